"""Counts the errors of the floating-point baselines against enumeration, as times grow.

Usage: python -m analysis.precision [--count N] [--digits D...] [--solvers NAME...] [--kind K]

Each job takes nearly the same time on every machine, so that the last digit decides. The solvers'
limits are lifted, to show what lies beyond them. "highs-integer" keeps Z an integer throughout.
LR is run only on request: it is slow on long times.
"""

import argparse
import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from unittest import mock

import numpy as np

import knapbb
from baselines import cbc, highs, lr, scip
from baselines.model import SolverError
from baselines.plan import Plan
from baselines.running.arguments import whole
from baselines.running.outcome import SETTLED
from knapbb import InputError, Instance
from knapbb.result import exact_range
from knapbb.times.exact import Exact

OUTCOMES = ("right", "unproved", "caught", "wrong", "refused")
_SOLVERS = ("cbc", "highs-integer", "highs", "scip")
_KINDS = ("tables", "deadlines", "speeds")
_TIME_LIMIT = 10


def near_ties(digits: int, seed: int) -> Instance:
    """6 to 8 jobs on 2 or 3 machines, whose makespan is a little below 10**digits."""
    rng = np.random.default_rng([digits, seed])
    jobs, machines = int(rng.integers(6, 9)), int(rng.integers(2, 4))
    longest = 10**digits // math.ceil(jobs / machines) - 2
    sizes = rng.integers(longest // 2, longest, (jobs, 1))
    return Instance(sizes + rng.integers(0, 3, (jobs, machines)))


def near_speeds(digits: int, seed: int) -> Plan:
    """3 products in lots of up to 12, on 3 busy machines of nearly the same speed."""
    rng = np.random.default_rng([digits, seed])
    quantity = rng.integers(1, 13, 3)
    longest = 10**digits // (int(quantity.sum()) // 3 + 2)
    sizes = rng.integers(longest // 2, longest) + rng.integers(0, 3, 3)
    speeds = [Fraction(int(speed), 100) for speed in rng.integers(100, 300) + rng.integers(0, 3, 3)]
    busy = [Fraction(int(time)) for time in rng.integers(0, 3, 3)]
    return Plan(Instance(sizes, machines=3), quantity.tolist(), None, speeds, busy)


def case(kind: str, digits: int, seed: int) -> tuple[Plan, Exact]:
    """A plan and its optimum. Deadlines are the optimum and one tick less, in turn."""
    plan = near_speeds(digits, seed) if kind == "speeds" else Plan(near_ties(digits, seed))
    optimum, _ = exact_range(knapbb.solve(plan.table, "enumerate", **plan.keywords))
    if kind == "deadlines":
        plan = plan._replace(deadline=Fraction(optimum - seed % 2))
    return plan, optimum


def outcome(solver: str, plan: Plan, optimum: Exact) -> str:
    """A fault is "caught" if the adapter reports it, and "wrong" if it would reach the user."""
    integer_limit = math.inf if solver == "highs-integer" else highs.INTEGER_Z_LIMIT
    try:
        with (
            mock.patch.multiple(highs, FLOAT_PRECISION=2**53, INTEGER_Z_LIMIT=integer_limit),
            mock.patch.object(cbc, "FLOAT_PRECISION", 2**53),
            mock.patch.object(scip, "FLOAT_PRECISION", 2**53),
            mock.patch.object(lr, "FLOAT_PRECISION", 2**53),
        ):
            method = f"baselines.{solver.removesuffix('-integer')}:solve"
            result = knapbb.solve(plan.table, method, _TIME_LIMIT, **plan.keywords)
    except SolverError:
        return "caught"
    except InputError:
        return "refused"
    if exact_range(result)[1] > optimum:
        return "wrong"
    return "right" if result.status in SETTLED else "unproved"


def main(argv: Sequence[str] | None = None) -> None:
    """Print a Markdown table, with a row for each size and solver."""
    parser = argparse.ArgumentParser(prog="python -m analysis.precision")
    parser.add_argument("--count", type=whole(1), default=300, help="tables of each size")
    parser.add_argument("--digits", type=whole(2), nargs="+", default=[4, 5, 6, 7])
    parser.add_argument("--solvers", nargs="+", default=_SOLVERS, choices=[*_SOLVERS, "lr"])
    parser.add_argument("--kind", default=_KINDS[0], choices=_KINDS)
    args = parser.parse_args(argv)
    print("| Makespan below | Solver |", " | ".join(OUTCOMES), "|")
    print("|---|---|" + "--:|" * len(OUTCOMES))
    for digits in args.digits:
        cases = [case(args.kind, digits, seed) for seed in range(args.count)]
        for solver in args.solvers:
            counts = Counter(outcome(solver, *each) for each in cases)
            cells = " | ".join(str(counts[name]) for name in OUTCOMES)
            print(f"| 10^{digits} | {solver} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
