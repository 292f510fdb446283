"""Writes a result's schedule as CSV, JSON or xlsx."""

import json
import math
from collections.abc import Iterable, Mapping
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from knapbb.errors import InputError
from knapbb.instance import products, reading, row_names, terms
from knapbb.io.atomic import AnyPath, atomic_write
from knapbb.io.delimited import write_csv
from knapbb.io.jsonfile import VERSION
from knapbb.io.workbook import fitted, write_workbook
from knapbb.result import Result, pattern_loads, shown
from knapbb.schedule import job_columns, lot_columns, machine_names
from knapbb.tables.sheet import guard
from knapbb.times.counts import Schedule
from knapbb.views.text import printable, time_text

LOTS_VERSION, PATTERNS_VERSION = 2, 3  # of a schedule in JSON
NUMBER = "job_number"  # a last column, from 1, that tells jobs of one name apart
_TIMES = ("start", "end")


def schedule_format(path: AnyPath) -> str:
    """The format that a suffix asks for. A path without one, such as a pipe, gets CSV."""
    suffix = Path(path).suffix.lower()
    if suffix not in ("", ".csv", ".json", ".xlsx"):
        raise InputError(f"cannot write {path}: a schedule's name ends in .csv, .json or .xlsx")
    return suffix[1:] or "csv"


def write_schedule(result: Result, path: AnyPath, lots: Schedule | None = None) -> None:
    """Write a row for each job or, if they are given, for each of the result's lots."""
    format = schedule_format(path)
    with atomic_write(path) as file:
        dump_schedule(result, file, format, Path(path).is_char_device(), lots)


def dump_schedule(
    result: Result,
    file: BinaryIO,
    format: str,
    terminal: bool = False,
    lots: Schedule | None = None,
) -> None:
    """For a `terminal`, which would obey control codes in names, they are spelled out."""
    if format == "json":
        file.write(f"{result_json(result, lots)}\n".encode())
        return
    columns, written = _columns(result, lots, format == "xlsx"), reading(result.instance)
    clock = written.clock

    def times(values: list[int | float]) -> Iterable[object]:
        if format == "xlsx" and clock == 3:
            return (timedelta(seconds=t) if t < 10**9 else time_text(t, clock) for t in values)
        return (time_text(t, clock) for t in values) if clock else values

    def name(text: str) -> str:
        return text if format == "xlsx" else guard(printable(text) if terminal else text)

    columns |= {"job": map(name, columns["job"]), "machine": map(cache(name), columns["machine"])}
    columns |= {key: times(columns[key]) for key in _TIMES}
    rows = zip(*columns.values(), strict=True)
    if format == "csv":
        write_csv(file, [*columns], rows)
    else:
        label = "" if clock else (written.unit or "").replace('"', r'"\""')  # as for inches
        unit = f'General" {label}"' if label else None
        formats = [unit if key in _TIMES else None for key in columns]
        write_workbook(file, "Schedule", [*columns], rows, formats)


def _columns(result: Result, lots: Schedule | None, fit: bool = False) -> dict[str, Any]:
    """By heading. Jobs are numbered if names repeat, or would once they `fit` a workbook's cell."""
    instance = result.instance
    if lots:
        columns, own, names = lot_columns(instance, lots), products(instance), row_names(instance)
        numbers: Any = (1 + (own.places[lots.rows] if own else lots.rows)).tolist()
    else:
        columns, names = job_columns(instance, result.assignment), instance.jobs
        numbers = range(1, len(names) + 1)
    names_repeat = len(set(map(fitted, names) if fit else names)) < len(names)
    return columns | ({NUMBER: numbers} if names_repeat else {})


def result_json(result: Result, lots: Schedule | None = None) -> str:
    """The fields of the result, the names, and each job's slot or each lot, as a line of ASCII."""
    instance, own = result.instance, terms(result.instance)
    document: dict[str, Any] = {"version": LOTS_VERSION if lots else VERSION}

    def add(*fields: str) -> None:
        document.update((field, getattr(result, field)) for field in fields)

    add("status", "makespan", "lower_bound", "gap")
    if own.costs:
        add("cost", "cost_bound")
    if not lots:
        add("assignment", "loads")
    elif lots.repeats is None:
        add("loads")
    else:
        document.update(version=PATTERNS_VERSION, loads=pattern_loads(result), repeats=lots.repeats)
    add("nodes", "seconds")
    given = {"speeds": own.speeds, "busy": own.busy}
    document |= {key: [*map(shown, values)] for key, values in given.items() if values}
    if result.deadline is not None:
        add("deadline", "deadline_met", "machines_needed")
    document["stats"] = _plain(result.stats)
    document["jobs"] = row_names(instance) if lots else instance.jobs
    document["machines"] = machine_names(instance, lots) if lots else instance.machines
    columns = _columns(result, lots) if lots else job_columns(instance, result.assignment)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return json.dumps(document | {"lots" if lots else "schedule": rows}, default=_plain)


def _plain(value: Any) -> Any:
    """Any method may put anything in its stats; none of it may cost the user their schedule."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
