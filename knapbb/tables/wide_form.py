"""Reads a sheet with a row per job or per machine, or with one time per job."""

import re
from collections.abc import Iterator
from functools import partial
from operator import itemgetter

import numpy as np

from knapbb.errors import InputError, warn
from knapbb.tables import doubts, headings, long_form
from knapbb.tables.advice import Unsettled, ambiguous, leave_out
from knapbb.tables.columns import Columns, find_columns
from knapbb.tables.conversion import in_one_unit
from knapbb.tables.counts import without_counts
from knapbb.tables.layout import Layout, find_layout
from knapbb.tables.names import listed
from knapbb.tables.numbers import Converter, with_decimal_mark
from knapbb.tables.parsed import Parsed
from knapbb.tables.selection import selected, selected_rows
from knapbb.tables.sheet import Options, Row, Sheet, quoted, unguard
from knapbb.tables.spelling import is_word
from knapbb.tables.totals import without_totals
from knapbb.tables.units import Unit, units_of
from knapbb.times.limits import check_size

_ROW_END = re.compile(r"[,;\t|][\d. ]+\n")
_MOST_SET_APART = 3


def read_table(sheet: Sheet, options: Options) -> Parsed:
    """Return the table in a sheet, whatever its shape."""
    if cleaned := options.cleaned:
        rows = sheet.rows
        sheet = sheet._replace(rows=lambda: ((k, [*map(cleaned, cells)]) for k, cells in rows()))
    layout = selected(find_layout(sheet, options), options)
    if (roles := long_form.find_roles(layout, options)) is not None:
        return long_form.read_pairs(layout, roles, options)
    if _is_list_in_a_line(layout, options):
        options = options._replace(rows="machines")
    if options.machines is None:
        options = options._replace(machines=headings.machine_count(layout.headings[-1]))
    check_orientation(layout.headings, options)
    at_name, at_times = columns = find_columns(layout, options)
    numbers: list[int] = []  # of the rows in the file
    convert = partial(_convert, layout, columns, options, numbers)
    table = with_decimal_mark(sheet, options.decimal, convert)
    table = table._replace(notes=(*layout.notes, *table.notes))
    if options.rows != "machines":
        table = _without_idle_total(table, sheet.unit, numbers, options)
    names = zip(numbers, table.jobs or (), strict=False)
    for number, name in [row for row in names if "\n" in row[1] and _ROW_END.search(row[1])][:1]:
        warn(f"{sheet.unit} {number}: the name {quoted(name)} spans lines; is a quote unclosed?")
    table = finish(table, options, [layout.units[c] for c in at_times])
    doubts.warn_of_doubts(table, options, "" if at_name is None else layout.headings[at_name])
    if options.rows != "machines" and options.totals is not False and not layout.ignored_rows:
        _warn_if_set_apart(table, numbers[: len(table.times)], sheet, options)
    return table.named()


def check_orientation(header: list[str], options: Options) -> None:
    """Refuse a table whose headings speak of machines down the side, or of jobs along the top."""
    if options.rows is not None or len(header) < 2:
        return
    corner, first = header[:2]
    along = re.fullmatch(r"(j|job|task)[\d ]*", headings.key(first)) and first[-1].isdigit()
    if along or (headings.names_machines(corner) and not headings.siblings(corner, first)):
        doubt = f"the headings {quoted(corner)}, {quoted(first)}, ... suggest a row per machine"
        raise ambiguous(doubt, rows_machines="if so", rows_jobs="if each row is a job")


def finish(table: Parsed, options: Options, units: list[Unit] | None = None) -> Parsed:
    """Return converted cells as jobs on machines: in one unit, without totals, and a row per job.

    `units` are those of the columns, if the caller knows more of them than their headings say.
    """
    turned, units = options.rows == "machines", units or units_of(table.machines or [])
    if turned and not (units and all(unit.text for unit in units)):  # then they follow the names
        table = table._replace(columns=None).transposed()
        table = in_one_unit(table, units_of(table.machines or []), options).transposed()
    else:
        table = in_one_unit(table, units, options)
    table = without_totals(_without_empty_columns(table, options), options.totals, turned)
    table = without_counts(table._replace(columns=None).transposed() if turned else table, options)
    named = table.machines and table.machines[0] and not headings.names_times(table.machines[0])
    one_machine = named and not (options.otherwise or options.use)
    if options.machines is None and (one_machine or table.times.shape[1] > 1):
        return table
    return table.on_identical_machines(options.machines or options.otherwise)


