"""The columns and rows that a user names, and a column of units."""

from collections.abc import Iterator

from knapbb.errors import InputError
from knapbb.tables import headings
from knapbb.tables.layout import Layout
from knapbb.tables.names import folded, listed, matches
from knapbb.tables.sheet import Options, Row, quoted, trim, unguard
from knapbb.tables.spelling import is_empty, is_number, is_word
from knapbb.tables.units import unit_named


def selected(layout: Layout, options: Options) -> Layout:
    """Without the ignored columns, and with those of quantity, together and unit set aside."""
    header = layout.header or [""] * layout.width
    aside = {}
    for role, name in (("quantity", options.quantity), ("together", options.together)):
        if name is not None:
            if options.rows == "machines":
                raise InputError(f"--{role} ({role}=) names a column, so it needs a row per job")
            aside[role] = _required(header, name, role)[0]
    used = [c for name in options.use for c in _required(header, name, "use")]
    ignored = {name: _columns(header, name) for name in options.ignore}
    gone = {*aside.values(), *(c for columns in ignored.values() for c in columns)}
    if both := gone.intersection(used):
        raise InputError(
            f"column {quoted(header[min(both)])} cannot hold times and be left out too"
        )
    for c, heading in enumerate(header[:30]):
        if c not in gone and headings.names_units(heading) and _holds_units(layout, c):
            gone.add(aside.setdefault("unit", c))
    if not (gone or used or ignored):
        return layout
    if aside.get("together") == 0 and not any(map(is_word, layout.sample[0][1:2])):
        gone.remove(0)  # nothing else names the rows
    kept = [c for c in range(layout.width) if c not in gone]
    if not kept:
        raise InputError("every column is left out, so none holds times")
    return layout._replace(
        header=layout.header and [header[c] for c in kept],
        sample=[[row[c] for c in kept] for row in layout.sample],
        units=layout.units and [layout.units[c] for c in kept],
        kept=kept,
        aside=aside,
        used=[k for k, c in enumerate(kept) if c in used],
        ignored_rows=[name for name, columns in ignored.items() if not columns],
    )


def selected_rows(layout: Layout, labels: list[int], values: dict[str, list[str]]) -> Iterator[Row]:
    """The rows that are not ignored by their `labels`. `values` gets their cells set aside."""
    if layout.kept is None:
        return layout.body()
    return _picked(layout, layout.kept, labels, values)


def _picked(
    layout: Layout, kept: list[int], labels: list[int], values: dict[str, list[str]]
) -> Iterator[Row]:
    ignored, seen = {folded(name): name for name in layout.ignored_rows}, set()
    aside = dict(layout.aside or {})
    unit_column = aside.pop("unit", None)
    for number, row in layout.body():
        cells = [row[c] for c in kept]
        if ignored and (found := ignored.keys() & {folded(unguard(cells[c])) for c in labels}):
            seen |= found
            continue
        for role, c in aside.items():
            values.setdefault(role, []).append("" if is_empty(cell := trim(row[c])) else cell)
        if unit_column is not None and not is_empty(unit := trim(row[unit_column]).lower()):
            cells = [
                f"{trim(cell)} {unit}" if c not in labels and is_number(trim(cell)) else cell
                for c, cell in enumerate(cells)
            ]
        yield number, cells
    if unknown := [name for key, name in ignored.items() if key not in seen]:
        raise InputError(f"--ignore (ignore=): there is no column or row {quoted(unknown[0])}")


def _columns(header: list[str], name: str) -> list[int]:
    """The columns with this heading, or else the one at this position, from 1, if it has none."""
    position = [k - 1 for k in headings.integers([name]) if 1 <= k <= len(header)]
    return matches(name, header) or [c for c in position if not header[c]]


def _required(header: list[str], name: str, flag: str) -> list[int]:
    if found := _columns(header, name):
        return found
    known = f"the columns are {listed(header)}" if any(header) else "give its position, from 1"
    raise InputError(f"--{flag} ({flag}=): there is no column {quoted(name)}; {known}")


def _holds_units(layout: Layout, c: int) -> bool:
    return any(unit_named(cell.lower()) for cell in layout.column(c))
