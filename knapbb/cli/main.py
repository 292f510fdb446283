"""Chooses a subcommand, and turns refusals into exit statuses."""

import argparse
import importlib
import logging
import os
import sys
import warnings
from collections.abc import Callable, Sequence

import knapbb
from knapbb.errors import InputError
from knapbb.views.text import printable

# A command takes its own arguments and returns the exit status.
Command = Callable[[Sequence[str]], int]

_GROUP = "knapbb.commands"
_BUILT_IN = ("solve", "generate", "check")
_SUMMARIES = {
    "solve": "find the best schedule for a table of run times",
    "generate": "write a random instance",
    "check": "check a certificate or a schedule",
    "verify": "cross-validate solvers against each other",
    "bench": "run a benchmark",
    "report": "turn benchmark results into tables and figures",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0 done, 1 a check failed, 2 bad input, 130 interrupted."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    log, handler = logging.getLogger("knapbb"), logging.StreamHandler()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        command = _find(arguments[0]) if arguments else None
        if command is None:
            return _help(arguments)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = command(arguments[1:])
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader has gone; keep Python's last flush from complaining too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        _say(f"error: {error}")
        return 2
    except MemoryError:
        _say("error: this computer has too little memory for the input")
        return 2
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    finally:
        log.removeHandler(handler)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say(f"warning: {message}")


def _say(message: str) -> None:
    print("knapbb:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def _find(name: str) -> Command | None:
    if name in _BUILT_IN:
        return importlib.import_module(f"knapbb.cli.{name}").run
    from importlib.metadata import entry_points  # slow to import and to scan

    return next((point.load() for point in entry_points(group=_GROUP, name=name)), None)


def _help(arguments: list[str]) -> int:
    from importlib.metadata import entry_points

    parser = argparse.ArgumentParser(
        prog="knapbb", description="Schedule jobs on unrelated machines, provably best."
    )
    parser.add_argument("--version", action="version", version=f"knapbb {knapbb.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in dict.fromkeys([*_BUILT_IN, *(point.name for point in entry_points(group=_GROUP))]):
        commands.add_parser(name, help=_SUMMARIES.get(name, ""))
    parser.parse_args(arguments)
    parser.print_help(sys.stderr)
    return 2
