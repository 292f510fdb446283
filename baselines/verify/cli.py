"""``knapbb verify``: parsing and printing."""

import argparse
import contextlib
import itertools
import json
import time
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from baselines.plan import Plan
from baselines.running.arguments import (
    add_run_arguments,
    check_folder,
    check_workers,
    numbers,
    reading_flags,
    seconds,
    whole,
)
from baselines.running.cluster import lost, run_on_cluster
from baselines.running.console import say
from baselines.running.outcome import Limits
from baselines.running.pool import run_all, warn_if_crowded
from baselines.running.sources import AWKWARD, MIXED, STRUCTURED, generated, read_all
from baselines.running.spec import LP, parse_specs
from baselines.verify.campaign import COUNTS, Verification, examine
from baselines.verify.judge import AGREED
from knapbb import InputError
from knapbb.generate import KINDS, PAPER_CLASSES
from knapbb.times.limits import MAX_JOBS

_SOLVERS = ("lagrangian", "paper", "cbc", "cpsat", "highs")
_TIME_LIMIT, _COUNT, _BUDGET = 2.0, 200, 20.0
_JOBS, _MACHINES = range(4, 17), range(2, 6)
_CLASSES = (*KINDS, *STRUCTURED, AWKWARD, *MIXED)
_LISTED = 10


def verify(argv: Sequence[str]) -> int:
    """Cross-validate solvers. The status is 0 only if something was tested, and none failed."""
    args = _parser().parse_args(argv)
    specs = parse_specs(args.solvers)
    check_workers(args)
    check_folder(args.output)
    instances, count = _instances(args)
    budget = args.budget or (None if args.paths or args.count else _BUDGET)
    limits = Limits(args.time_limit or _TIME_LIMIT, args.grace, args.certificates)
    verification = Verification(specs, limits, args.output)

    started, interrupted = time.monotonic(), False
    if budget:
        # However slow the start, at least one instance is examined.
        instances = itertools.takewhile(
            lambda _: not verification.verdicts or time.monotonic() - started < budget, instances
        )
    perform = partial(examine, [*specs, LP], limits)
    if args.scheduler:
        examined = run_on_cluster(
            perform, instances, args.scheduler, lambda plan: (plan, [*map(lost, specs)])
        )
    else:
        warn_if_crowded(specs, args.workers)
        examined = run_all(perform, instances, args.workers)
    try:
        with contextlib.closing(examined), contextlib.closing(verification):
            for plan, runs in tqdm(examined, total=count, unit="instance", disable=None):
                verification.record(plan, runs)
    except KeyboardInterrupt:
        interrupted = True

    summary = verification.summary()
    summary["seconds"] = time.monotonic() - started
    summary["passed"] &= not interrupted
    if args.json:
        print(json.dumps(summary))
    else:
        _print(summary, verification.refusals, interrupted)
    return 130 if interrupted else 0 if summary["passed"] else 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="knapbb verify",
        description="Check that solvers' schedules are valid and their optima and bounds agree.",
    )
    parser.add_argument("paths", nargs="*", metavar="PATH", help="instance files or folders")
    add_run_arguments(parser, _SOLVERS, f"{_TIME_LIMIT:g}")
    parser.add_argument(
        "--budget", type=seconds, metavar="S", help="start no instance after this many seconds"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("contradictions"),
        metavar="FOLDER",
        help="where to save instances on which a solver fails (default: contradictions)",
    )
    group = parser.add_argument_group("generated instances, used when no PATH is given")
    group.add_argument(
        "--classes",
        nargs="+",
        choices=_CLASSES,
        metavar="CLASS",
        help=f"any of {', '.join(_CLASSES)} (default: the first four and {AWKWARD})",
    )
    for flag, default in (("--jobs", _JOBS), ("--machines", _MACHINES)):
        text = f"numbers or ranges (default: {default[0]}-{default[-1]})"
        text += "; with files, identical machines for one time per job" * (flag == "--machines")
        group.add_argument(flag, nargs="+", type=numbers(1, MAX_JOBS), metavar="N", help=text)
    text = f"how many (default: {_COUNT}, within a budget of {_BUDGET:g} s)"
    group.add_argument("--count", type=whole(1), metavar="N", help=text)
    group.add_argument("--seed", type=whole(0), metavar="N", help="which ones (default: 0)")
    return parser


def _instances(args: argparse.Namespace) -> tuple[Iterable[Plan], int | None]:
    flags = reading_flags(args)
    if args.paths:
        for flag in ("classes", "jobs", "count", "seed"):
            if getattr(args, flag) is not None:
                raise InputError(f"--{flag} is for generated instances, and cannot go with files")
        if args.machines and sum(map(len, args.machines)) > 1:
            raise InputError("several --machines are for generated instances; files take one")
        flags += [f"--machines={args.machines[0][0]}"] if args.machines else []
        files = read_all(args.paths, flags)
        for path, plan in files:
            plan.table.name = str(path)
        return [plan for _, plan in files], len(files)
    if flags := [flag for flag in flags if not flag.startswith("--rows")]:
        raise InputError(f"{flags[0].partition('=')[0]} is for files; --classes plans draws plans")
    jobs = [size for sizes in args.jobs or [_JOBS] for size in sizes]
    machines = [size for sizes in args.machines or [_MACHINES] for size in sizes]
    endless = generated(args.classes or (*PAPER_CLASSES, AWKWARD), jobs, machines, args.seed or 0)
    count = args.count or (None if args.budget else _COUNT)
    return itertools.islice(endless, count), count


def _print(summary: dict[str, Any], refusals: dict[str, str], interrupted: bool) -> None:
    width = max(map(len, ["solver", *summary["solvers"]]))
    print(f"{'solver':{width}}", *(f"{name:>9}" for name in COUNTS))
    for label, counts in summary["solvers"].items():
        say(label.ljust(width) + "".join(f" {counts[name]:9}" for name in COUNTS))
    print()
    for label, message in refusals.items():
        say(f"{label} refused: {message}")
    for key in ("contradictions", "failures"):
        for each in summary[key][:_LISTED]:
            say(f"On {each['instance']}, {each['solver']} {each['reason']}")
            say(f"  Repeat on {each['jobs']} x {each['machines']}: {each['command']}")
        if len(summary[key]) > _LISTED:
            print(f"... and {len(summary[key]) - _LISTED} more {key}; --json lists all")
    if (proofs := summary["certificates"])["count"]:
        print(
            f"{proofs['count']} certificates, {proofs['bytes']:,} bytes, "
            f"took {proofs['check_seconds']:.2f} s to check"
        )
    print(
        "{instances} instances in {seconds:.0f} s: {agreed} agreed, {inconclusive} inconclusive, "
        "{contradicted} contradicted".format(**summary)
    )
    if interrupted:
        print("INTERRUPTED")
    elif summary["contradictions"] or summary["failures"]:
        blamed = (each["solver"] for each in summary["contradictions"] + summary["failures"])
        say(f"FAILED: {'; '.join(dict.fromkeys(blamed))}")
    elif summary["passed"] and not summary[AGREED]:
        names = "; ".join(summary["heuristics"])
        say(f"PASSED: the schedules of {names} are valid. No optimum was proved twice.")
    else:
        print("PASSED" if summary["passed"] else "FAILED: no optimum was proved twice")
