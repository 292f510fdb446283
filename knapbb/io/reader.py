"""Reads a clean CSV table or a Fanjul-Peyro file."""

import csv
import os
from decimal import Decimal

from knapbb.errors import InputError
from knapbb.instance import Instance


def read(path: str | os.PathLike[str]) -> Instance:
    """Read a table of run times."""
    try:
        with open(path, encoding="utf-8") as file:
            lines = file.read().splitlines()
        if "," not in lines[0]:
            times = [[*map(int, line.split()[1::2])] for line in lines[2:] if line.strip()]
            return Instance(times, name=os.fspath(path), rows="jobs")
        header, *rows = csv.reader(lines)
        return Instance(
            [[Decimal(cell.strip("-") or "inf") for cell in row[1:]] for row in rows],
            jobs=[row[0] for row in rows],
            machines=header[1:],
            name=os.fspath(path),
        )
    except (OSError, ValueError, ArithmeticError, IndexError) as error:
        raise InputError(f"{path}: {error}") from None
