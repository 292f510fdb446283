"""`knapbb check`: replay a certificate, or check a schedule."""

import argparse
import contextlib
import dataclasses
import importlib
import json
import os
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from knapbb.check import Verdict, check
from knapbb.cli.inputs import add_input_arguments, read_instance
from knapbb.cli.progress import repeating
from knapbb.views.text import printable

_DELAY = 0.25  # seconds until the bar shows, and between its updates


def run(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="knapbb check",
        usage="%(prog)s FILE... PROOF [options]",
        description="Check a certificate or a schedule against a table of run times.",
        epilog="The exit status is 0 if it holds, 1 if it does not, and 2 for bad input.",
        allow_abbrev=False,
    )
    add_input_arguments(parser)
    parser.add_argument(
        "proof",
        metavar="PROOF",
        help="a certificate, a schedule file, or a benchmark's results or records",
    )
    parser.add_argument(
        "--workers", type=int, default=1, metavar="N", help="processes for a long certificate"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    args = parser.parse_intermixed_args(argv)
    verdict = _check(args)
    if args.json:
        print(json.dumps(dataclasses.asdict(verdict)))
    else:
        print(f"{'Valid' if verdict.valid else 'Not valid'}: {printable(verdict.message)}")
    return 0 if verdict.valid else 1


def _check(args: argparse.Namespace) -> Verdict:
    if _holds_results(args.proof):
        # The package that writes such files reads them. It is loaded by name, as its commands are.
        return importlib.import_module("analysis.check").check_rows(args)
    instance = read_instance(args)
    with _progress_bar(args.proof) as callback:
        return check(
            instance,
            args.proof,
            machines=args.machines,
            deadline=args.deadline,
            callback=callback,
            workers=args.workers,
        )


def _holds_results(path: str) -> bool:
    """Return whether this is a table of benchmark results or records. A pipe is left unread."""
    if not os.path.isfile(path):
        return False
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        headings = file.readline(4096).strip().split(",")
    return {"instance", "hash", "makespan", "schedule"} <= set(headings)


@contextlib.contextmanager
def _progress_bar(path: str) -> Iterator[Callable[[int], None] | None]:
    """On a terminal, show the share of the file read. A thread keeps it alive in a long step."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    size = os.path.getsize(path) if os.path.isfile(path) else None
    read = deque([0], maxlen=1)
    style = {"unit": "B", "unit_scale": True, "leave": False, "dynamic_ncols": True}
    bar = tqdm(desc="checking", total=size, delay=_DELAY, miniters=0, smoothing=0, **style)
    with bar, repeating(lambda: bar.update(read[0] - bar.n), _DELAY):
        yield read.append
