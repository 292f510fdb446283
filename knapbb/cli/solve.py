"""`knapbb solve`: from a table of run times to a schedule."""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext

from knapbb.cli.hiding import hiding
from knapbb.cli.inputs import add_input_arguments, read_instance
from knapbb.cli.method_options import METHOD_OPTIONS, add_method_arguments
from knapbb.cli.outputs import add_output_arguments, check_outputs, check_rows, write_outputs
from knapbb.cli.progress import live_progress
from knapbb.errors import InputError
from knapbb.instance import Instance, products, terms
from knapbb.io.atomic import check_output, same_file
from knapbb.result import AttributeReader, Result, Status, reported_schedule
from knapbb.runtime.interrupts import listening
from knapbb.solve import solve
from knapbb.views.text import printable

_SETTINGS = ("method", "time_limit", "gap", "threads", "seed", "certificate")
_LONG_SOLVES = ("checkpoint", "scheduler")
_PLAN = ("machines", "deadline", "start")


def run(argv: Sequence[str]) -> int:
    args = _parser().parse_intermixed_args(argv)
    check_outputs(args)
    if args.start:
        for path in filter(None, (args.gantt, args.certificate)):
            check_output(path, args.start)  # only the new schedule may replace the old
        if args.output and not os.path.lexists(args.start) and same_file(args.start, args.output):
            start, args.start = printable(args.start), None
            print(f"knapbb: there is no {start} to start from yet.", file=sys.stderr)
    check_rows(instance := read_instance(args), args)
    with listening() as listener:
        try:
            result = _solve(instance, args)
        except InputError as error:
            if error.result is not None:  # only a certificate, checkpoint or worker has failed
                write_outputs(error.result, args)
            raise
        listener.is_holding = True
        write_outputs(result, args)
    return 130 if result.status == Status.INTERRUPTED or listener.has_heard else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="knapbb solve",
        usage="%(prog)s FILE... [options]",
        description="Find the schedule whose last machine finishes earliest.",
        epilog="Ctrl-C stops the search and still gives the best schedule, with exit status 130.",
        allow_abbrev=False,
    )
    add_input_arguments(parser)
    add = parser.add_argument_group("search").add_argument
    add(
        "--method",
        metavar="M",
        help="lagrangian (default), paper, heuristic, a baseline such as cpsat, module:function, "
        "or ./program",
    )
    add("--time-limit", type=float, metavar="S", help="seconds, or inf (default: 60)")
    add("--gap", type=fraction, metavar="G", help="stop at this gap: 0.01 or 1%% (default: 0)")
    add("--threads", type=int, metavar="N", help="default: 1")
    add("--seed", type=int, metavar="N", help="default: 0")
    add("--checkpoint", metavar="FOLDER", help="save the search there, and go on from there")
    add("--scheduler", metavar="ADDRESS", help="spread the tree over the workers of a Dask cluster")
    add_output_arguments(parser)
    add_method_arguments(parser)
    return parser


def fraction(text: str) -> float:
    """0.01 or 1%. The name appears in argparse's message."""
    return float(f"{float(text[:-1]) / 100:.15g}") if text.endswith("%") else float(text)


def _solve(instance: Instance, args: argparse.Namespace) -> Result:
    keys = (*_SETTINGS, *_LONG_SOLVES, *_PLAN, *METHOD_OPTIONS)
    given = {key: value for key in keys if (value := getattr(args, key)) is not None}
    is_default = args.method in (None, "lagrangian")
    needs_scipy = not is_default or (terms(instance).costs and products(instance))  # for an LP
    with live_progress(instance) as watcher, nullcontext() if needs_scipy else hiding("scipy"):
        try:
            return solve(instance, callback=watcher and AttributeReader(watcher), **given)
        except KeyboardInterrupt:
            # A method from elsewhere may let Ctrl-C through, after it has reported a schedule.
            if watcher is None or (last := watcher.latest) is None:
                raise
            is_proved = not last.gap and last.cost is None
            return Result.from_assignment(
                instance,
                reported_schedule(last, instance),
                last.lower_bound if last.lower_bound < last.makespan else 0,
                status=Status.OPTIMAL if is_proved else Status.INTERRUPTED,
                nodes=last.nodes,
                seconds=last.seconds,
            )
