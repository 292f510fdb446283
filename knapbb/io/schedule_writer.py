"""Writes a result's schedule as CSV, JSON or xlsx."""

import json
import math
from collections.abc import Iterable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from knapbb.errors import InputError
from knapbb.instance import reading, terms
from knapbb.io.atomic import AnyPath, atomic_write
from knapbb.io.delimited import write_csv
from knapbb.io.jsonfile import VERSION
from knapbb.io.workbook import fitted, write_workbook
from knapbb.result import Result, shown
from knapbb.schedule import Slot, spans, timeline
from knapbb.tables.sheet import guard
from knapbb.views.text import printable, time_text

NUMBER = "job_number"  # a fifth column, from 1, that tells jobs of one name apart
_DEADLINE_FIELDS = ("deadline", "deadline_met", "machines_needed")


def schedule_format(path: AnyPath) -> str:
    """The format that a suffix asks for. A path without one, such as a pipe, gets CSV."""
    suffix = Path(path).suffix.lower()
    if suffix not in ("", ".csv", ".json", ".xlsx"):
        raise InputError(f"cannot write {path}: a schedule's name ends in .csv, .json or .xlsx")
    return suffix[1:] or "csv"


def write_schedule(result: Result, path: AnyPath) -> None:
    format = schedule_format(path)
    with atomic_write(path) as file:
        dump_schedule(result, file, format, Path(path).is_char_device())


def dump_schedule(result: Result, file: BinaryIO, format: str, terminal: bool = False) -> None:
    """For a `terminal`, which would obey control codes in names, they are spelled out."""
    if format == "json":
        file.write(f"{result_json(result)}\n".encode())
        return
    jobs, written = result.instance.jobs, reading(result.instance)
    clock = written.clock
    numbered = len(set(map(fitted, jobs) if format == "xlsx" else jobs)) < len(jobs)

    def times(values: list[int | float]) -> Iterable[object]:
        if format == "xlsx" and clock == 3:
            return (timedelta(seconds=t) if t < 10**9 else time_text(t, clock) for t in values)
        return (time_text(t, clock) for t in values) if clock else values

    def name(text: str) -> str:
        return text if format == "xlsx" else guard(printable(text) if terminal else text)

    machines = [*map(name, result.instance.machines)]
    starts, ends = spans(result.instance, result.assignment)
    columns: list[Iterable[object]] = [map(name, jobs), (machines[i] for i in result.assignment)]
    columns += [times(starts), times(ends), *[range(1, len(jobs) + 1)] * numbered]
    rows = zip(*columns, strict=True)
    header = [*Slot._fields, *[NUMBER] * numbered]
    if format == "csv":
        write_csv(file, header, rows)
    else:
        unit = f'General" {written.unit}"' if written.unit and not clock else None
        write_workbook(file, "Schedule", header, rows, [None, None, unit, unit])


def result_json(result: Result) -> str:
    """The fields of the result, the names, and a slot for each job, as one line of ASCII."""
    fields = ("status", "makespan", "lower_bound", "gap", "assignment", "loads", "nodes", "seconds")
    own = terms(result.instance)
    given = {"speeds": own.speeds, "busy": own.busy}
    plan: dict[str, Any] = {key: [*map(shown, values)] for key, values in given.items() if values}
    if result.deadline is not None:
        plan |= {key: getattr(result, key) for key in _DEADLINE_FIELDS}
    return json.dumps(
        {
            "version": VERSION,
            **{field: getattr(result, field) for field in fields},
            **plan,
            "stats": _plain(result.stats),
            "jobs": result.instance.jobs,
            "machines": result.instance.machines,
            "schedule": [slot._asdict() for slot in timeline(result.instance, result.assignment)],
        },
        default=_plain,
    )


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
