"""Reads a schedule file back, as an assignment for a given instance."""

import math
import re
import unicodedata
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from knapbb.errors import InputError
from knapbb.instance import Instance, reading, terms
from knapbb.io.delimited import read_delimited
from knapbb.io.jsonfile import check_version, is_json, load_json, records
from knapbb.io.schedule_writer import NUMBER
from knapbb.io.source import Source, decode, describe, load
from knapbb.io.workbook import is_workbook, read_workbook, unescaped
from knapbb.schedule import checked_assignment, machine_loads
from knapbb.tables import headings
from knapbb.tables.layout import Layout
from knapbb.tables.numbers import Converter, with_decimal_mark
from knapbb.tables.sheet import Sheet, quoted, trim, unguard

_TOLERANCE = 1e-9  # relative; starts and ends are rounded when they are written


class InvalidSchedule(InputError):
    """The file is well formed, but is no schedule of this instance."""


class _Entry(NamedTuple):
    place: str
    job: str
    machine: str
    number: str
    span: list[float] | None  # start and end


def read_schedule(path: Source, instance: Instance, timed: bool = True) -> tuple[int, ...]:
    """The machine index of each job. Starts, ends and a makespan, where given, must agree with it.

    If `timed` is false they need not: the schedule may have been made for other times.

    Raises
    ------
    InvalidSchedule
        If a job is missing, unknown, listed twice or on a machine that cannot run it.
    InputError
        If the file cannot be read or is malformed.
    """
    name = describe(path)
    try:
        data = load(path)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    try:
        if is_workbook(data):
            return _from_sheet(read_workbook(data, None), instance, timed)
        if is_json(text := decode(data)):
            return _from_json(load_json(text), instance, timed)
        return _from_sheet(read_delimited(text, None, None), instance, timed)
    except InvalidSchedule as error:
        raise InvalidSchedule(f"{name}: invalid schedule: {error}") from None
    except InputError as error:
        raise InputError(f"{name}: malformed schedule: {error}") from None


def _from_json(document: Any, instance: Instance, timed: bool) -> tuple[int, ...]:
    if isinstance(document, list):
        document = {
            "schedule" if document and isinstance(document[0], dict) else "assignment": document
        }
    if not isinstance(document, dict) or not {"schedule", "assignment"} & document.keys():
        raise InputError('the JSON has neither a "schedule" nor an "assignment"')
    check_version(document)
    found = set()
    if "schedule" in document:
        slots = document["schedule"]
        if not isinstance(slots, list) or not all(isinstance(slot, dict) for slot in slots):
            raise InputError('"schedule" must be a list of objects with a job and a machine')
        found.add(_from_sheet(records(slots), instance, timed))
    if "assignment" in document:
        indices = document["assignment"]
        if not isinstance(indices, list) or not all(_is_index(i) for i in indices):
            raise InputError('"assignment" must be a list of machine indices, from 0')
        found.add(_checked(instance, [*map(int, indices)]))
    if len(found) > 1:
        raise InvalidSchedule('its "assignment" and its "schedule" disagree')
    assignment = found.pop()
    if timed and (claimed := document.get("makespan")) is not None:
        place = '"makespan"'
        stated = Converter().convert([(0, [str(claimed)])], 1, lambda *_: place).times.item()
        makespan = float(max(machine_loads(instance, checked_assignment(instance, assignment))))
        if not math.isclose(stated, makespan, rel_tol=1e-15):
            raise InvalidSchedule(f"it claims a makespan of {claimed}, but takes {makespan:.15g}")
    return assignment


