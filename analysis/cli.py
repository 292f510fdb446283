"""``knapbb bench`` and ``knapbb report``: parsing and printing."""

import argparse
import contextlib
import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from analysis import suites
from analysis.bench import abandon, keep_certificate, perform, perform_on_cluster, tasks_for
from analysis.best_known import best_known
from analysis.plans import KINDS
from analysis.results import open_results, read_results
from analysis.rows import Row, is_proving, key, refuted, spec_of
from baselines.running.arguments import (
    add_run_arguments,
    check_folder,
    check_workers,
    numbers,
    reading_flags,
    whole,
)
from baselines.running.cluster import run_on_cluster
from baselines.running.console import say
from baselines.running.outcome import CRASHED, FINISHED, HUNG, INVALID, SETTLED, Limits
from baselines.running.pool import run_all, warn_if_crowded
from baselines.running.spec import BOUNDS, Spec, parse_specs
from knapbb import InputError
from knapbb.errors import warn
from knapbb.times.limits import check_size

_SOLVERS = ("lagrangian", "paper", "cbc", "cpsat", "highs")
_LAST_SEED = 10**6
_FAILED = "failed"


def bench(argv: Sequence[str]) -> int:
    """Run a benchmark. The status is 1 if a run is contradicted."""
    args = _bench_parser().parse_args(argv)
    specs = parse_specs(args.solvers)
    check_workers(args)
    flags = reading_flags(args) + ([f"--machines={args.machines}"] if args.machines else [])
    own_files = [*filter(None, (args.output, args.best_known))]
    cases = suites.load(args.suites, flags, own_files, **_draws(args))
    if args.time_limit:
        cases = [case._replace(time_limit=args.time_limit) for case in cases]
    known = best_known(args.best_known, cases) if args.best_known else {}
    bounds = () if args.no_bounds else BOUNDS
    if keeps := args.keep_certificates is not None:
        check_folder(args.keep_certificates)
    limits = Limits(0, args.grace, args.certificates or keeps, keeps)
    tasks = tasks_for(cases, [*specs, *bounds], known, limits, args.repeats)
    is_rerun = _rerun_test(args.rerun, specs)

    with open_results(args.output) as results:
        todo = [tasks[index] for index in results.prepare([task.row for task in tasks], is_rerun)]
        done = len(tasks) - len(todo)
        if keeps and any(row["certified"] and not row["certificate"] for row in results.rows):
            warn(
                f"{args.output} has runs whose certificates were not kept: --rerun makes them again"
            )
        if args.scheduler:
            rows = run_on_cluster(perform_on_cluster, todo, args.scheduler, abandon)
        else:
            warn_if_crowded(specs, args.workers)
            rows = run_all(perform, todo, args.workers)
        # Run times vary so much that only the overall mean predicts the time left.
        bar = tqdm(rows, total=len(tasks), initial=done, unit="run", smoothing=0, disable=None)
        with contextlib.closing(rows):
            for row, certificate in bar:
                if certificate is not None:
                    row["certificate"] = keep_certificate(row, certificate, args.keep_certificates)
                results.append({"workers": str(args.workers)} | row)
        results.save()

    wrong = refuted(results.rows)
    _print_summary(results.rows, wrong)
    say(f"{len(todo)} runs made, {done} found done. Next: knapbb report {shlex.quote(args.output)}")
    return 1 if wrong else 0


def report(argv: Sequence[str]) -> int:
    """Write the report on one or more results files."""
    parser = argparse.ArgumentParser(
        prog="knapbb report", description="Turn benchmark results into tables and figures."
    )
    parser.add_argument("results", nargs="+", metavar="RESULTS", help="files from knapbb bench")
    text = "where to write the report (default: report)"
    parser.add_argument("-o", "--output", type=Path, default="report", metavar="FOLDER", help=text)
    text = "the solver that the others are compared with (default: lagrangian, or else the first)"
    parser.add_argument("--reference", metavar="SOLVER", help=text)
    args = parser.parse_args(argv)
    rows = read_results(args.results)
    check_folder(args.output)
    # pandas and matplotlib take a second to load, which bench should not pay.
    from analysis.report.build import build
    from analysis.report.render import write

    reference = parse_specs([args.reference])[0].label if args.reference else None
    write(build(rows, reference), args.output, args.results)
    say(str(args.output / "report.html"))
    return 0


