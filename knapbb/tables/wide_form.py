"""Reads a sheet with a row per job or per machine, or with one time per job."""

import re
from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from knapbb.errors import InputError, warn
from knapbb.tables import doubts, headings, long_form
from knapbb.tables.advice import Unsettled, ambiguous, leave_out, tell
from knapbb.tables.columns import Columns, find_columns
from knapbb.tables.layout import Layout, find_layout
from knapbb.tables.lists import only_jobs
from knapbb.tables.measures import Measure, in_one_unit, measures_of
from knapbb.tables.numbers import Converter, with_decimal_mark
from knapbb.tables.parsed import Parsed
from knapbb.tables.selection import selected, selected_rows
from knapbb.tables.sheet import Options, Row, Sheet, quoted, unguard
from knapbb.tables.totals import without_columns, without_rows, without_totals
from knapbb.times.limits import check_size

_ROW_END = re.compile(r"[,;\t|][\d. ]+\n")
_MOST_SET_APART = 3


def read_table(sheet: Sheet, options: Options) -> Parsed:
    layout = selected(find_layout(sheet, options), options)
    if (roles := long_form.find_roles(layout, options)) is not None:
        return long_form.read_pairs(layout, roles, options)
    in_a_line = len(layout.sample) == 1 and layout.width > 2 and not layout.kept
    in_a_line = in_a_line and not any(map(headings.names_duration, layout.header or ()))
    if options.machines is not None and options.rows is None and in_a_line:
        options = options._replace(rows="machines")
    if options.machines is None and layout.header:
        options = options._replace(machines=headings.machine_count(layout.header[-1]))
    check_orientation(layout.header, options)
    columns = find_columns(layout, options)
    numbers: list[int] = []  # of the rows in the file
    table = with_decimal_mark(
        sheet, options.decimal, lambda c: _convert(layout, columns, options, c, numbers)
    )
    table = table._replace(notes=(*layout.notes, *columns.notes, *table.notes))
    if options.rows != "machines":
        table = _without_idle_total(table, sheet, numbers, options)
    for name, number in zip(table.jobs or (), numbers, strict=False):
        if "\n" in name and _ROW_END.search(name):
            warn(
                f"{sheet.unit} {number}: the name {quoted(name)} spans lines; is a quote unclosed?"
            )
            break
    finished = finish(table, options, layout.units and layout.measures(columns.times))
    corner = layout.header[columns.names] if layout.header and columns.names is not None else ""
    if not headings.names_labels(corner):
        doubts.warn_if_turned(finished, options)
    doubts.warn_of_doubts(finished, options)
    if options.rows != "machines" and options.totals is not False:
        _warn_if_set_apart(sheet, numbers, table, finished, options)
    return finished.named()


def _without_idle_total(
    table: Parsed, sheet: Sheet, numbers: list[int], options: Options
) -> Parsed:
    """A row with no time is refused, unless it is a total of other columns, such as quantities."""
    for r in np.flatnonzero(table.times.min(axis=1) == np.inf).tolist():
        name = table.jobs[r] if table.jobs else ""
        if options.totals is not False:
            if headings.surely_total(name) or (options.totals and headings.statistic(name)):
                continue  # it goes with the other totals
            *counts, last = headings.integers(table.quantities or []) or [0]
            if r == len(counts) > 1 and last == sum(counts):
                note = f"Left out {sheet.unit} {numbers.pop()}, which sums up the quantities."
                return without_rows(table, [r]).noting(note)
        job = f"job {quoted(name)}" if name else "this job"
        doubt = f"{sheet.unit} {numbers[r]}: {job} has no time on any machine"
        if options.totals is None and headings.statistic(name):
            raise ambiguous(doubt, totals="to leave it out")
        raise Unsettled(doubt, "ignore", f"{leave_out(name)} if it is no job")
    return table


def _warn_if_set_apart(
    sheet: Sheet, numbers: list[int], table: Parsed, finished: Parsed, options: Options
) -> None:
    """A few rows after the only blank line are often no jobs, but capacities or the like."""
    n = len(numbers)
    gaps = [k for k in range(max(2, n - _MOST_SET_APART), n) if numbers[k] > numbers[k - 1] + 1]
    if len(gaps) != 1 or numbers[(k := gaps[0]) - 1] - numbers[0] != k - 1 or k <= n - k:
        return
    name, before = (table.jobs[k], table.jobs[k - 1]) if table.jobs else ("", "")
    left_out = (
        name not in (finished.jobs or [])[-_MOST_SET_APART:] if name else len(finished.times) < n
    )
    if not (left_out or "\n" in before or headings.siblings(name, before)) and sheet.is_blank(
        numbers[k] - 1
    ):
        doubt = doubts.no_job(
            name, k + 1, f"stands apart, after blank {sheet.unit} {numbers[k] - 1}"
        )
        tell(doubt, options)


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


def finish(table: Parsed, options: Options, units: list[Measure] | None = None) -> Parsed:
    """Convert units, leave totals and spacers out, and give a row to each job."""
    if options.rows == "machines" and not units:
        table = in_one_unit(table.transposed(), measures_of(table.jobs or []), options).transposed()
    else:
        table = in_one_unit(table, units or measures_of(table.machines or []), options)
    if table.machines and not all(table.machines):
        empty = (table.times.min(axis=0) == np.inf).tolist()
        spacers = [c for c, name in enumerate(table.machines) if not name and empty[c]]
        if len(spacers) < len(empty):
            table = without_columns(table, spacers)
    table = without_totals(table, options.totals, options.rows == "machines")
    if options.rows == "machines":
        table = table.transposed()
    return _on_identical_machines(only_jobs(table, options), options)


def _convert(
    layout: Layout, columns: Columns, options: Options, converter: Converter, numbers: list[int]
) -> Parsed:
    names: list[str] = []
    numbers.clear()
    aside: dict[str, list[str]] = {}
    kept, width = columns.times, len(columns.times)
    in_one_piece = kept[-1] - kept[0] == width - 1
    pick = itemgetter(slice(kept[0], kept[-1] + 1)) if in_one_piece else itemgetter(*kept)

    def rows() -> Iterator[Row]:
        for number, cells in selected_rows(
            layout, [] if columns.names is None else [columns.names], aside
        ):
            if len(numbers) * width % 2**15 < width:  # about once a block
                size = max(1, len(numbers)), width
                check_size(*(size[::-1] if options.rows == "machines" else size))
            numbers.append(number)
            if columns.names is not None:
                names.append(unguard(cells[columns.names]))
            yield number, pick(cells)

    table = converter.convert(rows(), width, lambda number, k: layout.place(number, kept[k]))
    headed = [unguard(layout.header[c]) for c in kept] if layout.header else None
    if not numbers:
        raise InputError("every row is left out")
    table = table._replace(quantities=aside.get("quantity"), groups=aside.get("together"))
    return table._replace(
        jobs=names or None, machines=headed, positions=[*map(layout.position, kept)]
    )


def _on_identical_machines(table: Parsed, options: Options) -> Parsed:
    named = table.machines and table.machines[0] and not headings.names_times(table.machines[0])
    one_machine = named and not (options.otherwise or options.use)
    if options.machines is None and (one_machine or table.times.shape[1] > 1):
        return table
    return table.on_identical_machines(options.machines or options.otherwise)
