"""Writes a result's Gantt chart to a file."""

from pathlib import Path

from knapbb.errors import InputError
from knapbb.io.atomic import AnyPath, atomic_write
from knapbb.result import Result, as_chart


def picture_format(path: AnyPath) -> str:
    """The format that a file's name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot write {path}: a picture's name ends in .pdf, .png or .svg")
    return suffix[1:]


def write_picture(result: Result, path: AnyPath) -> None:
    from knapbb.views import gantt  # Matplotlib is slow to import

    with atomic_write(path) as file:
        gantt.save(as_chart(result), file, picture_format(path))
