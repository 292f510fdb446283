"""`knapbb generate`: writes a random instance."""

import argparse
import sys
from collections.abc import Sequence

from knapbb.errors import InputError
from knapbb.generate import KINDS, generate
from knapbb.io.atomic import check_output
from knapbb.io.writer import FORMATS, dump_instance, write_instance


def run(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="knapbb generate",
        description="Write a random instance. The same arguments give the same times everywhere.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("kind", metavar="KIND", help=", ".join(KINDS))
    add("--jobs", type=int, required=True, metavar="N")
    add("--machines", type=int, required=True, metavar="N")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("-o", "--output", default="-", metavar="FILE", help="default: standard output")
    add("--format", choices=FORMATS, help="default: json or xlsx by FILE's suffix, or else csv")
    args = parser.parse_args(argv)

    if args.output != "-":
        check_output(args.output)
    elif args.format == "xlsx":
        raise InputError("a workbook needs a file: add -o FILE")
    instance = generate(args.kind, args.jobs, args.machines, args.seed)
    if args.output == "-":
        dump_instance(instance, sys.stdout.buffer, args.format or "csv")
    else:
        write_instance(instance, args.output, args.format)
    return 0
