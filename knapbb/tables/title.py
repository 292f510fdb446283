"""Tells the rows of a title from the table below them."""

from collections import Counter

from knapbb.tables import headings
from knapbb.tables.measures import RATE, measure
from knapbb.tables.sheet import Row
from knapbb.tables.spelling import is_mark, is_number, is_word
from knapbb.tables.units import SECONDS


def title_length(rows: list[Row]) -> int:
    """How many rows stand above the table. A row that could be a job is never among them."""
    usual = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    width = max(len(nonblank(cells)) for _, cells in rows if len(cells) == usual)
    if usual > 2 and rows[0][1] == [str(len(rows) - 1), str(usual)]:
        return 1  # the numbers of rows and columns
    if counts := _lines_of_counts(rows, usual):
        return counts
    for k, (_, cells) in enumerate(rows[:-1][:6]):
        if len(cells) == usual and headings.names_jobs(cells[0]) and all_words(cells[1:]):
            return k
        if sum(map(is_number, cells)) > 1 or headings.names_labels(cells[0]):
            break
    header, lone = None, 0
    for k, (_, cells) in enumerate(rows[:-1]):
        filled = nonblank(cells)
        if not any(map(is_number, filled)):
            heads = all_words(cells[1:]) if width > 1 else is_word(filled[0])
            if heads and usual - 1 <= len(cells) and extent(cells) <= usual:
                if header is None or _is_better_header(cells, rows[header][1], rows[k + 1][1]):
                    header = k
            elif lone == k and (len(cells) != usual or (len(filled) == 1 and " " in filled[0])):
                lone += 1
        elif is_word(filled[0]) and len(cells) != usual:
            lone += lone == k and sum(map(is_word, filled)) > max(1, len(filled) / 2)
        elif header is not None or len(filled) > min(2, width - 1) or not is_word(filled[0]):
            break  # "Week, 12" may be part of a title; anything fuller starts the times
    if header is not None and header > lone:
        times_above = any(is_number(cell) for _, cells in rows[:header] for cell in cells)
        if times_above and sum(map(is_word, rows[header][1][1:])) < max(2, width - 1):
            return lone
    return lone if header is None else header


def _lines_of_counts(rows: list[Row], usual: int) -> int:
    """How many first lines are too short to be jobs, and hold the number of those that follow."""
    counts: list[int] = []
    for k, (_, cells) in enumerate(rows[:-1][:2], 1):
        if len(cells) >= usual or not headings.integers(cells):
            break
        counts += headings.integers(cells)
        jobs = len(rows) - k if len(rows) > k + 1 else usual
        sizes = len(counts) == k or len(rows) == k + 1 or {*counts} <= {jobs, usual, usual - 1}
        if len(rows[k][1]) == usual and jobs in counts and sizes:
            return k
    return 0


def _is_better_header(cells: list[str], earlier: list[str], following: list[str]) -> bool:
    """Whether an earlier row of text was only a title. In doubt it was not: no job is lost."""
    if is_units(cells) or headings.names_labels(earlier[0]):
        return False
    lettered = all(cell[:1].isalpha() and is_word(cell) for cell in cells)
    if lettered and len(set(cells)) == len(cells) and not any(map(is_word, following)):
        return True  # the rows below have no names, so this one is no job with a name
    fuller = len(nonblank(cells)) > len(nonblank(earlier))
    return fuller or headings.names_labels(cells[0]) or (not cells[0] and bool(earlier[0]))


def is_units(cells: list[str]) -> bool:
    """Whether this is a row such as ",min,min" or ",kg,min" under the header."""
    words = [cell for cell in cells if not is_mark(cell) and cell.lower() not in ("unit", "units")]
    timed = [measure(word) in (RATE, *SECONDS) for word in words]
    if not any(timed) or any(map(is_number, words)):
        return False
    return all(timed) or (cells[0] not in words and all(map(measure, words)))


def all_words(cells: list[str]) -> bool:
    """Whether there is text and no number."""
    return not any(map(is_number, cells)) and any(map(is_word, cells))


def nonblank(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def extent(cells: list[str]) -> int:
    return max(c for c, cell in enumerate(cells, 1) if cell)
