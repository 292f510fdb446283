"""JSON: lists of times, objects by name, records, or an object with a "times" key."""

import json
import re
import sys
from collections.abc import Iterable, Iterator
from typing import Any

from knapbb.errors import InputError
from knapbb.tables.numbers import Converter
from knapbb.tables.parsed import Parsed, warn_if_wide
from knapbb.tables.sheet import Options, Row, Sheet, quoted
from knapbb.tables.spelling import is_word
from knapbb.tables.wide_form import finish, read_table
from knapbb.times.limits import MAX_CELLS, MAX_JOBS, check_size

VERSION = 1

_START = re.compile(
    r'\s*(?:/[/*].*\n\s*)*(\{\s*["}]|\[\s*([\[{"\]]|[-\d.eE+]+\s*(,|\]\s*$)|null|NaN|Infinity))'
)
_NOT_SPACE = re.compile(r"\S")
_WRAPPERS = {"times": ("jobs", "machines"), "data": ("index", "columns")}  # ours, and pandas'


def is_json(text: str) -> bool:
    return bool(_START.match(text[:1000]))


def load_json(text: str) -> Any:
    """A document, or a list of them if there is one a line. Numbers stay text, to keep digits."""
    if text.count(",") > MAX_CELLS + 4 * MAX_JOBS:
        raise InputError(f"it has more cells than the limit of {MAX_CELLS:,}")
    decoder = json.JSONDecoder(
        parse_float=str, parse_int=sys.intern, parse_constant=str, object_pairs_hook=_unique
    )
    documents, position = [], 0
    try:
        while start := _NOT_SPACE.search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg})"
        ) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    return documents[0] if len(documents) == 1 else documents


def check_version(document: dict[str, Any]) -> None:
    if (version := document.get("version", str(VERSION))) != str(VERSION):
        raise InputError(f"its version is {describe(version)}; this release reads {VERSION}")


def describe(value: Any) -> str:
    """A JSON value in a message."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return quoted(value) if isinstance(value, str) else json.dumps(value)


def read_json(text: str, options: Options) -> Parsed:
    document = load_json(text)
    key = _wrapper(document)
    if key is not None:
        return _read_wrapped(document, key, options)
    if _are(document, dict) and isinstance(document, list):
        return read_table(records(document), options._replace(header=True))
    if (
        isinstance(document, list)
        and _are(document, list)
        and (options.rows == "pairs" or any(map(is_word, _texts(document[0]))))
    ):
        return read_table(_cells(document), options)
    table = _read_times(document, options)
    if options.rows is None and options.machines is None:
        warn_if_wide(*table.times.shape)
    return finish(table, options._replace(totals=options.totals if table.jobs else False))


def records(items: list[dict[str, Any]]) -> Sheet:
    """A list of objects as a sheet, with their keys as its header."""
    keys = list(dict.fromkeys(key for item in items for key in item))
    check_size(1, len(keys))
    if len(items) * len(keys) > MAX_CELLS:
        raise InputError(f"it has more cells than the limit of {MAX_CELLS:,}")

    def rows() -> Iterator[Row]:
        yield 0, keys
        yield from ((k, _texts(map(item.get, keys))) for k, item in enumerate(items, 1))

    return Sheet(rows, "record")


def _cells(rows: list[list[Any]]) -> Sheet:
    """Lists that hold names beside the times, like the rows of a CSV file."""
    return Sheet(lambda: ((k, _texts(row)) for k, row in enumerate(rows, 1) if row), "entry")


def _wrapper(document: Any) -> str | None:
    if not isinstance(document, dict):
        return None
    for key, labels in _WRAPPERS.items():
        nested = isinstance(document.get(key), list | dict)
        if nested and (key == "times" or document.keys() <= {key, *labels}):
            return key
    if len(document) == 1 and _are(inner := next(iter(document.values())), dict):
        return next(iter(document)) if isinstance(inner, list) else None  # {"jobs": [records]}
    return None


def _read_wrapped(document: dict[str, Any], key: str, options: Options) -> Parsed:
    check_version(document)
    times = document[key]
    if isinstance(times, list) and _are(times, dict):
        return read_table(records(times), options._replace(header=True))
    jobs, machines = (document.get(label) for label in _WRAPPERS.get(key, ("", "")))
    if isinstance(machines, str) and re.fullmatch(r"[1-9]\d{0,17}", machines):
        count, machines = int(machines), None
    else:
        count = len(machines) if isinstance(machines, list) and machines else 0
    if count == 1 or (count and not _are(times, list) and not _are(times, dict)):
        options = options._replace(machines=options.machines or count)
    table = finish(_read_times(times, options), options._replace(totals=False))
    if options.rows is None and not (jobs or count or options.machines):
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
    """A list, or an object by name, of times, lists of times, or objects of times."""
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
        items = [[item] for item in items]
    width = len(items[0] if columns is None else columns)
    size = len(items), width
    check_size(*(size[::-1] if options.rows == "machines" else size))

    def entry(k: int) -> str:
        return f"entry {quoted(names[k]) if names else k + 1}"

    def rows() -> Iterator[Row]:
        for k, item in enumerate(items):
            if columns is None and (not isinstance(item, list) or len(item) != width):
                raise InputError(f"{entry(k)} is not a list of {width} times, as the first is")
            yield k, _texts(item if columns is None else map(item.get, columns))

    def place(k: int, c: int) -> str:
        return entry(k) + (
            f", {quoted(columns[c])}" if columns else f", time {c + 1}" * (width > 1)
        )

    if not width:
        raise InputError(f"{entry(0)} holds no times")
    table = Converter(options.decimal or ".").convert(rows(), width, place)
    return table._replace(jobs=names, machines=columns)


def _are(items: Any, kind: type) -> bool:
    values = items.values() if isinstance(items, dict) else items
    return isinstance(items, list | dict) and bool(items) and set(map(type, values)) == {kind}


def _texts(values: Iterable[Any]) -> list[str]:
    return [v if type(v) is str else "" if v is None else describe(v) for v in values]


def _unique(items: list[tuple[str, Any]]) -> dict[str, Any]:
    """Left to itself, json keeps the last of two equal keys, and a job would vanish."""
    found = dict(items)
    if len(found) < len(items):
        seen: set[str] = set()
        for key, _ in items:
            if key in seen:
                raise InputError(f"the key {quoted(key)} appears twice in one object")
            seen.add(key)
    return found
