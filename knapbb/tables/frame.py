"""DataFrames. Their labels follow the rules of a file; their numbers are taken as they are."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from knapbb.errors import InputError
from knapbb.tables import doubts, headings, long_form
from knapbb.tables.columns import find_columns
from knapbb.tables.layout import Layout
from knapbb.tables.parsed import Parsed
from knapbb.tables.selection import selected
from knapbb.tables.sheet import Options, Sheet, quoted, trim
from knapbb.tables.spelling import is_word, label_text
from knapbb.tables.wide_form import check_orientation, finish, read_table
from knapbb.times.cells import to_floats
from knapbb.times.limits import check_size

_SAMPLE = 200
_NARROW = {"float16": np.float16, "float32": np.float32, "float[pyarrow]": np.float32}
# What to do instead of the flag that a file's error would name.
_REMEDIES = {
    "rows": "Say rows='machines' or rows='jobs'",
    "machines": "Say machines=N if so, or else drop that column",
    "use": "Keep only the columns of names and times",
    "names": "Move names to the index with set_index and drop totals, or take every cell as a "
    "time with Instance(frame.to_numpy(), machines=frame.columns)",
}


def read_frame(frame: Any, options: Options) -> Parsed:
    if frame.empty:
        raise InputError("the table is empty: it needs at least one job and one machine")
    try:
        return _read(frame, options._replace(in_memory=True))
    except InputError as error:
        doubt, found, advice = str(error).partition(". Use --")
        if not found:
            raise
        remedy = _REMEDIES.get(advice.split()[0], _REMEDIES["names"])
        raise InputError(f"{doubt}. {remedy}") from None


def read_series(series: Any, options: Options) -> Parsed:
    """One time a job, named by the index unless that only counts from 0; or else the long form."""
    if series.index.nlevels > 1:
        return read_frame(series.to_frame("time"), options)
    names = None if _is_default(series.index) else _labels(series.index)
    found = to_floats(
        _values(series.to_frame()), lambda j, _: f"job {quoted(names[j]) if names else j + 1}"
    )
    return Parsed(*found, names).on_identical_machines(options.machines or options.otherwise)


def as_pandas(table: Any) -> Any:
    """A polars or pyarrow table, with no digit lost and without the other of the two."""
    import narwhals
    import pandas as pd

    try:
        frame = narwhals.from_native(table, eager_only=True)
    except TypeError:
        kind = type(table).__name__
        raise InputError(f"times must be a DataFrame or a Table, not a {kind}") from None
    columns = {}
    for name in frame.columns:
        column = frame[name]
        kind = column.dtype
        exact = (
            kind.is_float()
            or kind == narwhals.Duration
            or (kind.is_integer() and not column.null_count())
        )
        columns[name] = pd.Series(
            column.to_numpy() if exact else column.to_list(), dtype=None if exact else object
        )
    return pd.DataFrame(columns)


def _read(frame: Any, options: Options) -> Parsed:
    if (pairs := _read_pairs(frame, options)) is not None:
        return pairs
    if {options.quantity, options.together} & {*frame.index.names} - {None, *frame.columns}:
        frame = frame.reset_index()
    layout = selected(_layout(frame), options)
    aside = {role: [*map(label_text, frame.iloc[:, c])] for role, c in (layout.aside or {}).items()}
    frame = frame.iloc[:, layout.kept] if layout.kept else frame
    header, index = _labels(frame.columns), _labels(frame.index)
    indexed, headed = not _is_default(frame.index), layout.header is not None
    check_size(*(frame.shape[::-1] if options.rows == "machines" else frame.shape))
    corner = str(frame.index.name or "")
    check_orientation([corner, *header] if indexed else header, options)
    numeric = frame.dtypes.iloc[0].kind in "iufm"
    if numeric and (not headed or (indexed and not header[0].startswith("Unnamed"))):
        options = options._replace(
            names=None if headed and headings.names_ids(header[0]) else False
        )
    if "unit" in aside:  # each cell needs its row's unit, so they all go through text
        named = frame.index.to_frame(name=corner or "job") if indexed else frame.iloc[:, :0]
        whole = named.assign(**{h: frame.iloc[:, c] for c, h in enumerate(header)}, **aside)
        roles: dict[str, Any] = {role: role for role in ("quantity", "together") if role in aside}
        return read_table(_sheet(whole), options._replace(header=True, names=None, **roles))
    columns = find_columns(layout, options)
    if columns.names is not None and (not indexed or frame.index.dtype.kind in "iu"):
        index, corner = _labels(frame.iloc[:, columns.names]), header[columns.names]
    machines = [header[c] for c in columns.times]
    times, long = to_floats(
        _values(frame.iloc[:, columns.times]),
        lambda r, c: f"row {quoted(index[r])}, column {quoted(machines[c])}",
        options.rows == "machines",
    )
    table = Parsed(times, long, index, machines, notes=columns.notes)
    table = table._replace(quantities=aside.get("quantity"), groups=aside.get("together"))
    if not (labelled := indexed or headed or columns.names is not None):
        options = options._replace(totals=False)
    if not (options.machines or options.otherwise) and times.shape[options.rows != "machines"] == 1:
        options = options._replace(machines=1)  # as in an array, one column is one machine
        names = index if options.rows == "machines" else machines
        return finish(table, options)._replace(machines=names)
    table = finish(table, options)
    if not headings.names_labels(corner):
        doubts.warn_if_turned(table, options)
    if labelled:
        doubts.warn_of_doubts(table, options)
    return table


def _read_pairs(frame: Any, options: Options) -> Parsed | None:
    """The long form, whose jobs and machines may be in the index."""
    if options.rows is not None or options.machines is not None or frame.shape[1] > 30:
        return None
    two_levels = frame.index.nlevels == 2 and frame.shape[1] == 1
    if two_levels or any(
        name is not None and name not in frame.columns for name in frame.index.names
    ):
        frame = frame.reset_index(allow_duplicates=True)
    layout = selected(_layout(frame), options)
    roles = long_form.roles_by_heading(layout.header or [])
    if roles is None and layout.width == 3 and layout.header:
        if two_levels and not options.otherwise:
            roles = (1, 0, 2) if headings.names_machines(layout.header[0]) else (0, 1, 2)
        elif is_word(layout.sample[0][1]):
            roles = long_form.find_roles(layout, options)
    return roles and long_form.read_pairs(layout, roles, options)


def _layout(frame: Any) -> Layout:
    header = None if _is_default(frame.columns) else _labels(frame.columns)
    sample = [[*map(trim, cells)] for cells in _rows(frame.head(_SAMPLE))]
    return Layout(_sheet(frame), header, sample, 1, 0, frame.shape[1], [])


def _sheet(frame: Any) -> Sheet:
    """The header is row 0."""
    return Sheet(lambda: enumerate(chain([_labels(frame.columns)], _rows(frame))))


def _rows(frame: Any) -> Iterator[list[str]]:
    return ([*map(label_text, row)] for row in _values(frame, typed=True))


def _values(frame: Any, typed: bool = False) -> Any:
    """An array in which no column is converted to another's type, which would lose digits."""
    kinds = set(frame.dtypes)
    kind = next(iter(kinds))
    if len(kinds) == 1 and isinstance(kind, np.dtype) and kind.kind in "iuf" + "mO" * (not typed):
        return frame.to_numpy()
    values = np.empty(frame.shape, object)
    for c, (_, column) in enumerate(frame.items()):
        if narrow := _NARROW.get(str(column.dtype).lower()):
            values[:, c] = list(column.to_numpy(narrow, na_value=np.nan))
        else:
            values[:, c] = column.to_numpy(object, na_value=None)
    return values


def _is_default(labels: Any) -> bool:
    whole = labels.name is None and labels.dtype.kind in "iu"
    return bool(whole and (labels == np.arange(len(labels))).all())


def _labels(labels: Any) -> list[str]:
    return [" ".join(map(str, x)) if isinstance(x, tuple) else _text(x) for x in labels]


def _text(value: Any) -> str:
    text = str(value)
    return "" if not isinstance(value, str) and text in ("nan", "<NA>", "NaT", "None") else text
