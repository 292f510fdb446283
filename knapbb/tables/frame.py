"""DataFrames. Their labels follow the rules of a file; their numbers are taken as they are."""

from typing import Any

import numpy as np

from knapbb.errors import InputError
from knapbb.tables import headings, long_form
from knapbb.tables.columns import find_columns
from knapbb.tables.layout import Layout
from knapbb.tables.parsed import Parsed, warn_if_wide
from knapbb.tables.sheet import Options, Sheet, quoted, trim
from knapbb.tables.spelling import cell_text
from knapbb.tables.wide_form import check_orientation, finish
from knapbb.times.cells import to_floats
from knapbb.times.limits import check_size

_SAMPLE = 200


def read_frame(frame: Any, options: Options) -> Parsed:
    if frame.empty:
        raise InputError("the table is empty: it needs at least one job and one machine")
    try:
        return _read(frame, options)
    except InputError as error:
        doubt, found, advice = str(error).partition(". Use --")
        if not found:
            raise
        if advice.startswith("rows"):
            raise InputError(f"{doubt}. Say rows='machines' or rows='jobs'") from None
        raise InputError(
            f"{doubt}. Move names to the index with set_index and drop totals, or take every "
            "cell as a time with Instance(frame.to_numpy(), machines=frame.columns)"
        ) from None


def read_series(series: Any) -> Parsed:
    """One time a job, named by the index unless that only counts from 0."""
    names = None if _is_default(series.index) else _labels(series.index)
    found = to_floats(
        _values(series.to_frame()), lambda j, _: f"job {quoted(names[j]) if names else j + 1}"
    )
    return Parsed(*found, names)


def _read(frame: Any, options: Options) -> Parsed:
    header, index = _labels(frame.columns), _labels(frame.index)
    indexed, headed = not _is_default(frame.index), not _is_default(frame.columns)
    sample = [[*map(trim, _texts(row))] for row in frame.head(_SAMPLE).itertuples(index=False)]
    sheet = Sheet(lambda: enumerate(map(_texts, frame.itertuples(index=False)), 1))
    layout = Layout(sheet, header if headed else None, sample, 1, 0, len(header), ())
    if (
        options.rows is None
        and options.machines is None
        and (roles := long_form.roles_by_heading(header))
    ):
        return long_form.read_pairs(layout, roles, options)
    check_size(*(frame.shape[::-1] if options.rows == "machines" else frame.shape))
    check_orientation([str(frame.index.name or ""), *header] if indexed else header, options)
    numeric = frame.dtypes.iloc[0].kind in "iufm"
    if numeric and (not headed or (indexed and not header[0].startswith("Unnamed"))):
        options = options._replace(
            names=None if headed and headings.names_ids(header[0]) else False
        )
    columns = find_columns(layout, options)
    if columns.names is not None and (not indexed or frame.index.dtype.kind in "iu"):
        index = _labels(frame.iloc[:, columns.names])
    machines = [header[c] for c in columns.times]
    times, long = to_floats(
        _values(frame.iloc[:, columns.times]),
        lambda r, c: f"row {quoted(index[r])}, column {quoted(machines[c])}",
        options.rows == "machines",
    )
    table = Parsed(times, long, index, machines, notes=columns.notes)
    if not (indexed or headed or columns.names is not None):
        if options.rows is None and options.machines is None:
            warn_if_wide(*times.shape)
        options = options._replace(totals=False)
    if options.machines is None and times.shape[options.rows != "machines"] == 1:
        options = options._replace(machines=1)  # as in an array, one column is one machine
        names = index if options.rows == "machines" else machines
        return finish(table, options)._replace(machines=names)
    return finish(table, options)


def _values(frame: Any) -> Any:
    """An array in which no column is converted to another's type, which would lose digits."""
    kinds = set(frame.dtypes)
    if len(kinds) == 1 and isinstance(next(iter(kinds)), np.dtype):
        return frame.to_numpy()
    values = np.empty(frame.shape, object)
    for c, (_, column) in enumerate(frame.items()):
        narrow = str(column.dtype).lower() in ("float16", "float32")
        values[:, c] = list(column.array) if narrow else column.to_numpy(object, na_value=None)
    return values


def _is_default(labels: Any) -> bool:
    whole = labels.name is None and labels.dtype.kind in "iu"
    return bool(whole and (labels == np.arange(len(labels))).all())


def _labels(labels: Any) -> list[str]:
    return [" ".join(map(str, x)) if isinstance(x, tuple) else _text(x, str) for x in labels]


def _texts(row: tuple[Any, ...]) -> list[str]:
    return [_text(value, cell_text) for value in row]


def _text(value: Any, convert: Any) -> str:
    text = convert(value)
    return "" if not isinstance(value, str) and text in ("nan", "<NA>", "NaT", "None") else text
