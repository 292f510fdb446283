"""The exceptions that the library raises on purpose, and its warnings."""

import sys
import warnings
from typing import Any


class InputError(ValueError):
    """Input was refused. The message names the place and the cause.

    If only a certificate, a checkpoint or a cluster's worker has failed, `result` holds the Result.
    """

    result: Any = None


class InvalidSchedule(InputError):
    """What was given is well formed, but is no schedule of this instance."""


class Fault(Exception):
    """A solver failed, and the input is not to blame. It is also one of the documented types."""


class AnswerError(InputError, Fault):
    """A solver's schedule is not valid, or is shorter than its bound."""


class WriteError(InputError):
    """A file cannot be written."""

    def __init__(self, path: object, reason: str) -> None:
        super().__init__(path, reason)
        self.path, self.reason = path, reason

    def __str__(self) -> str:
        return f"cannot write {self.path}: {self.reason}"


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the library the cause was found."""
    level, frame = 1, sys._getframe()  # noqa: SLF001
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("knapbb."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)
