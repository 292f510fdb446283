"""Measures reading and solving large and real tables: time and peak memory for each case.

    python -m analysis.large_tables [--conda CSV] [--only GROUP ...]

Each case runs in a fresh process, whose peak includes Python and its libraries. Linux and macOS.
"""

import argparse
import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

import knapbb

T = TypeVar("T")

MACHINES = 100
ROWS = 300_000
# A separator, and how a whole number from 1 to 100 plus a fraction is written.
SPELLINGS: dict[str, tuple[str, Callable[[float], str]]] = {
    "whole numbers": (",", lambda t: str(int(t))),
    "two decimals": (",", lambda t: f"{t:.2f}"),
    "decimal commas": (";", lambda t: f"{t:.2f}".replace(".", ",")),
    "17 digits": (",", repr),
}


class Measurement(NamedTuple):
    read_seconds: float
    peak_mb: float
    solve_seconds: float = 0.0
    outcome: str = ""


def measure(path: Path, settings: dict[str, Any] | None, machines: int | None) -> Measurement:
    """Read a file, and solve it unless `settings` is None."""
    started = time.perf_counter()
    instance = knapbb.read(path, machines=machines)
    read_seconds = time.perf_counter() - started
    if settings is None:
        return Measurement(read_seconds, peak_mb())
    warm_up()
    started = time.perf_counter()
    result = knapbb.solve(instance, **settings)
    seconds = time.perf_counter() - started
    outcome = f"{result.status}, makespan {result.makespan:.10g}, gap {100 * result.gap:.4f}%"
    return Measurement(read_seconds, peak_mb(), seconds, outcome)


def warm_up() -> None:
    """Compile or load the solver, which no figure should include."""
    knapbb.solve(knapbb.generate("U", 20, 3))
    knapbb.solve(knapbb.generate("J", 100, 20), time_limit=0.2)
    knapbb.solve([(j * j) % 9973 for j in range(200)], machines=20)


def peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def isolated(function: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def run(label: str, path: Path, machines: int | None = None, **settings: Any) -> None:
    found = isolated(measure, path, settings or None, machines)
    solved = f"{found.solve_seconds:.2f}" if settings else ""
    cells = label, f"{found.read_seconds:.2f}", solved, f"{found.peak_mb:.0f}", found.outcome
    print("|", " | ".join(cells), "|", flush=True)


def write_table(path: Path, jobs: int, spelling: str) -> None:
    separator, spell = SPELLINGS[spelling]
    instance = knapbb.generate("U", jobs, MACHINES, seed=1)
    rng = np.random.default_rng(1)
    with open(path, "w", encoding="ascii") as file:
        print("job", *instance.machines, sep=separator, file=file)
        for job, row in zip(instance.jobs, instance.times, strict=True):
            times = (row + rng.random(MACHINES)).tolist()
            print(separator.join([job, *map(spell, times)]), file=file)


def large_tables(jobs: int, solve: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "times.csv")
        for spelling in SPELLINGS:
            isolated(write_table, path, jobs, spelling)
            label = f"{jobs:,} x {MACHINES}, {spelling}"
            run(label, path, None, **({"gap": 0.01, "time_limit": 10} if solve else {}))


def shapes() -> None:
    """Tables that are all rows, where a row's cost counts for more than a cell's."""
    times = np.random.default_rng(1).integers(1, 10_000, ROWS).tolist()
    rows = [*enumerate(time / 100 for time in times)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "times")
        for label, machines, text in (
            ("one time a job", 8, "test,time\n" + "".join(f"t{k},{t}\n" for k, t in rows)),
            ("one time a job, JSON", 8, json.dumps({f"t{k}": t for k, t in rows})),
            (
                "long form",
                None,
                "job,machine,time\n" + "".join(f"t{k // 5},m{k % 5},{t}\n" for k, t in rows),
            ),
        ):
            path.write_text(text, encoding="ascii")
            run(f"{ROWS:,} rows, {label}", path, machines)


def million() -> None:
    """A million jobs on 10,000 identical machines, and on 1,000 unequal ones, at a limit of 5 s."""
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        for label, times in {
            "up to 1,000": rng.integers(1, 1001, 10**6),
            "up to 10^6": rng.integers(1, 10**6 + 1, 10**6),
            "up to 10^12": rng.integers(1, 10**12 + 1, 10**6),
            "17 digits": 100 * rng.random(10**6),
        }.items():
            path = Path(folder, "times.txt")
            path.write_text("\n".join(map(repr, times.tolist())))
            run(f"1,000,000 on 10,000, {label}", path, machines=10_000, time_limit=5)
            terms = rng.integers(100, 301, 1000) / 100, rng.choice(times, 1000)
            speeds, busy = (values.tolist() for values in terms)
            label = f"1,000,000 on 1,000 busy machines with speeds, {label}"
            run(label, path, machines=1000, speeds=speeds, busy=busy, time_limit=5)


def main() -> None:
    groups = ["read", "read-10x", "shapes", "solve", "million"]
    parser = argparse.ArgumentParser(description="Time and peak memory on large and real tables.")
    parser.add_argument("--conda", type=Path, metavar="CSV", help="conda's test durations")
    parser.add_argument(
        "--only", nargs="*", choices=groups, default=groups, help="the generated cases to run"
    )
    args = parser.parse_args()
    if {"solve", "million"} & {*args.only} or args.conda:
        isolated(warm_up)
    print("| Case | Read, s | Solve, s | Peak, MB | Result |\n|---|--:|--:|--:|---|")
    for group in args.only:
        if group == "shapes":
            shapes()
        elif group == "million":
            million()
        else:
            large_tables(100_000 if group == "read-10x" else 10_000, solve=group == "solve")
    if args.conda:
        run("conda test durations", args.conda, gap=1e-4, time_limit=10)


if __name__ == "__main__":
    main()
