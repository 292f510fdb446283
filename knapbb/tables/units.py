"""Units of time: their spellings, and exact conversion between them."""

import re
from fractions import Fraction

import numpy as np

from knapbb.errors import InputError, warn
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
_IN_BRACKETS = re.compile(r"[(\[](?:in )?([^\W\d_]+\.?)[)\]]$")
_LETTER = re.compile(r"[_(\[]\w[)\]]?$")
_SUFFIX = re.compile(r"(?:_|(?:^|[ /])(?=\w{3}|ms$)|(?<=\bin ))([^\W\d_]+)$")


def unit_named(word: str) -> str | None:
    """The unit that a word spells. A lone capital is none: 3D and Line H are names."""
    word = word.removesuffix(".")
    return _UNITS.get(word.lower() if len(word) > 2 else word)


def unit_of(heading: str) -> str | None:
    """The unit in a heading such as "Lathe (h)", "mill_min" or "seconds"."""
    if match := _IN_BRACKETS.search(heading[-20:]):
        return unit_named(match[1].lower())
    match = _SUFFIX.search(heading[-20:])
    return unit_named(match[1]) if match and heading.lower() != "min" else None  # or a minimum


def units_of(headings: list[str]) -> list[str | None]:
    """Each heading's unit. A letter that alone tells two apart is none: Press (S), Press (M)."""
    units = [*map(unit_of, headings)]
    lettered = {h for h, unit in zip(headings, units, strict=True) if unit and _LETTER.search(h)}
    if len({_LETTER.sub("", heading) for heading in lettered}) < len(lettered):
        return [None] * len(units)
    return units


def smallest(units: set[str]) -> str:
    return min(units, key=lambda unit: SECONDS[unit])


def in_one_unit(table: Parsed, units: list[str | None]) -> Parsed:
    """A table whose columns have these units, in the smallest. Cells that name one know better."""
    named = {unit for unit in units if unit}
    if table.unit or table.clock or not named:
        return table
    target, empty = smallest(named), (table.times.min(axis=0) == np.inf).tolist()
    if not all(unit or empty[c] for c, unit in enumerate(units)):
        if len(named) > 1:
            warn(
                f"the header mixes units ({', '.join(sorted(named))}), and is not converted. "
                "Give each column of times a unit, and leave out the rest with --ignore (ignore=)"
            )
        return table
    if len(named) == 1:
        return table._replace(unit=target)
    table = converted(table, [unit or target for unit in units], target)
    return table._replace(notes=(*table.notes, f"Converted all times to {target}."))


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
