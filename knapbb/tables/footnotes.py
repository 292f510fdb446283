"""Tells notes under a table from its rows. A row that could be a job is never among them."""

import re
from collections import Counter

from knapbb.tables.sheet import Row, trim
from knapbb.tables.spelling import is_word

_MARKED = re.compile(r"[*†‡]|(sources?|notes?|legend|key|nb|quelle|hinweis) ?:", re.IGNORECASE)
_ASIDE = re.compile(r"\s*\([^()]{0,200} [^\W\d_]{3}[^()]{0,200}\)\s*")


def is_aside(line: str) -> bool:
    """Whether a whole line is a phrase in brackets, as in "(3 rows)"."""
    return bool(_ASIDE.fullmatch(line))


def is_footnote(cells: list[str], width: int, set_apart: bool) -> bool:
    """Whether a row is prose that does not fill the columns, and is marked or set apart."""
    filled = [text for cell in cells if (text := trim(cell))]
    if is_aside(text := " ".join(filled)):
        return True
    if not filled or (len(filled) > 1 and len(cells) == width) or not all(map(is_word, filled)):
        return False
    return bool(_MARKED.match(text)) or (set_apart and (" " in text or text.endswith(":")))


def without_footnotes(rows: list[Row]) -> list[Row]:
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    start = len(rows)
    while start > 1 and is_footnote(rows[start - 1][1], width, True):
        start -= 1
    for k in range(start, len(rows)):
        if is_footnote(rows[k][1], width, rows[k][0] > rows[k - 1][0] + 1):
            return rows[:k]
    return rows
