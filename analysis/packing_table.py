"""Solves BPPLIB's sets for the fewest machines, and prints a table beside the published times.

    python -m analysis.packing_table FOLDER --published CSV -o RESULTS

FOLDER has a subfolder for each set. CSV has the columns instance (as SET/NAME), fewest_machines and
published_seconds. The runs go to the results file RESULTS, from which it resumes.
"""

import argparse
import csv
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

from analysis.cli import bench
from analysis.results import read_results
from analysis.rows import Row
from knapbb import InputError

# The sets, in the table's order, with their time limits.
LIMITS = dict.fromkeys(
    ("FalkenauerU", "FalkenauerT", "Scholl", "Scholl3", "Schwerin", "Waescher", "Random", "GI"), 10
) | {"Hard28": 60, "AI202": 10, "AI403": 10, "ANI201": 10}


def table(rows: Sequence[Row], seconds: dict[str, float]) -> Iterator[str]:
    """Markdown. Of a set's files in order of name, the first and every other one are "tuned"."""
    yield "| Set | Half | Limit, s | Certified | Mean, s | Longest, s | Published mean, s |"
    yield "|---|---|--:|--:|--:|--:|--:|"
    for name, limit in LIMITS.items():
        own = sorted((row for row in rows if row["suite"] == name), key=lambda row: row["instance"])
        for half, runs in (("tuned", own[::2]), ("other", own[1::2])):
            if runs:
                closed = sum(row["status"] == "optimal" and row["certified"] == "1" for row in runs)
                ours = [float(row["seconds"] or limit) for row in runs]
                theirs = fmean(seconds[f"{name}/{row['instance']}"] for row in runs)
                figures = " | ".join(f"{x:.3f}" for x in (fmean(ours), max(ours), theirs))
                yield f"| {name} | {half} | {limit} | {closed} of {len(runs)} | {figures} |"


def main(argv: Sequence[str] | None = None) -> int:
    """Run what is not yet done, and print the table. The status is 1 if a run is contradicted."""
    parser = argparse.ArgumentParser(prog="python -m analysis.packing_table")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--published", type=Path, required=True, metavar="CSV")
    parser.add_argument("-o", "--output", required=True, metavar="RESULTS")
    args = parser.parse_args(argv)
    try:
        published = list(csv.DictReader(args.published.read_text().splitlines()))
        seconds = {row["instance"]: float(row["published_seconds"]) for row in published}
        status = _run(args.folder, published, args.output)
        print(*table(read_results([args.output]), seconds), sep="\n")
    except KeyError as error:
        parser.error(f"{args.published} lacks {error}")
    except (InputError, OSError, ValueError) as error:
        parser.error(str(error))
    return status


def _run(folder: Path, published: list[Row], output: str) -> int:
    sets, status = [name for name in LIMITS if (folder / name).is_dir()], 0
    if not sets:
        raise InputError(f"{folder} has none of the folders {', '.join(LIMITS)}")
    with tempfile.TemporaryDirectory() as scratch:
        lines = [f"{row['instance']},{row['fewest_machines']},1" for row in published]
        (known := Path(scratch, "best.csv")).write_text(
            "\n".join(["instance,best,claimed_optimal", *lines])
        )
        flags = ["--best-known", str(known), "--no-bounds", "--certificates", "-o", output]
        for limit in sorted({LIMITS[name] for name in sets}):
            folders = [str(folder / name) for name in sets if LIMITS[name] == limit]
            status |= bench([*folders, *flags, f"--time-limit={limit}", "--solvers=lagrangian"])
    return status


if __name__ == "__main__":
    sys.exit(main())