def _from_sheet(sheet: Sheet, instance: Instance, timed: bool) -> tuple[int, ...]:
    machines = {_key(name): i for i, name in enumerate(instance.machines)}
    machines |= {name: i for i, name in enumerate(instance.machines)}
    waiting: defaultdict[str, deque[int]] = defaultdict(deque)
    for j, name in enumerate(instance.jobs):
        waiting[_key(name)].append(j)
    placed: dict[int, _Entry] = {}
    assignment = [-1] * len(instance.jobs)
    for entry in _entries(_layout(sheet)):
        job = f"{entry.place}: job {quoted(unguard(entry.job))}"
        if (namesakes := waiting.get(_key(entry.job))) is None:
            raise InvalidSchedule(f"{job} is not in the table of times")
        if (i := machines.get(entry.machine, machines.get(_key(entry.machine)))) is None:
            raise InvalidSchedule(f"{job} is on the unknown machine {quoted(entry.machine)}")
        if entry.number:
            j = int(entry.number) - 1
            if not 0 <= j < len(assignment) or _key(instance.jobs[j]) != _key(entry.job):
                raise InvalidSchedule(f"{job} is not job number {entry.number}")
        else:  # jobs of one name are taken in the table's order
            j = namesakes.popleft() if len(namesakes) > 1 else namesakes[0]
        if j in placed:
            raise InvalidSchedule(f"{job} is already placed in {placed[j].place}")
        placed[j], assignment[j] = entry, i
    if missing := len(assignment) - len(placed):
        name = quoted(instance.jobs[assignment.index(-1)])
        raise InvalidSchedule(
            f"job {name} is missing" + f", and {missing - 1} more" * (missing > 1)
        )
    checked = _checked(instance, assignment)
    if timed:
        _check_spans(instance, checked, placed)
    return checked


def _layout(sheet: Sheet) -> Layout:
    # The usual search for a title would take a schedule without times for rows of text.
    for number, cells in sheet.rows():
        if {"job", "machine"} <= {headings.key(cell) for cell in cells}:
            header = [*map(trim, cells)]
            return Layout(sheet, header, [], number + 1, 0, len(header), [])
    raise InputError("no row has the headings 'job' and 'machine'")


def _entries(layout: Layout) -> Iterator[_Entry]:
    column = {headings.key(heading): c for c, heading in enumerate(layout.header or [])}
    rows = list(layout.body())
    spans: list[Any] = [None] * len(rows)
    if "start" in column and "end" in column:
        both = column["start"], column["end"]

        def convert(converter: Converter) -> Any:
            cells = ((number, [row[c] for c in both]) for number, row in rows)
            return converter.convert(cells, 2, lambda number, k: layout.place(number, both[k]))

        spans = with_decimal_mark(layout.sheet._replace(trusted=".,"), None, convert)[
            0
        ].times.tolist()
    numbers = column.get(headings.key(NUMBER))
    for (number, row), span in zip(rows, spans, strict=True):
        job_number = "" if numbers is None else trim(row[numbers])
        if numbers is not None and not _is_index(job_number):
            raise InputError(f"{layout.place(number, numbers)}: {quoted(job_number)} is no number")
        timed = span if span and math.inf not in span else None
        place = f"{layout.sheet.unit} {number}"
        yield _Entry(place, row[column["job"]], row[column["machine"]], job_number, timed)


def _check_spans(
    instance: Instance, assignment: tuple[int, ...], placed: dict[int, _Entry]
) -> None:
    own = terms(instance)
    free = {i: (float(time), "its machine's busy time") for i, time in enumerate(own.busy or ())}
    grain = 2e-3 if reading(instance).clock == 3 else 0  # workbooks keep milliseconds
    timed = ((entry.span, j, entry) for j, entry in placed.items() if entry.span)
    for (start, end), j, entry in sorted(timed):
        i, job = assignment[j], f"{entry.place}: job {quoted(instance.jobs[j])}"
        time = instance.times.item(j, i) / (own.speeds[i] if own.speeds else 1)
        slack = _TOLERANCE * end + grain
        if abs(end - start - time) > slack:
            raise InvalidSchedule(
                f"{job} runs from {start:.12g} to {end:.12g}, but takes {time:.12g} "
                f"on machine {quoted(instance.machines[i])}"
            )
        if time > slack:
            if i in free and start < free[i][0] - slack:
                raise InvalidSchedule(f"{job} overlaps {free[i][1]}")
            free[i] = end, f"the job in {entry.place}"


def _checked(instance: Instance, assignment: list[int]) -> tuple[int, ...]:
    try:
        return tuple(checked_assignment(instance, assignment).tolist())
    except InputError as error:
        raise InvalidSchedule(str(error)) from None


def _key(name: str) -> str:
    """A name as it comes back from any file format."""
    name = unescaped(name).replace("\r\n", "\n").replace("\r", "\n")
    text = unicodedata.normalize("NFC", name).replace("\xa0", " ").encode(errors="backslashreplace")
    return trim(unguard(text.decode()).lstrip("'"))


def _is_index(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"-?\d{1,18}", value))
