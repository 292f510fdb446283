"""A header of two rows: groups of machines above, and the machines below."""

from collections import Counter
from itertools import pairwise

from knapbb.tables import headings
from knapbb.tables.measures import Measure, measure_of, measures_of
from knapbb.tables.spelling import is_number, is_text
from knapbb.tables.title import all_words, is_units, nonblank


def is_stacked(upper: list[str], lower: list[str], following: list[str]) -> bool:
    """Whether two rows are one header. They share the corner, so the lower is no named job."""
    if not len(upper) == len(lower) == len(following) or len(nonblank(upper)) < 2:
        return False
    c = next(c for c, cell in enumerate(following) if cell)
    shared = not upper[c] or lower[c] in ("", upper[c])
    names = nonblank(lower[c + 1 :])
    if not (shared and names and all_words(upper)) or is_units(lower):
        return False
    columns = [*zip(upper, lower, following, strict=True)][c + 1 :]
    if any(map(is_number, names)):  # Lathe 1, 2, Mill 1, 2
        spanned = any(name and not group for group, name, _ in columns)
        steps = pairwise([0, *headings.integers(names)])
        counted = bool(headings.integers(names)) and all(b in (1, a + 1) for a, b in steps)
        return spanned and counted and bool(upper[c] or len({*names}) < len(names))
    # Otherwise the upper row may be a title, which the lower one does not need.
    needed = headings.names_labels(upper[c]) or "" != upper[c] == lower[c]
    needed |= len({*names}) < len(names) or any(g and cell and not n for g, n, cell in columns)
    return needed and all(map(is_text, names))


def joined(upper: list[str], lower: list[str]) -> tuple[list[str], list[Measure]]:
    """A heading and a measure for each column. A group's name is added where it is needed."""
    groups, copies = [*upper], Counter(lower)
    for c in range(1, len(groups)):
        groups[c] = groups[c] or (groups[c - 1] if lower[c] else "")
    header = [
        name
        if name == group or (copies[name] == 1 and is_text(name))
        else f"{group} {name}".strip()
        for group, name in zip(groups, lower, strict=True)
    ]
    own = zip(measures_of(header), groups, strict=True)
    return header, [measure or measure_of(group) for measure, group in own]
