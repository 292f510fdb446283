"""Reads a sheet with a row per job or per machine, or with one time per job."""

import re
from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from knapbb.errors import InputError, warn
from knapbb.tables import headings, long_form
from knapbb.tables.columns import Columns, find_columns
from knapbb.tables.layout import Layout, find_layout
from knapbb.tables.numbers import Converter, with_decimal_mark
from knapbb.tables.parsed import Parsed, warn_if_wide
from knapbb.tables.sheet import Options, Row, Sheet, ambiguous, quoted, unguard
from knapbb.tables.totals import without_rows, without_totals
from knapbb.times.limits import check_size

_ROW_END = re.compile(r"[,;\t|][\d. ]+\n")


def read_table(sheet: Sheet, options: Options) -> Parsed:
    layout = find_layout(sheet, options)
    if (roles := long_form.find_roles(layout, options)) is not None:
        return long_form.read_pairs(layout, roles, options)
    if options.machines is not None and len(layout.sample) == 1 and options.rows is None:
        options = options._replace(rows="machines" if layout.width > 2 else None)  # times in a line
    if options.machines is None and layout.header:
        options = options._replace(machines=headings.machine_count(layout.header[-1]))
    check_orientation(layout.header, options)
    columns = find_columns(layout, options)
    (table, numbers), notes = with_decimal_mark(
        sheet, options.decimal, lambda converter: _convert(layout, columns, options, converter)
    )
    table = table._replace(notes=(*layout.notes, *columns.notes, *notes))
    if options.rows != "machines" and (idle := table.times.min(axis=1) == np.inf).any():
        for r in np.flatnonzero(idle).tolist():
            name = table.jobs[r] if table.jobs else ""
            if not (options.totals and headings.statistic(name)):
                job = f"job {quoted(name)}" if name else "this job"
                raise InputError(f"{sheet.unit} {numbers[r]}: {job} has no time on any machine")
    for name, number in zip(table.jobs or (), numbers, strict=False):
        if "\n" in name and _ROW_END.search(name):
            warn(
                f"{sheet.unit} {number}: the name {quoted(name)} spans lines; is a quote unclosed?"
            )
            break
    if options.rows is None and options.machines is None and not (table.jobs or table.machines):
        warn_if_wide(*table.times.shape)
    return finish(table, options)


def check_orientation(header: list[str] | None, options: Options) -> None:
    """Stop if the headings speak of machines down the side, or of jobs along the top."""
    if options.rows is not None or not header or len(header) < 2:
        return
    corner, first = header[0], header[1]
    numbered = headings.key(first).rstrip("0123456789 ")
    along = numbered in ("j", "job", "task") and first[-1].isdigit()
    if along or (headings.names_machines(corner) and not headings.siblings(corner, first)):
        raise ambiguous(
            f"the headings {quoted(corner)}, {quoted(first)}, ... suggest a row per machine",
            rows_machines="if so",
            rows_jobs="if each row is a job",
        )


def finish(table: Parsed, options: Options) -> Parsed:
    """Leave totals and spacers out, give a row to each job, and fill in missing names."""
    if table.machines and not all(table.machines):
        empty = (table.times.min(axis=0) == np.inf).tolist()
        spacers = [c for c, name in enumerate(table.machines) if not name and empty[c]]
        if len(spacers) < len(empty):
            table = without_rows(table.transposed(), spacers).transposed()
    table = without_totals(table, options.totals)
    if options.rows == "machines":
        table = table.transposed()
    table = _on_identical_machines(table, options)
    return table._replace(
        jobs=_filled_in(table.jobs, "J"), machines=_filled_in(table.machines, "M")
    )


def _convert(
    layout: Layout, columns: Columns, options: Options, converter: Converter
) -> tuple[Parsed, list[int]]:
    names: list[str] = []
    numbers: list[int] = []
    kept, width = columns.times, len(columns.times)
    in_one_piece = kept[-1] - kept[0] == width - 1
    pick = itemgetter(slice(kept[0], kept[-1] + 1)) if in_one_piece else itemgetter(*kept)

    def rows() -> Iterator[Row]:
        for number, cells in layout.body():
            if len(numbers) * width % 2**15 < width:  # about once a block
                size = max(1, len(numbers)), width
                check_size(*(size[::-1] if options.rows == "machines" else size))
            numbers.append(number)
            if columns.names is not None:
                names.append(unguard(cells[columns.names]))
            yield number, pick(cells)

    table = converter.convert(rows(), width, lambda number, k: layout.place(number, kept[k]))
    headed = [unguard(layout.header[c]) for c in kept] if layout.header else None
    return table._replace(jobs=names or None, machines=headed), numbers


def _on_identical_machines(table: Parsed, options: Options) -> Parsed:
    named = table.machines and table.machines[0] and not headings.names_times(table.machines[0])
    if options.machines is None and (named or table.times.shape[1] > 1):
        return table
    return table.on_identical_machines(options.machines)


def _filled_in(names: list[str] | None, letter: str) -> list[str] | None:
    return names and [name or f"{letter}{k + 1}" for k, name in enumerate(names)]