def _is_list_in_a_line(layout: Layout, options: Options) -> bool:
    """Return whether the only row holds one time a job, rather than one job's times.

    With `--machines` it can be nothing else. With a deadline, a row of bare numbers is a list.
    """
    if len(layout.sample) > 1 or layout.width < 3 or options.rows or options.names_columns:
        return False
    if options.machines:
        return not any(map(headings.names_duration, layout.headings))
    bare = not layout.header and not any(map(is_word, layout.sample[0]))
    return bare and options.suggests_a_list(layout.width)


def _convert(
    layout: Layout, columns: Columns, options: Options, numbers: list[int], converter: Converter
) -> Parsed:
    """Return the times and names of all rows, and put each row's number in `numbers`."""
    names: list[str] = []
    aside: dict[str, list[str]] = {}
    numbers.clear()
    (at_name, kept), width = columns, len(columns[1])
    in_one_piece = kept[-1] - kept[0] == width - 1
    pick = itemgetter(slice(kept[0], kept[-1] + 1)) if in_one_piece else itemgetter(*kept)

    def rows() -> Iterator[Row]:
        for number, cells in selected_rows(layout, [] if at_name is None else [at_name], aside):
            if len(numbers) * width % 2**15 < width:  # about once a block
                size = max(1, len(numbers)), width
                check_size(*(size[::-1] if options.rows == "machines" else size))
            numbers.append(number)
            if at_name is not None:
                names.append(unguard(cells[at_name]))
            yield number, pick(cells)

    table = converter.convert(rows(), width, lambda number, k: layout.place(number, kept[k]))
    if not numbers:
        raise InputError("every row is left out")
    machines = layout.header and [unguard(layout.header[c]) for c in kept]
    table = table._replace(jobs=names or None, machines=machines, columns=[*map(layout.name, kept)])
    return table._replace(quantities=aside.get("quantity"), groups=aside.get("together"))


def _without_empty_columns(table: Parsed, options: Options) -> Parsed:
    """Return the table without its spacers, or with just its one filled column if it is a list.

    Among machines, a column with a heading and no times stays: it is a machine that can run none
    of these jobs, as `knapbb` itself writes it, and `--busy` counts it.
    """
    if not (table.machines or options.machines) or (width := table.times.shape[1]) == 1:
        return table
    empty = np.flatnonzero(table.times.min(axis=0) == np.inf).tolist()
    if len(empty) < width - 1 or options.rows == "machines" or not options.suggests_a_list(width):
        empty = [c for c in empty if table.machines and not table.machines[c]]
    if not 0 < len(empty) < width:
        return table
    note = f"Left out column {listed([*map(table.name, empty)])}, which is empty."
    return table.without(empty, axis=1).noting(note)


def _without_idle_total(table: Parsed, word: str, numbers: list[int], options: Options) -> Parsed:
    """Refuse a row with no time, unless it is a total of other columns, such as quantities.

    A message calls row r by the sheet's `word` for a row, and by `numbers[r]`.
    """
    for r in np.flatnonzero(table.times.min(axis=1) == np.inf).tolist():
        name, row = table.jobs[r] if table.jobs else "", f"{word} {numbers[r]}"
        if options.totals is not False:
            if headings.names_total(name) or (options.totals and headings.statistic(name)):
                continue  # it goes with the other totals
            *counts, last = headings.integers(table.quantities or []) or [0]
            if r == len(counts) > 1 and last == sum(counts):
                return table.without([r]).noting(f"Left out {row}, which sums up the quantities.")
        doubt = f"{row}: {f'job {quoted(name)}' if name else 'this job'} has no time on any machine"
        if options.totals is None and headings.statistic(name):
            raise ambiguous(doubt, totals="to leave it out")
        raise Unsettled(doubt, "ignore", f"{leave_out(name)} if it is no job")
    return table


def _warn_if_set_apart(table: Parsed, numbers: list[int], sheet: Sheet, options: Options) -> None:
    """Warn of a few last rows after the only blank one: they are often capacities or the like."""
    gaps = np.flatnonzero(np.diff(numbers) > 1) + 1
    if len(gaps) == 1 and 0 < len(numbers) - (k := gaps[0]) <= min(_MOST_SET_APART, k - 1):
        before, name = table.jobs[k - 1 : k + 1] if table.jobs else ("", "")
        if "\n" not in before and not headings.siblings(name, before):
            reason = f"stands apart, after {sheet.unit} {numbers[k] - 1}"
            doubts.warn_of_row(table, k, reason, options)
