"""The two forms of BPPLIB: a count, a capacity, and then a size, or a size and a quantity, a line.

A size is a job's time, and the capacity is the deadline.
"""

import re
from fractions import Fraction

from knapbb.errors import InputError, warn
from knapbb.io.source import words
from knapbb.tables.numbers import Converter
from knapbb.tables.parsed import Parsed
from knapbb.tables.sheet import Options, quoted
from knapbb.times.limits import check_size

_SIZE = r"\d{1,30}(?:\.\d{1,30})?"
_START = re.compile(rf"\s*0*([1-9]\d{{0,17}})[ \t]*\n\s*({_SIZE})[ \t]*\n", re.ASCII)
_FIRST = re.compile(rf"^[ \t]*({_SIZE})", re.MULTILINE)
_LINES = [re.compile(rf"(?:\s*+{_SIZE}{more}[ \t]*(?:\n|$))++\s*") for more in ("", r"[ \t]+\d+")]
_SURE_COUNT = 20  # a shorter list may start with its length and its largest time by chance


def is_bpplib(text: str, options: Options) -> bool:
    """Whether the count is right and every size fits. Nothing else tells it from a plain list."""
    if options.names_columns or options.totals is False or options.header is not None:
        return False
    if not (start := _START.match(text[:1000])):
        return False
    if any(float(size) > float(start[2]) for size in _FIRST.findall(text, start.end(), 1000)):
        return False  # as most plain lists show at once
    count, capacity, rest = int(start[1]), float(start[2]), text[start.end() :]
    if _LINES[1].fullmatch(rest):
        return max(map(float, rest.split()[::2])) <= capacity
    if not count - 1 <= rest.count("\n") <= 3 * count or not _LINES[0].fullmatch(rest):
        return False
    sizes = [*map(float, rest.split())]
    if len(sizes) != count or max(sizes) > capacity:
        return False
    if count >= _SURE_COUNT or (count > 2 and sizes == sorted(sizes, reverse=True)):
        return True
    if options.machines is None:
        warn(
            f"{start[1]} and {start[2]} are read as a count and a capacity. Use --no-totals "
            "(totals=False) if they are times, or --format bpplib (format='bpplib') to confirm"
        )
    return options.machines is None


def read_bpplib(text: str, options: Options) -> Parsed:
    if not (start := _START.match(text)):
        raise InputError("the first two lines must give the number of sizes and the capacity")
    check_size(count := int(start[1]), 1)
    rows = [*words(text)][2:]
    if len(rows) != count:
        raise InputError(f"the first line promises {count} sizes, but {len(rows)} follow")
    width = min(len(rows[0][1]), 2)
    for number, cells in rows:
        if len(cells) != width:
            wanted = "a size" + " and a quantity" * (width - 1)
            raise InputError(f"line {number} must hold {wanted}, not {quoted(' '.join(cells))}")
    sizes = ((number, cells[:1]) for number, cells in rows)
    table = Converter().convert(sizes, 1, lambda number, _: f"line {number}")
    table = table._replace(
        deadline=Fraction(start[2]),
        quantities=[cells[1] for _, cells in rows] if width == 2 else None,
    ).noting(f"The file's capacity, {start[2]}, is the deadline unless --deadline gives another.")
    return table.on_identical_machines(options.machines or options.otherwise or 1)
