"""The flags that say how to read a table and what the plan is, shared by `solve` and `check`."""

import argparse
import functools
import warnings

from knapbb.cli.hiding import hiding
from knapbb.instance import Instance
from knapbb.io.reader import FORMATS, ROWS, read_with
from knapbb.plans.values import machine_counts, planned

_KEYS = ("format", "rows", "header", "names", "totals", "zeros", "decimal", "encoding", "sheet")
_UNUSED_BY_DECODER = ("soupsieve", "chardet", "charset_normalizer", "lxml", "html5lib")
_BY_MACHINE = ("speeds", "busy", "rates")
_COLUMNS = ("use", "ignore", "quantity", "together")


class _Once(argparse.Action):
    """Refuses a flag's second use, which would silently take a condition out of the plan."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        if getattr(namespace, self.dest) is not None:
            hint = "; list all machines in one, with commas" * (self.dest in _BY_MACHINE)
            raise argparse.ArgumentError(self, f"is given twice{hint}")
        setattr(namespace, self.dest, values)


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the positional FILE, stored as `file`, and the flags for reading it."""
    parser.add_argument("file", metavar="FILE", help="the table of run times; - for standard input")
    parser.add_argument(
        "more", nargs="*", default=[], metavar="FILE", help="more JUnit reports, or folders of them"
    )
    add = parser.add_argument_group("input", "By default the content decides.").add_argument
    add("--format", choices=FORMATS, help="the file's format; in a list, every number is a job")
    add("--rows", choices=ROWS, help="what a row is; pairs means job, machine, time")
    add("--machines", type=int, metavar="N", help="identical machines, for one time per job")
    for flag, meaning in (
        ("--use", "the columns or JSON fields that hold the times"),
        ("--ignore", "columns, JSON fields or rows to leave out"),
    ):
        add(flag, nargs="+", action="extend", metavar="COLUMN", help=meaning)
    for flag, meaning in (
        ("--header", "the first row holds names"),
        ("--names", "the first column holds names"),
        ("--totals", "rows and columns that look like totals are left out"),
        ("--zeros", "0 is a time; otherwise the job cannot run there"),
    ):
        add(flag, action=argparse.BooleanOptionalAction, help=f"whether {meaning}")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the code page, such as cp1251")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add = functools.partial(parser.add_argument_group("plan").add_argument, action=_Once)
    add("--speeds", metavar="3,2,2", help="one time per job, divided by each machine's speed")
    add("--busy", metavar="7,0,1", help="when each machine is first free; or Lathe=7,Mill=1")
    add("--quantity", metavar="COLUMN", help="a row stands for this many jobs")
    add("--together", metavar="COLUMN", help="rows with the same value share a machine")
    add(
        "--deadline",
        metavar="T",
        help="stop once T is met or refuted; with one time per job and no --machines, "
        "find the fewest machines that meet it",
    )
    add("--start", metavar="SCHEDULE", help="begin from this file, and keep it unless beaten")
    add(
        "--cost",
        metavar="TABLE",
        help="find the cheapest schedule that meets the deadline, or that is shortest. Give a "
        "table of costs, or work for the total time, or moves for the changes to --start",
    )
    add("--cost-sheet", metavar="NAME", help="the sheet of a workbook that holds the costs")
    add("--rates", metavar="80,120", help="the cost is a rate times the time; or Lathe=80,Mill=120")


def read_instance(args: argparse.Namespace) -> Instance:
    """Return the table with its plan, but for the deadline and the start.

    If the costs need the start, it is read here, and takes the place of its path in `args`.
    """
    # Only the decoder of Beautiful Soup is used. It warns that the other parts are missing.
    with hiding(*_UNUSED_BY_DECODER), warnings.catch_warnings(action="ignore"):
        import bs4.dammit  # noqa: F401
    count, otherwise = machine_counts(args.machines, args.speeds, args.busy, args.deadline)
    given = {key: getattr(args, key) for key in (*_KEYS, *_COLUMNS)}
    instance = read_with([args.file, *args.more], machines=count, otherwise=otherwise, **given)
    instance = planned(instance, speeds=args.speeds, busy=args.busy)
    if args.cost is None and args.rates is None:
        return instance
    from knapbb.plans.costs import with_costs  # a plain solve need not load these
    from knapbb.plans.start import read_start

    if args.cost == "moves" and args.start:
        args.start = read_start(args.start, instance)
    return with_costs(
        instance, args.cost, args.rates, args.start, **given | {"sheet": args.cost_sheet}
    )
