"""The command-line arguments that verify and bench share."""

import argparse
import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from knapbb import InputError


def add_run_arguments(parser: argparse.ArgumentParser, solvers: Sequence[str], limit: str) -> None:
    """Add the solvers and how they are run. `limit` words the default time limit."""
    parser.add_argument(
        "--solvers",
        nargs="+",
        default=list(solvers),
        metavar="SOLVER",
        help="names or module:function, with any settings after commas, as in cpsat,threads=8 "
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
    parser.add_argument(
        "--rows", choices=("jobs", "machines"), help="what a row of each instance file is"
    )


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


def check_folder(folder: Path) -> None:
    """Refuse, before long work, an output folder that cannot be made or written to."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write to {folder}: {existing} is not a writable folder")
