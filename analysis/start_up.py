"""Measures how long `knapbb solve` takes on a 30 x 5 table, against importing Numba alone.

    python -m analysis.start_up [--kind KIND] [--repeats N] [--compile]

Every run is a fresh process, timed by the wall clock. The first finds an empty kernel cache.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median


def seconds(cache: Path, *arguments: str) -> float:
    """The time of one Python process."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description="The time of a first solve, and of later ones.")
    parser.add_argument("--kind", default="U", help="as in knapbb generate (default: U)")
    parser.add_argument("--repeats", type=int, default=9, metavar="N", help="default: 9")
    parser.add_argument("--compile", action="store_true", help="also time knapbb compile")
    args = parser.parse_args()
    if args.repeats < 1:
        parser.error("--repeats must be at least 1")
    with tempfile.TemporaryDirectory() as folder:
        cache, table = Path(folder, "cache"), os.path.join(folder, "times.csv")
        size = "--jobs", "30", "--machines", "5", "--seed", "1"
        seconds(cache, "-m", "knapbb", "generate", args.kind, *size, "-o", table)
        import_numba, solve = ("-c", "import numba"), ("-m", "knapbb", "solve", table)
        seconds(cache, *import_numba)  # so that no timed run waits for the disk
        first = seconds(cache, *solve)
        # Taking turns spreads any change in the computer's speed over both.
        pairs = [
            (seconds(cache, *import_numba), seconds(cache, *solve)) for _ in range(args.repeats)
        ]
        base, later = map(median, zip(*pairs, strict=True))
        rows = {"`import numba`": base, "First solve": first, "Later solves": later}
        if args.compile:
            rows["`knapbb compile`"] = seconds(Path(folder, "empty"), "-m", "knapbb", "compile")
    print("| Process | Seconds | Times `import numba` |\n|---|--:|--:|")
    for name, value in rows.items():
        print(f"| {name} | {value:.2f} | {value / base:.1f} |")


if __name__ == "__main__":
    main()
