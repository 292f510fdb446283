"""Lays out the public instances that the published results use, and verifies them.

    python -m analysis.public DOWNLOADS -o public

DOWNLOADS holds the authors' archives and repositories, unpacked in any arrangement; data/README.md
says where to get them. The results in data/results name each instance and give its hash. So a file
is found by its name, and is copied only if its times have that hash.
"""

import argparse
import functools
import json
import re
import shutil
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from analysis.results import read_results, write_table
from analysis.rows import Row
from analysis.suites import instance_name
from baselines.running.sources import plan_hash, read_all
from knapbb import InputError

RESULTS = Path(__file__).parents[1] / "data" / "results"
# Each folder that is laid out, and the results file that lists its instances.
SETS = {
    "fanjul/all": "fanjul.csv",
    "fanjul/report": "lr.csv",
    "braun": "braun.csv",
    "silva": "silva.csv",
    "akram": "akram.csv",
    "binpacking": "binpacking.csv",
    "gap": "costs.csv",
    "gap-small": "costs-small.csv",
}
CONDA_HASH = "4d73c0ffa0613824"
_CONDA_SYSTEMS = ("Linux", "macOS", "Windows")
_PUBLISHED_SECONDS = re.compile(r"^Final_Time: (\S+)", re.MULTILINE)

Downloads = dict[str, list[Path]]  # the files of each name, less an ending such as .txt


def lay_out(rows: list[Row], downloads: Downloads, folder: Path) -> list[str]:
    """Copy the instances of these rows into the folder, and return the names of those not found.

    Their published values, if there are any, go into a CSV file beside the folder.
    """
    has_subsets = len({row["suite"] for row in rows}) > 1
    wanted = {f"{row['suite']}/" * has_subsets + row["instance"]: row for row in rows}
    published, missing = [], []
    for name, row in wanted.items():
        namesakes = downloads.get(name.rpartition("/")[2], [])
        if (file := next((f for f in namesakes if _hash(f) == row["hash"]), None)) is None:
            missing.append(name)
            continue
        (target := (folder / name).with_name(file.name)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, target)
        if best := row["best_known"]:
            values = {"instance": name, "hash": row["hash"], "best": best}
            values["lower_bound"] = row["best_known_bound"]
            values["claimed_optimal"] = row["best_known_optimal"]
            if has_subsets:  # bin packing, whose table also shows the published times
                values |= {"fewest_machines": best, "published_seconds": _seconds(file, downloads)}
            published.append(values)
    if published:
        write_table(folder.with_suffix(".csv"), [*published[0]], published)
    return missing


def join_conda(downloads: Downloads, target: Path) -> bool:
    """Write conda's durations as a table of the tests that all systems ran, if they are there.

    Return whether that table is the one of the published results.
    """
    files = [f for name in _CONDA_SYSTEMS for f in downloads[name] if f.parent.name == "durations"]
    if len(files) != len(_CONDA_SYSTEMS):
        return False
    systems = {file.stem: json.loads(file.read_bytes()) for file in files}
    tests = sorted(set.intersection(*map(set, systems.values())))
    rows = ({"job": test} | {name: own[test] for name, own in systems.items()} for test in tests)
    write_table(target, ["job", *systems], rows)
    if not (is_right := _hash(target) == CONDA_HASH):
        target.unlink()
    return is_right


def main(argv: Sequence[str] | None = None) -> int:
    """Lay out what has been downloaded. The status is 1 if any instance is missing."""
    parser = argparse.ArgumentParser(prog="python -m analysis.public")
    parser.add_argument("downloads", type=Path, metavar="DOWNLOADS")
    parser.add_argument("-o", "--output", type=Path, default=Path("public"), metavar="FOLDER")
    args = parser.parse_args(argv)
    if not args.downloads.is_dir() or args.downloads.resolve() in args.output.resolve().parents:
        parser.error(f"{args.downloads} must be a folder, and must not hold {args.output}")
    downloads: Downloads = defaultdict(list)
    for file in sorted(filter(Path.is_file, args.downloads.rglob("*"))):
        downloads[instance_name(file).name].append(file)
    try:
        args.output.mkdir(parents=True, exist_ok=True)
        is_complete = join_conda(downloads, args.output / "conda.csv")
        print(f"conda.csv: {'verified' if is_complete else 'missing, or of another commit'}")
        for folder, results in SETS.items():
            rows = read_results([str(RESULTS / results)])
            missing = lay_out(rows, downloads, args.output / folder)
            count = len({(row["suite"], row["instance"]) for row in rows})
            cause = f". No file has the name and the hash of {missing[0]}" if missing else ""
            print(f"{folder}: {count - len(missing):,} of {count:,} verified{cause}")
            is_complete &= not missing
    except (ValueError, OSError) as error:
        parser.error(str(error))
    return 0 if is_complete else 1


@functools.cache
def _hash(file: Path) -> str:
    """Return the hash that `knapbb bench` gives a file, or "" if the file is no instance."""
    try:
        return plan_hash(read_all([str(file)], [])[0][1])
    except InputError:
        return ""


def _seconds(instance: Path, downloads: Downloads) -> str:
    """Return the time that da Silva & Schouery's solver took on a file of bin packing."""
    logs = [file for file in downloads[instance.name] if file.parent.name == "CSP-10min"]
    if not logs or not (found := _PUBLISHED_SECONDS.search(logs[0].read_text())):
        raise InputError(f"no results/CSP-10min/{instance.name}.sol gives a published time")
    return found[1]


if __name__ == "__main__":
    sys.exit(main())
