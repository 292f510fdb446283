"""Finds the title, the header and the filled columns of a sheet, from its first rows."""

from collections.abc import Iterator
from itertools import dropwhile
from typing import NamedTuple

from knapbb.errors import InputError, warn
from knapbb.tables import headings
from knapbb.tables.sheet import Options, Row, Sheet, ambiguous, quoted, trim
from knapbb.tables.spelling import is_number, is_word
from knapbb.tables.title import all_words, extent, is_units, nonblank, title_length
from knapbb.times.limits import MAX_JOBS, check_size

_SAMPLE_ROWS, _SAMPLE_CELLS = 1000, 20_000


class Layout(NamedTuple):
    """Where the table lies. Its columns count from its own left edge."""

    sheet: Sheet
    header: list[str] | None
    sample: list[list[str]]  # the first rows under the header, trimmed
    first_row: int
    left: int  # empty columns beside the table
    width: int
    notes: tuple[str, ...]

    def column(self, c: int) -> list[str]:
        return [row[c] for row in self.sample]

    def place(self, number: int, c: int) -> str:
        heading = f" ({quoted(self.header[c])})" if self.header and self.header[c] else ""
        return f"{self.sheet.unit} {number}, column {self.left + c + 1}{heading}"

    def body(self) -> Iterator[Row]:
        """Every row under the header, cut to the table's columns."""
        left, right, unit = self.left, self.left + self.width, self.sheet.unit
        for number, cells in dropwhile(lambda row: row[0] < self.first_row, self.sheet.rows()):
            if len(cells) < right:
                raise InputError(
                    f"{unit} {number} has {len(cells)} cell(s), but the table has {right} columns"
                )
            if left or len(cells) > right:
                for c in (*range(left), *range(right, len(cells))):
                    if stray := trim(cells[c]):
                        raise InputError(
                            f"{unit} {number}, column {c + 1}: {quoted(stray)} lies outside "
                            f"the table, which has {self.width} column(s)"
                        )
                cells = cells[left:right]
            yield number, cells


def find_layout(sheet: Sheet, options: Options) -> Layout:
    rows = _sample(sheet)
    if not rows:
        raise InputError("it is empty")
    start = title_length(rows)
    notes = [f"Left out the title {quoted(nonblank(cells)[0])}." for _, cells in rows[:start][:1]]
    rows = rows[start:]
    (number, first), below = rows[0], [cells for _, cells in rows[1:]]
    left = min(next(c for c, cell in enumerate(cells) if cell) for _, cells in rows)
    if below and _lacks_corner(first, below):
        first, left = ["", *first], 0
    right = max(extent(cells) for cells in (first, *below) if len(cells) <= len(first))
    first, below = first[left:right], [_padded(cells, right)[left:] for cells in below]
    has_header = options.header
    if has_header is None:
        has_header = _is_header(first, below, f"{sheet.unit} {number}")
    if not has_header:
        return Layout(sheet, None, [first, *below], number, left, right - left, tuple(notes))
    units = [headings.unit(heading) for heading in first]
    if below and is_units(below[0]):
        units = [headings.unit(f"({cell.strip('()[]')})") for cell in below.pop(0)]
        del rows[1]
    if len(distinct := sorted({*filter(None, units)})) > 1:
        warn(f"the header mixes units ({', '.join(distinct)}), and times are not converted")
    if not below:
        raise InputError(f"{sheet.unit} {number} is a header, and no times follow it")
    return Layout(sheet, first, below, rows[1][0], left, right - left, tuple(notes))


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


def _lacks_corner(first: list[str], below: list[list[str]]) -> bool:
    """R and pandas print a header one cell short, with nothing above the names."""
    if any(len(cells) != len(first) + 1 for cells in below):
        return False
    names = [cells[0] for cells in below]
    labelled = all(map(is_word, names)) or headings.counts_up(names)
    headed = (all_words(first) and not headings.names_labels(first[0])) or headings.counts_up(first)
    return labelled and headed and any(cells[-1] for cells in below)


def _is_header(first: list[str], below: list[list[str]], place: str) -> bool:
    corner, rest = first[0], first[1:]
    under = [cells[0] for cells in below]
    names_under = sum(map(is_word, under)) > sum(map(is_number, under))
    if not rest:
        return is_word(corner)
    if (
        names_under
        and is_word(corner)
        and (corner == under[0] or headings.siblings(corner, under[0]))
    ):
        return False
    # A column of text throughout, such as a description, says nothing about the first row.
    timed = [
        cell for c, cell in enumerate(rest, 1) if not below or not all_words([r[c] for r in below])
    ]
    numbers = [cell for cell in timed if is_number(cell)]
    words = [cell for cell in timed if is_word(cell) and not headings.statistic(cell)]
    if not numbers:
        if all_words(timed or rest) or headings.names_labels(corner):
            return True
        return is_word(corner) and not names_under and any(map(is_number, under))
    if not below:
        return False
    if is_word(corner) and not names_under and any(map(is_number, under)):
        doubtful = not (words or headings.names_labels(corner) or headings.counts_up(numbers))
        if not doubtful:
            return True
    elif headings.names_labels(corner) or (
        not corner and (names_under or headings.counts_up(under))
    ):
        if words or headings.counts_up(numbers) or numbers in (["0"], ["1"]):
            return True
        if len(numbers) > 1 and headings.key(corner) in ("", "job", "jobs", "job id", "name", "id"):
            return True
        doubtful = True
    else:
        labels = numbers if names_under or not is_number(corner) else [corner, *numbers]
        others = [cell for cells in below[:20] for cell in cells[1:]]
        sizes = first == [str(len(below)), "2"] and len(below) > 2
        doubtful = bool(words) or sizes or headings.look_like_ids(labels, others)
    if doubtful:
        shown = ", ".join(map(quoted, first[:4])) + (", ..." if len(first) > 4 else "")
        raise ambiguous(
            f"{place} ({shown}) may be a header or a row of times",
            header="if it holds names",
            no_header="if it holds times",
        )
    return False


def _padded(cells: list[str], length: int) -> list[str]:
    return cells[:length] + [""] * (length - len(cells))
