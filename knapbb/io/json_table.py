"""Tables in JSON: lists of times, objects by name, records, or one of these beside metadata."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from knapbb.errors import InputError
from knapbb.io.jsonfile import check_version, describe, load_json, records, texts
from knapbb.tables import doubts, headings
from knapbb.tables.measures import OTHER, RATE, measure_of
from knapbb.tables.names import listed
from knapbb.tables.numbers import Converter
from knapbb.tables.parsed import Parsed, warn_if_wide
from knapbb.tables.sheet import Options, Row, Sheet, quoted
from knapbb.tables.spelling import is_word
from knapbb.tables.wide_form import finish, read_table
from knapbb.times.limits import check_size

Names = list[str] | None

_WRAPPERS = {"times": ("jobs", "machines"), "data": ("index", "columns")}  # ours, and pandas'
_TABLE_KEYS = re.compile(r"(.* )?(timing|duration|run ?time|test|spec|job|task|file|example)s")
_METADATA = {"meta", "metadata", "summary", "stats"}
_MOST_FIELDS = 20


def read_json(text: str, options: Options) -> Parsed:
    return _read(load_json(text), options)


def _read(document: Any, options: Options) -> Parsed:
    if isinstance(document, dict):
        if key := _wrapper(document):
            return _read_wrapped(document, key, options)
        if (key := _beside_metadata(document, options)) is not None:
            use = tuple(name for name in options.use if name != key)
            table = _read(document[key], options._replace(use=use))
            rest = [name for name in document if name != key]
            return table._replace(notes=(f"Left out {listed(rest)}.",) * bool(rest) + table.notes)
    if _are(document, dict) and isinstance(document, list):
        return read_table(records(document), options._replace(header=True))
    if (
        isinstance(document, list)
        and _are(document, list)
        and (options.rows == "pairs" or any(map(is_word, texts(document[0]))))
    ):
        return read_table(_cells(document), options)
    if options.names_columns or _has_fields(document):
        return _read_as_sheet(document, None, None, options)
    table = _read_times(document, options)
    table = finish(table, options._replace(totals=options.totals if table.jobs else False))
    # By default pandas writes an object for each column, which a square table cannot betray.
    doubts.warn_if_turned(table, options, square_too=_are(document, dict))
    doubts.warn_of_doubts(table, options)
    return table.named()


def _has_fields(document: Any) -> bool:
    """Whether jobs by name hold more than a time for each machine."""
    first = next(iter(document.values())) if _are(document, dict) else {}
    return any(
        headings.names_duration(key)
        or headings.names_attribute(key)
        or measure_of(key) in (OTHER, RATE)
        or is_word(value)
        for key, value in zip(first, texts(first.values()), strict=True)
    )


def _read_as_sheet(document: Any, jobs: Any, machines: Any, options: Options) -> Parsed:
    """Through the rules for columns, which choose among them."""
    names, columns, width, rows = _shaped(document, options)
    names, columns = jobs or names, machines or columns
    header = columns or ([f"M{i + 1}" for i in range(width)] if width > 1 else ["time"])
    if not columns:  # they go by position
        use, ignore = (
            tuple(f"M{x}" if x.isdigit() else x for x in given)
            for given in (options.use, options.ignore)
        )
        options = options._replace(use=use, ignore=ignore)
    if len(header) != width or (names and len(names) != len(rows := [*rows])):
        raise InputError("the names do not match the times in number")
    body = [(k + 1, [names[k] if names else f"J{k + 1}", *cells]) for k, cells in rows]
    sheet = Sheet(lambda: iter([(0, ["job", *header]), *body]), "entry")
    return read_table(sheet, options._replace(header=True, names=True, totals=bool(options.totals)))


def _cells(rows: list[list[Any]]) -> Sheet:
    """Lists that hold names beside the times, like the rows of a CSV file."""
    return Sheet(lambda: ((k, texts(row)) for k, row in enumerate(rows, 1) if row), "entry")


def _wrapper(document: dict[str, Any]) -> str | None:
    for key, labels in _WRAPPERS.items():
        nested = isinstance(document.get(key), list | dict)
        if nested and (key == "times" or document.keys() <= {key, *labels}):
            return key
    return None


def _beside_metadata(document: dict[str, Any], options: Options) -> str | None:
    """The key that holds the table, if the others are no jobs."""
    nested = [
        key
        for key, value in document.items()
        if type(value) is not str and value and value is not True
    ]
    if chosen := [key for key in options.use if key in nested]:
        return chosen[0]
    nested = [key for key in nested if key not in options.ignore]
    alike = _are(document, list) or (_are(document, dict) and not _METADATA & document.keys())
    if not 0 < len(nested) <= _MOST_FIELDS or (alike and len(document) > 1):
        return None  # jobs by name
    likely = [key for key in nested if _TABLE_KEYS.fullmatch(headings.key(key))]
    if len(likely) == 1:
        return likely[0]
    plain = texts(value for value in document.values() if not isinstance(value, list | dict))
    if not any(map(is_word, plain)):
        only = document[nested[0]] if len(nested) == 1 else None
        return nested[0] if isinstance(only, list) and _are(only, dict) else None
    if len(nested) > 1:
        raise InputError(f"{listed(nested)} may hold the times. Use --use (use=) to name one")
    return nested[0]


def _read_wrapped(document: dict[str, Any], key: str, options: Options) -> Parsed:
    check_version(document)
    times = document[key]
    options = options._replace(use=tuple(name for name in options.use if name != key))
    if isinstance(times, list) and _are(times, dict):
        return read_table(records(times), options._replace(header=True))
    jobs, machines = (document.get(label) for label in _WRAPPERS[key])
    if isinstance(machines, str) and re.fullmatch(r"[1-9]\d{0,17}", machines):
        count, machines = int(machines), None
    else:
        count = len(machines) if isinstance(machines, list) and machines else 0
    if count == 1 or (count and not _are(times, list) and not _are(times, dict)):
        options = options._replace(machines=options.machines or count)
    if options.names_columns or (not machines and _has_fields(times)):
        labels = (x if isinstance(x, list) and _are(x, str) else None for x in (jobs, machines))
        return _read_as_sheet(
            times, next(labels), None if options.machines else next(labels), options
        )
    table = finish(_read_times(times, options), options._replace(totals=False)).named()
    if options.rows is None and not (jobs or count) and table.times.strides[1]:
        warn_if_wide(*table.times.shape)
    height, width = table.times.shape
    if count not in (0, width) and options.machines is None:
        raise InputError(f"there are {count} machines, but each job has {width} times")
    if isinstance(jobs, str) and jobs == str(height):
        jobs = None
    for names in (jobs, machines):
        if names is not None and not (isinstance(names, list) and _are(names, str)):
            raise InputError(f"names must be a list of texts, not {describe(names)}")
    return table._replace(jobs=jobs or table.jobs, machines=table.machines or machines)


def _read_times(document: Any, options: Options) -> Parsed:
    names, columns, width, rows = _shaped(document, options)

    def place(k: int, c: int) -> str:
        return _entry(names, k) + (
            f", {quoted(columns[c])}" if columns else f", time {c + 1}" * (width > 1)
        )

    table = Converter(options.decimal or ".").convert(rows, width, place)
    return table._replace(jobs=names, machines=columns)


def _shaped(document: Any, options: Options) -> tuple[Names, Names, int, Iterable[Row]]:
    """The names, columns, width and rows of a list or object of times, lists or objects."""
    if not isinstance(document, list | dict) or not document:
        raise InputError(f"it holds {describe(document)} with no table of times")
    if options.rows == "pairs":
        raise InputError('the long form in JSON is a list of {"job", "machine", "time"} objects')
    names = list(document) if isinstance(document, dict) else None
    items = list(document.values()) if isinstance(document, dict) else document
    columns = None
    if _are(items, dict):
        columns = list(dict.fromkeys(key for item in items for key in item))
    elif not isinstance(items[0], list):
        check_size(*((1, len(items)) if options.rows == "machines" else (len(items), 1)))
        return names, None, 1, enumerate([text] for text in texts(items))
    width = len(items[0] if columns is None else columns)
    size = len(items), width
    check_size(*(size[::-1] if options.rows == "machines" else size))
    if not width:
        raise InputError(f"{_entry(names, 0)} holds no times")

    def rows() -> Iterator[Row]:
        for k, item in enumerate(items):
            if columns is None and (not isinstance(item, list) or len(item) != width):
                raise InputError(
                    f"{_entry(names, k)} is not a list of {width} times, as the first is"
                )
            yield k, texts(item if columns is None else map(item.get, columns))

    return names, columns, width, rows()


def _entry(names: Names, k: int) -> str:
    return f"entry {quoted(names[k]) if names else k + 1}"


def _are(items: Any, kind: type) -> bool:
    values = items.values() if isinstance(items, dict) else items
    return isinstance(items, list | dict) and bool(items) and set(map(type, values)) == {kind}
