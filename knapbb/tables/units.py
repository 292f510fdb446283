"""Units of time: their spellings, and exact conversion between them."""

from fractions import Fraction

import numpy as np

from knapbb.errors import InputError
from knapbb.tables.parsed import Parsed
from knapbb.times.cells import spell

SECONDS = {
    "nanoseconds": Fraction(1, 10**9),
    "microseconds": Fraction(1, 10**6),
    "milliseconds": Fraction(1, 1000),
    "seconds": Fraction(1),
    "minutes": Fraction(60),
    "hours": Fraction(3600),
    "days": Fraction(86400),
}
_SPELLINGS = {
    "nanoseconds": "ns",
    "microseconds": "us µs μs",
    "milliseconds": "ms msec",
    "seconds": "s sec secs sek sekunden",
    "minutes": "m min mins minuten",
    "hours": "h hr hrs std stunde stunden",
    "days": "d tage",
}
_UNITS = {
    word: unit for unit, words in _SPELLINGS.items() for word in (unit, unit[:-1], *words.split())
}


def unit_named(word: str) -> str | None:
    """The unit that a word spells. A lone capital is none: 3D and Line H are names."""
    word = word.removesuffix(".")
    return _UNITS.get(word.lower() if len(word) > 2 else word)


def smallest(units: set[str]) -> str:
    return min(units, key=lambda unit: SECONDS[unit])


def converted(table: Parsed, units: list[str], target: str) -> Parsed:
    """The table with each column converted from its own unit, without rounding."""
    times = table.times.copy()
    long = np.full(times.shape, None)
    for c, unit in enumerate(units):
        factor, column = SECONDS[unit] / SECONDS[target], times[:, c]
        rows = np.flatnonzero(column < np.inf)
        texts = [None] * len(rows) if table.long is None else table.long[rows, c].tolist()
        cells = [text or value for text, value in zip(texts, column[rows].tolist(), strict=True)]
        try:
            found = {cell: spell(Fraction(str(cell)) * factor) for cell in set(cells)}
        except ValueError as error:
            raise InputError(f"in {target}, a time {error}") from None
        column[rows] = [found[cell][0] for cell in cells]
        long[rows, c] = [found[cell][1] for cell in cells]
    return table._replace(times=times, long=long if long.astype(bool).any() else None, unit=target)
