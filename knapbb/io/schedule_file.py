"""What a schedule file says, and which of a table's jobs and machines its names mean."""

import math
import re
import unicodedata
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from operator import itemgetter
from typing import Any, NamedTuple

from knapbb.errors import InputError, InvalidSchedule
from knapbb.instance import Instance
from knapbb.io.delimited import read_delimited
from knapbb.io.jsonfile import VERSION, check_version, is_json, load_json, records
from knapbb.io.schedule_writer import LOTS_VERSION, NUMBER, PATTERNS_VERSION
from knapbb.io.source import Source, decode, describe, load
from knapbb.io.workbook import fitted, is_workbook, read_workbook, unescaped
from knapbb.tables import headings
from knapbb.tables.layout import Layout
from knapbb.tables.names import default_names
from knapbb.tables.numbers import Converter, with_decimal_mark
from knapbb.tables.parsed import Parsed
from knapbb.tables.row_values import piece_count, value_text
from knapbb.tables.sheet import Sheet, quoted, trim, unguard
from knapbb.tables.units import without_unit
from knapbb.views.text import printable

DISAGREEMENT = 'its "assignment" and its "schedule" disagree'


class Entry(NamedTuple):
    """A job on a machine."""

    job: str
    machine: str
    place: str = ""
    number: int | None = None  # the job's position in its table, from 1
    span: list[float] | None = None  # start and end
    quantity: str | None = None  # as it is written
    repeats: int = 1  # in a schedule in patterns: the machines that are filled as this one is


class Listing(NamedTuple):
    """A schedule by names, by machine indices in the table's order, or in both ways."""

    entries: list[Entry] | None
    indices: list[int] | None = None
    makespan: Any = None


@contextmanager
def opened(path: Source, instance: Instance) -> Iterator[Listing]:
    """A file's schedule. An error in reading or using it gets the file's name."""
    name = describe(path)
    try:
        data = load(path)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    try:
        if is_workbook(data):
            yield Listing(_entries(read_workbook(data, None)))
        elif is_json(text := decode(data)):
            yield _from_json(load_json(text), instance)
        else:
            yield Listing(_entries(read_delimited(text, None, None)))
    except InvalidSchedule as error:
        raise InvalidSchedule(f"{name}: invalid schedule: {error}") from None
    except InputError as error:
        raise InputError(f"{name}: malformed schedule: {error}") from None


def job_indices(entries: Sequence[Entry], jobs: Sequence[str]) -> list[int]:
    """The job that each entry means, or -1. Jobs of one name go by their numbers, or in order."""
    keys, own = [name_key(entry.job) for entry in entries], [*map(name_key, jobs)]
    numbers = [(entry.number or 0) - 1 for entry in entries]
    if all(0 <= j < len(own) and own[j] == key for j, key in zip(numbers, keys, strict=True)):
        return numbers
    waiting: defaultdict[str, deque[int]] = defaultdict(deque)
    for j, key in enumerate(_as_listed(own, keys)):
        waiting[key].append(j)
    found = [-1] * len(keys)
    for k in sorted(range(len(keys)), key=numbers.__getitem__):
        if namesakes := waiting.get(keys[k]):
            found[k] = namesakes.popleft()
    return found


def machine_indices(entries: Sequence[Entry], machines: Sequence[str]) -> list[int]:
    """The machine that each entry means, or -1. Its heading's unit may be left out."""
    bare = [name_key(without_unit(name)) for name in machines]
    known = {key: i for i, key in enumerate(bare)} if len({*bare}) == len(bare) else {}
    known |= {name_key(name): i for i, name in enumerate(machines)}
    known |= {name: i for i, name in enumerate(machines)}
    found = {
        name: known.get(name, known.get(name_key(name), -1))
        for name in {entry.machine for entry in entries}
    }
    return [found[entry.machine] for entry in entries]


def entry_count(text: str | None, job: str, place: str) -> int:
    """Return the whole number in an entry's cell of pieces or repeats."""
    try:
        return piece_count(value_text(text), job)
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def name_key(name: str) -> str:
    """A name as it comes back from any file format, or from a terminal."""
    name = re.sub(r"\r{1,2}\n|\r", "\n", unescaped(fitted(name)))
    text = unicodedata.normalize("NFC", name).encode(errors="backslashreplace").decode()
    return printable(trim(unguard(text).lstrip("'"))).replace("\\r", "\\n")