def _bench_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="knapbb bench",
        description="Time solvers side by side. The same command resumes a run that was stopped.",
    )
    text = f"{', '.join(suites.SUITES)}, or instance files or folders (default: quick)"
    parser.add_argument("suites", nargs="*", default=["quick"], metavar="SUITE", help=text)
    add_run_arguments(parser, _SOLVERS, f"the suite's own; {suites.FILE_TIME_LIMIT:g} for files")
    text = "the results file (default: results.csv)"
    parser.add_argument("-o", "--output", default="results.csv", metavar="CSV", help=text)
    text = "run each solver on this many seeds (default: 1)"
    parser.add_argument("--repeats", type=whole(1), default=1, metavar="N", help=text)
    text = f"replace the earlier runs of these solvers; '{_FAILED}' means all runs that failed"
    parser.add_argument("--rerun", nargs="+", default=[], metavar="SOLVER", help=text)
    text = "as --certificates, and keep each in this folder"
    parser.add_argument("--keep-certificates", type=Path, metavar="FOLDER", help=text)
    parser.add_argument("--best-known", metavar="CSV", help="a table of published values")
    text = "leave out the LP, surrogate and knapsack bounds and the heuristic"
    parser.add_argument("--no-bounds", action="store_true", help=text)
    text = "identical machines, for files with one time per job"
    parser.add_argument("--machines", type=whole(1), metavar="N", help=text)
    add = parser.add_argument_group("the suites plans, costs and replans").add_argument
    add("--kinds", nargs="+", choices=KINDS, metavar="KIND", help=f"any of {', '.join(KINDS)}")
    add("--sizes", nargs="+", type=_shape, metavar="NxM", help="rows and machines, such as 20x6")
    text = "numbers or ranges (default: 101-102)"
    add("--seeds", nargs="+", type=numbers(0, _LAST_SEED), metavar="N", help=text)
    add("--scale", type=whole(1), metavar="N", help="multiply every quantity by this")
    return parser


def _shape(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"([1-9]\d{0,8})x([1-9]\d{0,8})", text)):
        raise argparse.ArgumentTypeError(f"{text} is not a size such as 20x6")
    return int(found[1]), int(found[2])


def _draws(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `every_plan` that were given."""
    for size in args.sizes or ():
        check_size(*size)
    seeds = [seed for each in args.seeds or () for seed in each]
    given = {"kinds": args.kinds, "sizes": args.sizes, "seeds": seeds, "scale": args.scale}
    return {name: value for name, value in given.items() if value}


def _rerun_test(words: Sequence[str], specs: Sequence[Spec]) -> Callable[[Row], bool]:
    """Return a test for the rows that ``--rerun`` names. A method stands for all its settings."""
    chosen = set()
    for word in set(words) - {_FAILED}:
        text = parse_specs([word])[0].text
        if not (named := {s.text for s in specs if text in (s.name, s.text, s.method)}):
            raise InputError(f"--rerun {word} is none of --solvers, and is not '{_FAILED}'")
        chosen |= named
    statuses = (HUNG, CRASHED, INVALID) if _FAILED in words else ()
    return lambda row: (
        row["status"] in statuses or (row["kind"] == "solver" and spec_of(row).text in chosen)
    )


def _print_summary(rows: list[Row], wrong: list[tuple[Row, str]]) -> None:
    wrong_keys = {key(row) for row, _ in wrong}
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for row in rows:
        label = spec_of(row).label
        if row["status"] in (HUNG, CRASHED):
            say(f"On {row['instance']}, {label} {row['status']}: {row['message']}")
        if row["kind"] == "solver":
            counts[label]["runs"] += 1
            counts[label]["optimal"] += row["status"] in SETTLED and key(row) not in wrong_keys
            counts[label][FINISHED] += row["status"] == FINISHED
            counts[label]["valid"] += bool(row["makespan"])
            counts[label]["proving"] += is_proving(row)
    for row, reason in wrong:
        say(f"On {row['instance']}, {spec_of(row).label} {reason}")
    ending = " or decided" if any(row["status"] == "decided" for row in rows) else ""
    for label, count in counts.items():
        if count[FINISHED]:
            say(f"{label}: {count[FINISHED]} of {count['runs']} finished, without a schedule")
        elif count["proving"]:
            say(f"{label}: {count['optimal']} of {count['runs']} optimal{ending}")
        else:
            say(f"{label}: {count['valid']} of {count['runs']} with a valid schedule")
