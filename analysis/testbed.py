"""Derives the test bed's files from benchmark results.

Usage: python -m analysis.testbed RESULTS... -o data/testbed
"""

import argparse
import json
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from analysis.results import read_results
from analysis.rows import Row, refuted, spec_of
from baselines.running.sources import content_hash
from knapbb import InputError
from knapbb.generate import paper_test_bed
from knapbb.io.atomic import atomic_write
from knapbb.views.text import printable

_OURS = {"lagrangian", "paper", "heuristic"}


def write_test_bed(rows: list[Row], folder: Path) -> None:
    """Write instances.jsonl and optima.csv. Only claims that no schedule refutes are counted."""
    wrong = refuted(rows)
    for row, reason in wrong:
        print(printable(f"On {row['instance']}, {spec_of(row).label} {reason}"), file=sys.stderr)
    wrong_ids = {id(row) for row, _ in wrong}
    proofs: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        if row["kind"] == "solver" and row["status"] == "optimal" and id(row) not in wrong_ids:
            proofs[row["hash"]].append(row)

    tables, optima = [], ["instance,optimum,proved_by,confirmed_by,certified"]
    for _, instance in paper_test_bed():
        claims = proofs[content_hash(instance)]
        if not claims:
            raise InputError(f"no run in these results proves {instance.name}")
        solvers = {row["solver"] for row in claims}
        ours, others = (" ".join(sorted(names)) for names in (solvers & _OURS, solvers - _OURS))
        certified = any(row["certified"] == "1" for row in claims)
        optima.append(f"{instance.name},{claims[0]['makespan']},{ours},{others},{certified:d}")
        table = {"instance": instance.name, "times": instance.times.astype(int).tolist()}
        tables.append(json.dumps(table, separators=(",", ":")))
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in (("instances.jsonl", tables), ("optima.csv", optima)):
        with atomic_write(folder / name) as file:
            file.write("".join(f"{line}\n" for line in lines).encode())


def main(argv: Sequence[str] | None = None) -> None:
    """Parse the arguments and write the files."""
    parser = argparse.ArgumentParser(prog="python -m analysis.testbed")
    parser.add_argument("results", nargs="+", help="files from knapbb bench paper")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER")
    args = parser.parse_args(argv)
    try:
        write_test_bed(read_results(args.results), args.output)
    except (InputError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
