"""Columns of numbers that say something else about a job than its time on a machine."""

import re

from knapbb.errors import warn
from knapbb.tables import headings
from knapbb.tables.advice import flag
from knapbb.tables.layout import Layout
from knapbb.tables.measures import OTHER, RATE, Measure, measure
from knapbb.tables.sheet import Options, quoted
from knapbb.tables.spelling import amounts, is_clock, is_mark, is_number
from knapbb.tables.units import SECONDS

_AMOUNT = re.compile(r"([^\w\s.,+~≈<>=-]?) ?\d[\d.,]* ?(\D{0,8})")  # 120 mm, $5
_CELLS = 20  # of a column, to see its unit


def in_other_units(layout: Layout, columns: list[int]) -> list[int]:
    """Those with another unit, if some have a unit of time. It stands in the heading or cells."""
    measures = layout.measures(columns)
    found = {c: _of_cells(layout, c) or measures[k] for k, c in enumerate(columns)}
    if not (other := [c for c in columns if found[c] in (OTHER, RATE)]):
        return []
    header = layout.header or [""] * layout.width
    timed = any(found[c] in SECONDS and not headings.statistic(header[c]) for c in columns)
    return other if timed else []


def warn_of_left_out(layout: Layout, c: int, options: Options, may_be_machine: bool) -> None:
    """Warn if the column could change the answer: as a machine, a quantity or more time."""
    heading = layout.header[c] if layout.header else ""
    name, uses = heading or str(layout.position(c)), []
    if headings.names_quantity(heading):
        uses.append(f"use {flag('quantity', name)} if it counts jobs")
    if may_be_machine:
        uses.append(
            f"{'rename it' if options.in_memory else 'list it in --use'} if it is a machine"
        )
    elif _is_more_time(layout, c, heading) and any(map(is_number, layout.column(c))):
        uses.append("add it to the times if it takes a machine's time too")
    if uses:
        confirm = "Drop it" if options.in_memory else f"Use {flag('ignore', name)}"
        warn(f"column {quoted(name)} was left out. {confirm} to confirm, or {', or '.join(uses)}")


def _is_more_time(layout: Layout, c: int, heading: str) -> bool:
    return layout.measures(range(layout.width))[c] in SECONDS or headings.names_work(heading)


def _of_cells(layout: Layout, c: int) -> Measure:
    first = layout.sample[0][c]
    if first.replace(".", "", 1).isdigit():  # by far the most usual
        return None
    cells = [row[c] for row in layout.sample[:_CELLS] if not is_mark(row[c])]
    if cells and all(amounts(cell) or is_clock(cell) for cell in cells):
        return "seconds"
    units = {
        "".join(found.groups()) if (found := _AMOUNT.fullmatch(cell)) else "" for cell in cells
    }
    return measure(units.pop()) if len(units) == 1 else None
