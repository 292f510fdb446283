"""Writes an instance in a form that `read` turns back into the same times."""

import json
import math
from collections.abc import Iterator
from decimal import Context, Inexact
from pathlib import Path
from typing import BinaryIO

from knapbb.errors import InputError
from knapbb.instance import Instance, exact_times, terms
from knapbb.io.atomic import AnyPath, atomic_write
from knapbb.io.delimited import write_csv
from knapbb.io.jsonfile import VERSION
from knapbb.io.workbook import write_workbook
from knapbb.tables.headings import identical_machines
from knapbb.tables.sheet import guard
from knapbb.times.limits import MAX_CELLS, MAX_DIGITS
from knapbb.views.text import time_text

FORMATS = ("csv", "json", "xlsx", "fanjul")


def write_instance(instance: Instance, path: AnyPath, format: str | None = None) -> None:
    """Write a file atomically. By default the format is JSON or xlsx by suffix, or else CSV."""
    suffix = Path(path).suffix[1:].lower()
    with atomic_write(path) as file:
        dump_instance(instance, file, format or (suffix if suffix in FORMATS else "csv"))


def dump_instance(instance: Instance, file: BinaryIO, format: str) -> None:
    """Write an instance to an open file.

    One time a job is written as one column, unless the format then has no room for the machines.
    """
    if terms(instance).costs:
        raise InputError("a table of times has no place for the costs, which would be lost")
    jobs, machines = instance.shape
    unnamed = all(name == f"M{i}" for i, name in enumerate(instance.machines, 1))
    flat = exact_times(instance).is_flat and (format == "json" or (unnamed and format != "fanjul"))
    if not flat and jobs * machines > MAX_CELLS:
        raise InputError(f"as {format}, this table would be too large to read: write it as JSON")
    columns = [identical_machines(machines)] if flat else instance.machines
    rows = zip(instance.jobs, _texts(instance, len(columns)), strict=True)
    if format == "csv":
        header = ["job", *map(guard, columns)]
        write_csv(file, header, ([guard(job), *times] for job, times in rows))
    elif format == "xlsx":
        # A workbook's numbers hold 15 digits; longer ones go in as text.
        typed = ([job, *(float(t) if 0 < len(t) <= 15 else t for t in row)] for job, row in rows)
        write_workbook(file, "Times", ["job", *columns], typed)
    elif format == "json":
        head = {"version": VERSION, "jobs": instance.jobs, "machines": instance.machines}
        file.write(f'{json.dumps(head)[:-1]}, "times": ['.encode())
        for j, (_, times) in enumerate(rows):
            entry = times[0] if flat else f"[{', '.join(t or 'null' for t in times)}]"
            file.write(f"{',' * (j > 0)}\n{entry}".encode())
        file.write(b"\n]}\n")
    else:
        file.write(f"{jobs} {machines} 1\n{machines}\n".encode())
        for _, times in rows:
            line = "".join(f"\t{i}\t{time or 'inf'}" for i, time in enumerate(times))
            file.write(f"{line}\n".encode())


def _texts(instance: Instance, width: int) -> Iterator[list[str]]:
    """Yield each job's first `width` times with every digit, and "" where it cannot run."""
    for j, row in enumerate(instance.times[:, :width]):
        texts = ["" if time == math.inf else time_text(time) for time in row.tolist()]
        if (long := exact_times(instance).long) is not None:
            for i in long[j, :width].nonzero()[0].tolist():
                texts[i] = _decimal(instance, j, i)
        yield texts


def _decimal(instance: Instance, j: int, i: int) -> str:
    value = exact_times(instance).value(j, i)
    try:
        return str(Context(MAX_DIGITS, traps=[Inexact]).divide(*value.as_integer_ratio()))
    except Inexact:
        job, machine = instance.jobs[j], instance.machines[i]
        raise InputError(f"no decimal spells {value}, the time of {job!r} on {machine!r}") from None
