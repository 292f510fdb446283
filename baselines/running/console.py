"""Prints lines that hold users' names and paths."""

import sys

from knapbb.views.text import printable


def say(line: str) -> None:
    """Print a line, spelling out control codes and any character that the console lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding))
