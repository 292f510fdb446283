"""Counts the errors of the floating-point baselines against enumeration, as times grow.

Usage: python -m analysis.precision [--count N] [--digits D...] [--solvers NAME...]

Each job takes nearly the same time on every machine, so that the last digit decides. The solvers'
limits are lifted, to show what lies beyond them. "highs-integer" keeps Z an integer throughout.
LR is run only on request: it is slow on long times.
"""

import argparse
import math
from collections import Counter
from collections.abc import Sequence
from unittest import mock

import numpy as np

import knapbb
from baselines import cbc, highs, lr
from baselines.model import SolverError
from baselines.running.arguments import whole
from knapbb import InputError, Instance, Status

OUTCOMES = ("right", "unproved", "caught", "wrong", "refused")
_SOLVERS = ("cbc", "highs-integer", "highs")
_TIME_LIMIT = 10


def near_ties(digits: int, seed: int) -> Instance:
    """6 to 8 jobs on 2 or 3 machines, whose makespan is a little below 10**digits."""
    rng = np.random.default_rng([digits, seed])
    jobs, machines = int(rng.integers(6, 9)), int(rng.integers(2, 4))
    longest = 10**digits // math.ceil(jobs / machines) - 2
    sizes = rng.integers(longest // 2, longest, (jobs, 1))
    return Instance(sizes + rng.integers(0, 3, (jobs, machines)))


def outcome(solver: str, instance: Instance, optimum: float) -> str:
    """A fault is "caught" if the adapter reports it, and "wrong" if it would reach the user."""
    integer_limit = math.inf if solver == "highs-integer" else highs.INTEGER_Z_LIMIT
    try:
        with (
            mock.patch.multiple(highs, FLOAT_PRECISION=2**53, INTEGER_Z_LIMIT=integer_limit),
            mock.patch.object(cbc, "FLOAT_PRECISION", 2**53),
            mock.patch.object(lr, "FLOAT_PRECISION", 2**53),
        ):
            result = knapbb.solve(instance, solver.removesuffix("-integer"), _TIME_LIMIT)
    except SolverError:
        return "caught"
    except InputError:
        return "refused"
    if result.lower_bound > optimum:
        return "wrong"
    return "right" if result.status == Status.OPTIMAL else "unproved"


def main(argv: Sequence[str] | None = None) -> None:
    """Print a Markdown table, with a row for each size and solver."""
    parser = argparse.ArgumentParser(prog="python -m analysis.precision")
    parser.add_argument("--count", type=whole(1), default=300, help="tables of each size")
    parser.add_argument("--digits", type=whole(2), nargs="+", default=[4, 5, 6, 7])
    parser.add_argument("--solvers", nargs="+", default=_SOLVERS, choices=[*_SOLVERS, "lr"])
    args = parser.parse_args(argv)
    print("| Makespan below | Solver |", " | ".join(OUTCOMES), "|")
    print("|---|---|" + "--:|" * len(OUTCOMES))
    for digits in args.digits:
        tables = [near_ties(digits, seed) for seed in range(args.count)]
        optima = [knapbb.solve(table, "enumerate").makespan for table in tables]
        for solver in args.solvers:
            counts = Counter(outcome(solver, *case) for case in zip(tables, optima, strict=True))
            cells = " | ".join(str(counts[name]) for name in OUTCOMES)
            print(f"| 10^{digits} | {solver} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
