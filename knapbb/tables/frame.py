"""DataFrames. Their labels follow the rules of a file; their numbers are taken as they are."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from knapbb.errors import InputError
from knapbb.tables import doubts, headings, long_form
from knapbb.tables.advice import Unsettled
from knapbb.tables.columns import find_columns
from knapbb.tables.layout import Layout
from knapbb.tables.parsed import Parsed, from_cells
from knapbb.tables.row_values import value_text
from knapbb.tables.selection import selected
from knapbb.tables.sheet import Options, Sheet, quoted, trim
from knapbb.tables.spelling import is_mark, is_name, is_number, is_word, label_text
from knapbb.tables.wide_form import check_orientation, finish, read_table
from knapbb.times.limits import check_size

_SAMPLE = 200
_NARROW = {
    np.float16: re.compile(r"(sparse\[)?(float16|halffloat).*"),
    np.float32: re.compile(r"(sparse\[)?(float32|float\[).*"),
}


def read_frame(frame: Any, options: Options) -> Parsed:
    if frame.empty:
        raise InputError("the table is empty: it needs at least one job and one machine")
    try:
        return _read(frame, options._replace(in_memory=True))
    except Unsettled as error:
        raise error.for_a_frame() from None


def read_series(series: Any, options: Options) -> Parsed:
    """One time a job, named by the index unless that only counts from 0; or else the long form."""
    if series.index.nlevels > 1:
        return read_frame(series.to_frame("time"), options)
    names = None if _is_default(series.index) else _labels(series.index)
    found = from_cells(
        _values(series.to_frame()), lambda j, _: f"job {quoted(names[j]) if names else j + 1}"
    )
    return found._replace(jobs=names).on_identical_machines(options.machines or options.otherwise)


def _read(frame: Any, options: Options) -> Parsed:
    if (pairs := _read_pairs(frame, options)) is not None:
        return pairs
    if {options.quantity, options.together} & {*frame.index.names} - {None, *frame.columns}:
        frame = frame.reset_index()
    layout = selected(_layout(frame), options)
    aside = {role: [*map(value_text, frame.iloc[:, c])] for role, c in (layout.aside or {}).items()}
    frame = frame.iloc[:, layout.kept] if layout.kept else frame
    header, index = _labels(frame.columns), _labels(frame.index)
    indexed, headed = not _is_default(frame.index), layout.header is not None
    check_size(*(frame.shape[::-1] if options.rows == "machines" else frame.shape))
    corner = str(frame.index.name or "")
    check_orientation([corner, *header] if indexed else header, options)
    numeric = frame.dtypes.iloc[0].kind in "iufm"
    unnamed = not headed and (indexed or not _ends_in_text(frame))
    if numeric and (unnamed or (indexed and not header[0].startswith("Unnamed"))):
        options = options._replace(
            names=None if headed and headings.names_ids(header[0]) else False
        )
    if "unit" in aside or _has_text_for_times(layout, frame):
        return _read_as_text(frame, corner or "job" if indexed else None, aside, options)
    columns = find_columns(layout, options)
    if columns.names is not None and (not indexed or frame.index.dtype.kind in "iu"):
        index, corner = _labels(frame.iloc[:, columns.names]), header[columns.names]
    machines = [header[c] for c in columns.times]
    table = from_cells(
        _values(frame.iloc[:, columns.times]),
        lambda r, c: f"row {quoted(index[r])}, column {quoted(machines[c])}",
        options.rows == "machines",
    )
    times = table.times
    table = table._replace(jobs=index, machines=machines, notes=columns.notes)
    table = table._replace(quantities=aside.get("quantity"), groups=aside.get("together"))
    if not (labelled := indexed or headed or columns.names is not None):
        options = options._replace(totals=False)
    if not (options.machines or options.otherwise) and times.shape[options.rows != "machines"] == 1:
        options = options._replace(machines=1)  # as in an array, one column is one machine
        names = index if options.rows == "machines" else machines
        return finish(table, options).named()._replace(machines=names)
    table = finish(table, options)
    if not headings.names_labels(corner):
        doubts.warn_if_turned(table, options)
    if labelled:
        doubts.warn_of_doubts(table, options)
    return table.named()


def _ends_in_text(frame: Any) -> bool:
    """Whether only names follow the first column, as in the output of `du`."""
    rest = frame.iloc[0, 1:]
    return len(rest) > 0 and all(isinstance(cell, str) and is_name(cell) for cell in rest)


def _has_text_for_times(layout: Layout, frame: Any) -> bool:
    """One dash in a column of numbers makes `read_csv` keep them all as text."""
    for c in (c for c, kind in enumerate(frame.dtypes) if kind.kind == "O"):
        cells = layout.column(c)
        if any(map(is_number, cells)) and not any(map(is_word, cells)):
            texts = [cell.strip() for cell in frame.iloc[:, c] if isinstance(cell, str)]
            if any(map(is_mark, texts)) and not all(map(is_mark, texts)):
                return True
    return False


def _read_as_text(
    frame: Any, corner: str | None, aside: dict[str, list[str]], options: Options
) -> Parsed:
    """As a file. `corner` heads the index, if that holds names."""
    names = _labels(frame.index) if corner else []

    def rows() -> Iterator[list[str]]:
        yield [*filter(None, [corner]), *_labels(frame.columns), *aside]
        for r, cells in enumerate(_rows(frame)):
            yield [*names[r : r + 1], *cells, *(column[r] for column in aside.values())]

    roles: Any = {role: role for role in ("quantity", "together") if role in aside}
    options = options._replace(header=True, names=None, **roles)
    return read_table(Sheet(lambda: enumerate(rows())), options)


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
        name = str(getattr(column.dtype, "categories", column).dtype).lower()
        if narrow := next((kind for kind, names in _NARROW.items() if names.fullmatch(name)), None):
            values[:, c] = list(column.to_numpy(object, na_value=np.nan).astype(narrow))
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
