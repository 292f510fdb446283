"""Solves the Fanjul-Peyro & Ruiz instances, and writes a row for each, with the published value.

    python -m analysis.fanjul_table FOLDER --best-known CSV -o TABLE [--long-limit S]

FOLDER has a subfolder for each family. Every instance gets 10 s on one thread, and those left open
then get a long run. The runs go to results files beside TABLE, from which it resumes.
"""

import argparse
import csv
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path

from analysis.cli import bench
from analysis.results import read_results, write_table
from analysis.rows import Row
from baselines.running.arguments import whole
from knapbb import InputError
from knapbb.io.atomic import check_output
from knapbb.tables.sheet import guard

FORMAT = "1"
# The columns are named as --best-known wants them, so the table can serve as that.
COLUMNS = (
    *("format", "instance", "hash", "jobs", "machines"),
    *("bound", "makespan", "optimal", "certified"),
    *("best", "claimed_optimal", "finding", "seconds", "threads", "schedule"),
)
_PUBLISHED_COLUMNS = ("instance", "hash", "jobs", "machines", "best", "claimed_optimal")


def table(rows: Iterable[Row]) -> list[Row]:
    """For each instance, the run with the least gap among those whose certificate checked."""
    runs: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        if row["makespan"] and row["best_known"]:
            runs[row["instance"]].append(row)
    names = sorted(runs, key=lambda name: (name.rpartition("/")[0], len(name), name))
    return [_entry(min(runs[name], key=_rank)) for name in names]


def _rank(row: Row) -> tuple[bool, Fraction, Fraction]:
    makespan = Fraction(row["makespan"])
    return row["certified"] != "1", makespan - Fraction(row["lower_bound"]), makespan


def _entry(row: Row) -> Row:
    makespan, published = Fraction(row["makespan"]), Fraction(row["best_known"])
    optimal, claimed = row["status"] == "optimal", row["best_known_optimal"] == "1"
    if makespan < published:
        finding = "refuted" if claimed else "improved and closed" if optimal else "improved"
    elif optimal:
        finding = "confirmed" if claimed else "closed"
    else:
        finding = "open"
    return {name: row.get(name, "") for name in COLUMNS} | {
        "format": FORMAT,
        "bound": row["lower_bound"],
        "optimal": str(int(optimal)),
        "best": row["best_known"],
        "claimed_optimal": row["best_known_optimal"],
        "finding": finding,
        "threads": row["settings"].removeprefix("threads=") or "1",
    }


def main(argv: Sequence[str] | None = None) -> int:
    """Run what is not yet done, and write the table. The status is 1 if a run is contradicted."""
    parser = argparse.ArgumentParser(prog="python -m analysis.fanjul_table")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--best-known", required=True, metavar="CSV")
    parser.add_argument(
        "--long-limit", type=float, default=300, metavar="S", help="0: no long runs"
    )
    about = "of a long run (default: 2)"
    parser.add_argument("--threads", type=whole(1), default=2, metavar="N", help=about)
    about = "long runs at a time (default: 1)"
    parser.add_argument("--workers", type=whole(1), default=1, metavar="N", help=about)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="TABLE")
    args = parser.parse_args(argv)
    short, long = (str(args.output.with_suffix(f".{run}.csv")) for run in ("short", "long"))
    published = args.output.with_suffix(".published.csv")
    common = ["--best-known", str(published), "--no-bounds", "--certificates", "--solvers"]
    try:
        for path in (args.output, published):
            check_output(path, args.best_known)
        _copy_published(args.best_known, published)
        status = bench([str(args.folder), "-o", short, *common, "lagrangian"])
        rows = read_results([short])
        still_open = {row["instance"] for row in rows if row["status"] != "optimal"}
        files = [f for f in sorted(args.folder.glob("*/*")) if _name(f) in still_open]
        if files and args.long_limit:
            flags = ["--time-limit", str(args.long_limit), "--workers", str(args.workers), *common]
            solver = f"lagrangian,threads={args.threads}"
            status |= bench([*map(str, files), "-o", long, *flags, solver])
            names = {row["hash"]: row["instance"] for row in rows}
            rows += [row | {"instance": names[row["hash"]]} for row in read_results([long])]
        guarded = (row | {"instance": guard(row["instance"])} for row in table(rows))
        write_table(args.output, COLUMNS, guarded)
    except (InputError, OSError) as error:
        parser.error(str(error))
    return status


def _copy_published(source: str, target: Path) -> None:
    """Copy only the published columns: from a table of ours, `bench` would take our own values."""
    with open(source, newline="", encoding="utf-8-sig", errors="replace") as file:
        write_table(target, _PUBLISHED_COLUMNS, csv.DictReader(file))


def _name(file: Path) -> str:
    return f"{file.parent.name}/{file.stem}"


if __name__ == "__main__":
    sys.exit(main())