def _as_listed(own: list[str], listed: list[str]) -> Sequence[str]:
    """A schedule of just J1, J2, ... was made without the names, and goes by position."""
    if len(own) != len(listed) or "J1" not in listed:
        return own
    default, names = default_names("J", len(own)), set(listed)
    in_place = all(a == b or a not in names for a, b in zip(own, default, strict=True))
    return default if in_place and names == set(default) else own


def _from_json(document: Any, instance: Instance) -> Listing:
    if isinstance(document, list):
        has_slots = document and isinstance(document[0], dict)
        document = {"schedule" if has_slots else "assignment": document}
    if not isinstance(document, dict) or not {"schedule", "assignment", "lots"} & document.keys():
        raise InputError('the JSON has neither a "schedule" nor an "assignment", nor "lots"')
    key = "schedule" if {"schedule", "assignment"} & document.keys() else "lots"
    in_lots = PATTERNS_VERSION if "repeats" in document else LOTS_VERSION
    check_version(document, in_lots if key == "lots" else VERSION)
    entries = indices = None
    if key in document:
        slots = document[key]
        if not isinstance(slots, list) or not all(isinstance(slot, dict) for slot in slots):
            raise InputError(f'"{key}" must be a list of objects with a job and a machine')
        entries = _entries(records(slots))
    if "assignment" in document:
        indices = document["assignment"]
        if not isinstance(indices, list) or not all(_is_index(i) for i in indices):
            raise InputError('"assignment" must be a list of machine indices, from 0')
        indices = [*map(int, indices)]
        named = _named(indices, document.get("jobs"), document.get("machines"))
        if named and entries and _by_job(named) != _by_job(entries):
            raise InvalidSchedule(DISAGREEMENT)
        if named and (entries or max(job_indices(named, instance.jobs)) >= 0):
            entries, indices = entries or named, None
    return Listing(entries, indices, document.get("makespan"))


def _named(indices: list[int], jobs: Any, machines: Any) -> list[Entry] | None:
    """An assignment with the names that stand beside it, if they fit it."""
    if not all(isinstance(x, list) and {*map(type, x)} == {str} for x in (jobs, machines)):
        return None
    if len(jobs) != len(indices) or not 0 <= min(indices) <= max(indices) < len(machines):
        return None
    pairs = enumerate(zip(jobs, indices, strict=True), 1)
    return [Entry(job, machines[i], f"entry {k}") for k, (job, i) in pairs]


def _by_job(entries: list[Entry]) -> list[tuple[str, str]]:
    return sorted((entry[:2] for entry in entries), key=itemgetter(0))


def _layout(sheet: Sheet) -> Layout:
    # The usual search for a title would take a schedule without times for rows of text.
    for number, cells in sheet.rows():
        if {"job", "machine"} <= {headings.key(cell) for cell in cells}:
            header = [*map(trim, cells)]
            return Layout(sheet, header, [], number + 1, 0, len(header), [])
    raise InputError("no row has the headings 'job' and 'machine'")


def _entries(sheet: Sheet) -> list[Entry]:
    layout = _layout(sheet)
    column = {headings.key(heading): c for c, heading in enumerate(layout.header or [])}
    rows = list(layout.body())
    spans: list[Any] = [None] * len(rows)
    if "start" in column and "end" in column:
        both = column["start"], column["end"]

        def convert(converter: Converter) -> Parsed:
            cells = ((number, [row[c] for c in both]) for number, row in rows)
            return converter.convert(cells, 2, lambda number, k: layout.place(number, both[k]))

        spans = with_decimal_mark(sheet._replace(trusted=".,"), None, convert).times.tolist()
    numbers, entries = column.get(headings.key(NUMBER)), []
    for (number, row), span in zip(rows, spans, strict=True):
        position = "" if numbers is None else trim(row[numbers]).removesuffix(".0")
        if numbers is not None and not _is_index(position):
            raise InputError(f"{layout.place(number, numbers)}: {quoted(position)} is no number")
        timed = span if span and math.inf not in span else None
        job, machine, place = row[column["job"]], row[column["machine"]], f"{sheet.unit} {number}"
        pieces = row[column["quantity"]] if "quantity" in column else None
        repeats = 1
        if (c := column.get(headings.key("repeats"))) is not None:
            repeats = entry_count(row[c], job, place)
        own = int(position) if position else None
        entries.append(Entry(job, machine, place, own, timed, pieces, repeats))
    return entries


def _is_index(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"-?\d{1,18}", value))
