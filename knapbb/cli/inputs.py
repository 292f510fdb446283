"""The flags that say how to read a table, shared by every command that takes one."""

import argparse

from knapbb.instance import Instance
from knapbb.io.reader import FORMATS, ROWS, read

_KEYS = ("format", "rows", "machines", "header", "names", "totals", "decimal", "encoding", "sheet")


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the positional FILE, stored as `file`, and the flags for reading it."""
    parser.add_argument("file", metavar="FILE", help="the table of run times; - for standard input")
    add = parser.add_argument_group("input", "By default the content decides.").add_argument
    add("--format", choices=FORMATS, help="the file's format")
    add("--rows", choices=ROWS, help="what a row is; pairs means job, machine, time")
    add("--machines", type=int, metavar="N", help="identical machines, for one time per job")
    for flag, meaning in (
        ("--header", "the first row holds names"),
        ("--names", "the first column holds names"),
        ("--totals", "rows and columns that look like totals are left out"),
    ):
        add(flag, action=argparse.BooleanOptionalAction, help=f"whether {meaning}")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the code page, such as cp1251")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def read_instance(args: argparse.Namespace) -> Instance:
    return read(args.file, **{key: getattr(args, key) for key in _KEYS})
