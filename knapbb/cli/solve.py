"""`knapbb solve`: from a table of run times to a schedule."""

import argparse
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import combinations
from pathlib import Path

from knapbb.cli.inputs import add_input_arguments, read_instance
from knapbb.cli.progress import live_progress
from knapbb.cli.summary import print_summary
from knapbb.errors import InputError
from knapbb.instance import Instance
from knapbb.io.atomic import check_output, is_stream, same_file
from knapbb.io.schedule_writer import dump_schedule, result_json, schedule_format, write_schedule
from knapbb.result import Result, Status
from knapbb.solve import solve

_SETTINGS = ("method", "time_limit", "gap", "threads", "seed", "certificate")
_METHOD_OPTIONS = ("multipliers", "node_order", "penalty", "binary")


def run(argv: Sequence[str]) -> int:
    args = _parser().parse_args(argv)
    if args.output == "/dev/stdout":
        args.output = "-"
    _check_outputs(args)
    result = _solve(read_instance(args), args)
    try:
        if args.output == "-":
            dump_schedule(result, sys.stdout.buffer, "csv")
        elif args.output is not None:
            # Writing to a pipe may wait for ever, so that stays open to Ctrl-C.
            with nullcontext() if is_stream(args.output) else _uninterrupted():
                write_schedule(result, args.output)
    finally:  # a full disk must not cost the answer too
        if args.json:
            print(result_json(result))
            for note in result.instance._notes:
                print(f"knapbb: {note}", file=sys.stderr)
        else:
            print_summary(result, sys.stderr if args.output == "-" else sys.stdout)
    if args.gantt is not None:
        from knapbb import gantt

        gantt.save(result, args.gantt)
    return 130 if result.status == Status.INTERRUPTED else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="knapbb solve",
        usage="%(prog)s FILE [options]",
        description="Find the schedule whose last machine finishes earliest.",
        epilog="Ctrl-C stops the search and still gives the best schedule, with exit status 130.",
        allow_abbrev=False,
    )
    add_input_arguments(parser)
    add = parser.add_argument_group("search").add_argument
    add(
        "--method",
        metavar="M",
        help="lagrangian (default), paper, heuristic, a baseline such as cpsat, or module:function",
    )
    add("--time-limit", type=float, metavar="S", help="seconds, or inf (default: 60)")
    add("--gap", type=fraction, metavar="G", help="stop at this gap: 0.01 or 1%% (default: 0)")
    add("--threads", type=int, metavar="N", help="default: 1")
    add("--seed", type=int, metavar="N", help="default: 0")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("-o", "--output", metavar="SCHEDULE", help="a .csv, .json or .xlsx file; - prints CSV")
    add("--gantt", metavar="PICTURE", help="a .png or .svg file")
    add("--certificate", metavar="PROOF", help="a proof of the bound, for knapbb check")
    add = parser.add_argument_group("options of one method").add_argument
    add(
        "--multipliers",
        choices=("equal", "subgradient", "dual", "node"),
        help="paper: how machine weights are chosen",
    )
    add("--node-order", choices=("lifo", "best"), help="paper: which node is searched next")
    add(
        "--no-penalty",
        dest="penalty",
        action="store_false",
        default=None,
        help="paper: leave the penalty out of the bound",
    )
    add("--lr-binary", dest="binary", metavar="PATH", help="lr: the program to run")
    return parser


def fraction(text: str) -> float:
    """0.01 or 1%. The name appears in argparse's message."""
    return float(f"{float(text[:-1]) / 100:.15g}") if text.endswith("%") else float(text)


def _check_outputs(args: argparse.Namespace) -> None:
    if args.output == "-" and args.json:
        raise InputError("--json and -o - would both write to standard output")
    if args.certificate == "-":
        raise InputError("--certificate needs the name of a file")
    given = (None if args.output == "-" else args.output, args.gantt, args.certificate)
    paths = [path for path in given if path is not None]
    for path in paths:
        check_output(path, "/dev/stdin" if args.file == "-" else args.file)
    for first, second in combinations(paths, 2):
        if same_file(first, second):
            raise InputError(f"cannot write {second}: two outputs would go to this file")
    if args.output is not None:
        schedule_format(args.output)
    if args.gantt is not None and Path(args.gantt).suffix.lower() not in (".png", ".svg"):
        raise InputError(f"cannot write {args.gantt}: a picture's name ends in .png or .svg")


def _solve(instance: Instance, args: argparse.Namespace) -> Result:
    keys = (*_SETTINGS, *_METHOD_OPTIONS)
    given = {key: value for key in keys if (value := getattr(args, key)) is not None}
    default = args.method in (None, "lagrangian")
    with live_progress(instance) as watcher, _hiding("scipy") if default else nullcontext():
        try:
            return solve(instance, callback=watcher, **given)
        except KeyboardInterrupt:
            # A method from elsewhere may let Ctrl-C through, after it has reported a schedule.
            if watcher is None or (last := watcher.latest) is None:
                raise
            return Result.from_assignment(
                instance,
                last.assignment,
                last.lower_bound if last.gap else 0,
                status=Status.INTERRUPTED if last.gap else Status.OPTIMAL,
                nodes=last.nodes,
                seconds=last.seconds,
            )


@contextmanager
def _hiding(package: str) -> Iterator[None]:
    """Numba imports SciPy if it can, for linear algebra that the default solver never uses.

    That slows every start. Only the command may prevent it: in a user's process, their own Numba
    code could need it.
    """
    if package in sys.modules:
        yield
        return
    sys.modules[package] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules[package]


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """An impatient second Ctrl-C must not discard the schedule that the first one asked for."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
