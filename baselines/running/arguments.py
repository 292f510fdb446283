"""The command-line arguments that verify and bench share."""

import argparse
import math
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from knapbb import InputError

_PLAN_FLAGS = {
    "speeds": ("3,2,2", "one time per job, divided by each machine's speed"),
    "busy": ("7,0,1", "when each machine is first free"),
    "quantity": ("COLUMN", "a row stands for this many jobs"),
    "together": ("COLUMN", "rows with the same value share a machine"),
    "deadline": ("T", "decide whether T can be met, or find the fewest machines that meet it"),
    "cost": ("COST", "a table of costs, or work, or moves"),
    "rates": ("80,120", "the cost of a unit of time on each machine"),
    "start": ("SCHEDULE", "begin from this file, and count moves from it"),
}
_SWITCHES = {"zeros": "whether 0 is a time", "totals": "whether rows like totals are left out"}


def add_run_arguments(parser: argparse.ArgumentParser, solvers: Sequence[str], limit: str) -> None:
    """Add the solvers and how they are run. `limit` words the default time limit."""
    parser.add_argument(
        "--solvers",
        nargs="+",
        default=list(solvers),
        metavar="SOLVER",
        help="names, module:function or ./program, with any settings after commas and any short "
        "name in front, as in cpsat,threads=8 or SA=./anneal,temperature=5 "
        f"(default: {' '.join(solvers)})",
    )
    parser.add_argument(
        "--time-limit", type=seconds, metavar="S", help=f"seconds for each run (default: {limit})"
    )
    parser.add_argument(
        "--grace",
        type=seconds,
        metavar="S",
        help="seconds past the limit at which a solver has hung (default: twice the limit, plus 3)",
    )
    parser.add_argument(
        "--certificates",
        action="store_true",
        help="have each solver that can write a certificate do so, and check it",
    )
    parser.add_argument(
        "--workers", type=whole(1), default=1, metavar="N", help="runs at a time (default: 1)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add = parser.add_argument_group("files", "As in knapbb solve, for each file.").add_argument
    add("--rows", choices=("jobs", "machines"), help="what a row is")
    for flag, (name, text) in _PLAN_FLAGS.items():
        add(f"--{flag}", metavar=name, help=text, action="append")
    for flag, text in _SWITCHES.items():
        add(f"--{flag}", help=text, action=argparse.BooleanOptionalAction)


def reading_flags(args: argparse.Namespace) -> list[str]:
    """Those of the flags that say how to read a file, spelled as `knapbb solve` takes them."""
    flags = [f"--{flag}={value}" for flag in _PLAN_FLAGS for value in getattr(args, flag) or ()]
    flags += [f"--rows={args.rows}"] if args.rows else []
    switches = ((flag, getattr(args, flag)) for flag in _SWITCHES)
    return flags + [f"--{'' if on else 'no-'}{flag}" for flag, on in switches if on is not None]


def check_workers(args: argparse.Namespace) -> None:
    """Refuse local workers beside a cluster."""
    if args.scheduler and args.workers != 1:
        raise InputError("--workers is for local runs; a cluster has its own")


def seconds(text: str) -> float:
    """An argparse type: a finite time above 0."""
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a number of seconds above 0")
    return float(text)


def whole(least: int) -> Callable[[str], int]:
    """An argparse type: a whole number from `least`."""

    def integer(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"{text} is less than {least}")
        return int(text)

    return integer


def numbers(least: int, most: int) -> Callable[[str], range]:
    """An argparse type: a whole number within these limits, or a range of them."""

    def number_or_range(text: str) -> range:
        found = re.fullmatch(r"(\d+)(?:-(\d+))?", text)
        if not found or not least <= int(found[1]) <= int(found[2] or found[1]) <= most:
            raise argparse.ArgumentTypeError(
                f"{text} is not a number from {least} to {most:,}, or a range such as 5-20"
            )
        return range(int(found[1]), int(found[2] or found[1]) + 1)

    return number_or_range


def check_folder(folder: Path) -> None:
    """Refuse, before long work, an output folder that cannot be made or written to."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write to {folder}: {existing} is not a writable folder")
