"""`knapbb check`: replay a certificate, or check a schedule."""

import argparse
import dataclasses
import json
from collections.abc import Sequence

from knapbb.check import check
from knapbb.cli.inputs import add_input_arguments, read_instance
from knapbb.views.text import printable


def run(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="knapbb check",
        usage="%(prog)s FILE... PROOF [options]",
        description="Check a certificate or a schedule against a table of run times.",
        epilog="The exit status is 0 if it holds, 1 if it does not, and 2 for bad input.",
        allow_abbrev=False,
    )
    add_input_arguments(parser)
    parser.add_argument("proof", metavar="PROOF", help="a certificate, or a schedule file")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    args = parser.parse_intermixed_args(argv)
    verdict = check(read_instance(args), args.proof, machines=args.machines, deadline=args.deadline)
    if args.json:
        print(json.dumps(dataclasses.asdict(verdict)))
    else:
        print(f"{'Valid' if verdict.valid else 'Not valid'}: {printable(verdict.message)}")
    return 0 if verdict.valid else 1
