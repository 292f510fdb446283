"""Finds the title, the header and the filled columns of a sheet, from its first rows."""

from collections.abc import Iterator, Sequence
from itertools import dropwhile
from typing import NamedTuple

from knapbb.errors import InputError
from knapbb.tables.footnotes import is_footnote, without_footnotes
from knapbb.tables.header import is_header, lacks_corner
from knapbb.tables.measures import Measure, measure, measures_of
from knapbb.tables.sheet import Options, Row, Sheet, quoted, trim
from knapbb.tables.spelling import is_word
from knapbb.tables.stacked import is_stacked, joined
from knapbb.tables.title import extent, is_units, nonblank, title_length
from knapbb.times.limits import MAX_JOBS, check_size

_SAMPLE_ROWS, _SAMPLE_CELLS = 1000, 20_000


class Layout(NamedTuple):
    """Where the table lies. Its columns count from its own left edge, among those `kept`."""

    sheet: Sheet
    header: list[str] | None
    sample: list[list[str]]  # the first rows under the header, trimmed
    first_row: int
    left: int  # empty columns beside the table
    span: int  # all its columns, kept or not
    notes: list[str]  # `body` adds the footnotes
    units: list[Measure] | None = None  # of each column, if the header has a second row
    # The rest is set by `selection`.
    kept: list[int] | None = None
    aside: dict[str, int] | None = None  # the columns of "quantity", "together" and "unit"
    used: Sequence[int] = ()
    ignored_rows: Sequence[str] = ()

    @property
    def width(self) -> int:
        return len(self.kept) if self.kept else self.span

    def column(self, c: int) -> list[str]:
        return [row[c] for row in self.sample]

    def position(self, c: int) -> int:
        """A column's number in the table, from 1, whichever others are left out."""
        return (self.kept[c] if self.kept else c) + 1

    def measures(self, columns: Sequence[int]) -> list[Measure]:
        """What the header says that these columns measure."""
        own = measures_of([self.header[c] if self.header else "" for c in columns])
        return [self.units[c] or own[k] for k, c in enumerate(columns)] if self.units else own

    def place(self, number: int, c: int) -> str:
        heading = f" ({quoted(self.header[c])})" if self.header and self.header[c] else ""
        return f"{self.sheet.unit} {number}, column {self.left + self.position(c)}{heading}"

    def body(self) -> Iterator[Row]:
        """Every row under the header but the footnotes, with all the table's columns."""
        left, right = self.left, self.left + self.span
        held: list[Row] = []  # footnotes, unless more of the table follows
        expected = self.first_row
        for number, cells in dropwhile(lambda row: row[0] < self.first_row, self.sheet.rows()):
            apart, expected = number > expected or bool(held), number + 1
            odd = apart or len(cells) != right or not (cells[-1] or any(cells[left + 1 :]))
            if odd and is_footnote(cells, right, apart):
                held.append((number, cells))
                continue
            while held:
                yield held[0][0], self._cut(*held.pop(0))
            yield number, cells if not left and len(cells) == right else self._cut(number, cells)
        for _, cells in held[:1]:
            note = f"Left out the note {quoted(' '.join(nonblank([*map(trim, cells)])))}."
            self.notes.extend({note}.difference(self.notes))

    def _cut(self, number: int, cells: list[str]) -> list[str]:
        left, right, unit = self.left, self.left + self.span, self.sheet.unit
        if len(cells) < right:
            raise InputError(
                f"{unit} {number} has {len(cells)} cell(s), but the table has {right} columns"
            )
        for c in (*range(left), *range(right, len(cells))):
            if stray := trim(cells[c]):
                raise InputError(
                    f"{unit} {number}, column {c + 1}: {quoted(stray)} lies outside "
                    f"the table, which has {self.span} column(s)"
                )
        return cells[left:right]


def find_layout(sheet: Sheet, options: Options) -> Layout:
    if not (rows := _sample(sheet)):
        raise InputError("it is empty")
    rows = without_footnotes(rows)
    start, units = title_length(rows), None
    for k in range(max(0, start - 1), min(start + 1, len(rows) - 2)):
        if options.header is not False and is_stacked(*(cells for _, cells in rows[k : k + 3])):
            header, units = joined(rows[k][1], rows[k + 1][1])
            start, rows[k : k + 2] = k, [(rows[k][0], header)]
            break
    notes = [_note_on_title(nonblank(cells)) for _, cells in rows[:start][:1]]
    rows = rows[start:]
    (number, first), below = rows[0], [cells for _, cells in rows[1:]]
    left = min(next(c for c, cell in enumerate(cells) if cell) for _, cells in rows)
    if below and lacks_corner(first, below):
        first, left = ["", *first], 0
    right = max(extent(cells) for cells in (first, *below) if len(cells) <= len(first))
    first, below = first[left:right], [_padded(cells, right)[left:] for cells in below]
    has_header = options.header
    if has_header is None and (units or _is_named(first, options)):
        has_header = True
    elif has_header is None:
        has_header = is_header(first, below, f"{sheet.unit} {number}")
    if not has_header:
        return Layout(sheet, None, [first, *below], number, left, right - left, notes)
    units = units and units[left:right]
    if below and is_units(below[0]):
        units = [measure(cell) if is_word(cell) else None for cell in below.pop(0)]
        del rows[1]
    if first[0].startswith("# ") and is_word(first[0][2:]):  # as NumPy's savetxt writes a header
        first[0] = first[0][2:]
    if not below:
        raise InputError(f"{sheet.unit} {number} is a header, and no times follow it")
    return Layout(sheet, first, below, rows[1][0], left, right - left, notes, units)


def _note_on_title(cells: list[str]) -> str:
    what = "title" if is_word(cells[0]) else "leading number"
    return f"Left out the {what} {quoted(cells[0])}."


def _is_named(cells: list[str], options: Options) -> bool:
    """Whether the user has called one of these cells a column."""
    named = {*options.use, options.quantity, options.together}
    return any(cell in named and is_word(cell) for cell in cells)


def _sample(sheet: Sheet) -> list[Row]:
    rows, count = [], 0
    for number, cells in sheet.rows():
        if len(cells) > MAX_JOBS + 10:
            check_size(1, len(cells))
        if any(cells := list(map(trim, cells))):
            rows.append((number, cells))
            count += len(cells)
        if len(rows) >= _SAMPLE_ROWS or (count >= _SAMPLE_CELLS and len(rows) >= 12):
            break
    return rows


def _padded(cells: list[str], length: int) -> list[str]:
    return cells[:length] + [""] * (length - len(cells))
