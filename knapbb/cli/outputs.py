"""Where `knapbb solve` puts its answer."""

import argparse
import sys
from contextlib import nullcontext
from itertools import combinations, product
from pathlib import Path

from knapbb.cli.input_summary import reading_notes
from knapbb.cli.summary import print_summary
from knapbb.errors import InputError
from knapbb.instance import Instance
from knapbb.io.atomic import AnyPath, atomic_write, check_output, is_stream, same_file
from knapbb.io.schedule_writer import dump_schedule, result_json, schedule_format, write_schedule
from knapbb.io.source import several
from knapbb.result import Result, as_chart, lots_of
from knapbb.runtime.interrupts import interruptible
from knapbb.times.counts import Schedule
from knapbb.times.limits import check_pieces


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("-o", "--output", metavar="SCHEDULE", help="a .csv, .json or .xlsx file; - prints CSV")
    add("--lots", action="store_true", help="in -o and --json, a row for each product and machine")
    add("--patterns", action="store_true", help="as --lots, with machines filled alike listed once")
    add("--gantt", metavar="PICTURE", help="a .png, .svg or .pdf file")
    add("--certificate", metavar="PROOF", help="a proof of the bound, for knapbb check")


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse what could not be written, before any solving."""
    if args.output == "/dev/stdout":
        args.output = "-"
    if args.output == "-" and args.json:
        raise InputError("--json and -o - would both write to standard output")
    if args.certificate == "-":
        raise InputError("--certificate needs the name of a file")
    given = (None if args.output == "-" else args.output, args.gantt, args.certificate)
    paths = [path for path in given if path is not None]
    inputs = several([args.file, *args.more]) or [args.file]
    for path, source in product(paths, [*inputs, *filter(None, [args.cost])]):
        check_output(path, "/dev/stdin" if source == "-" else str(source))
    for first, second in combinations(paths, 2):
        if same_file(first, second):
            raise InputError(f"cannot write {second}: two outputs would go to this file")
    if args.output is not None:
        schedule_format(args.output)
    if args.gantt is not None:
        _picture_format(args.gantt)


def check_rows(instance: Instance, args: argparse.Namespace) -> None:
    """Refuse a row for each piece if there are too many, before any solving."""
    if not (args.lots or args.patterns) and (args.json or args.output is not None):
        check_pieces(instance.shape[0], who="--json" if args.output is None else "-o")


def write_outputs(result: Result, args: argparse.Namespace) -> None:
    """Try every output, whatever becomes of the others, and then report all that failed.

    Ctrl-C ends only a write that could wait for ever, as one to a pipe can.
    """
    failures: list[BaseException] = []
    for write in (_write_schedule, _print_answer, _write_chart):
        try:
            write(result, args)
        except BaseException as failure:
            failures.append(failure)
    if refusals := [str(failure) for failure in failures if isinstance(failure, InputError)]:
        raise InputError("\n".join(refusals))
    if failures:
        raise failures[-1]


def _lots(result: Result, args: argparse.Namespace) -> Schedule | None:
    """Return the lots to write, or None if a row for each job is wanted."""
    return lots_of(result, args.patterns) if args.lots or args.patterns else None


def _write_schedule(result: Result, args: argparse.Namespace) -> None:
    if args.output == "-":
        with interruptible():
            dump_schedule(
                result, sys.stdout.buffer, "csv", sys.stdout.isatty(), _lots(result, args)
            )
    elif args.output is not None:
        with interruptible() if is_stream(args.output) else nullcontext():
            write_schedule(result, args.output, _lots(result, args))


def _print_answer(result: Result, args: argparse.Namespace) -> None:
    if args.json:
        text = result_json(result, _lots(result, args))
        with interruptible():
            print(text)
        for note in reading_notes(result):
            print(f"knapbb: {note}", file=sys.stderr)
    else:
        print_summary(result, sys.stderr if args.output == "-" else sys.stdout)


def _write_chart(result: Result, args: argparse.Namespace) -> None:
    if args.gantt is not None:
        with interruptible() if is_stream(args.gantt) else nullcontext():
            write_picture(result, args.gantt)


def write_picture(result: Result, path: AnyPath) -> None:
    """Write the result's Gantt chart to a file."""
    from knapbb.views import gantt  # Matplotlib is slow to import

    with atomic_write(path) as file:
        gantt.save(as_chart(result), file, _picture_format(path))


def _picture_format(path: AnyPath) -> str:
    """Return the format that a file's name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot write {path}: a picture's name ends in .pdf, .png or .svg")
    return suffix[1:]
