"""Reads the long form: a row for each job, machine and time."""

from array import array
from collections.abc import Iterator

import numpy as np

from knapbb.errors import InputError
from knapbb.tables import headings
from knapbb.tables.layout import Layout
from knapbb.tables.numbers import Converter, with_decimal_mark
from knapbb.tables.parsed import Parsed
from knapbb.tables.sheet import Options, Row, ambiguous, quoted, unguard
from knapbb.tables.spelling import is_word
from knapbb.tables.totals import without_totals
from knapbb.times.limits import check_size

Roles = tuple[int, int, int]  # the columns of job, machine and time


def find_roles(layout: Layout, options: Options) -> Roles | None:
    """The three columns, or None if the table is not in long form."""
    if options.rows in ("jobs", "machines") or options.machines is not None:
        return None
    if roles := roles_by_heading(layout.header or []):
        return roles
    if options.rows == "pairs":
        if layout.width != 3:
            raise InputError(
                f"the long form needs three columns (job, machine, time), or headings with "
                f"those words; this table has {layout.width} column(s)"
            )
        return 0, 1, 2
    if layout.width != 3:
        return None
    jobs, machines = layout.column(0), layout.column(1)
    height, count = len(jobs), len(set(jobs))
    distinct = len(set(zip(jobs, machines, strict=True))) == height
    if all(map(is_word, machines)) and count < height and len(set(machines)) < height:
        return 0, 1, 2
    dense = count * len(set(machines)) * 0.7 <= height and 1 < len(set(machines)) < height
    wide_header = layout.header and headings.siblings(layout.header[1], layout.header[2])
    if distinct and dense and 1 < count < height and not wide_header:
        raise ambiguous(
            "the first two columns repeat like the jobs and machines of the long form",
            rows_pairs="if each row is a job, a machine and a time",
            rows_jobs="if each row is a job",
        )
    return None


def roles_by_heading(header: list[str]) -> Roles | None:
    if not 3 <= len(header) <= 30:
        return None
    machine = [c for c, heading in enumerate(header) if headings.names_machines(heading)]
    if len(machine) > 1:  # an id beside a name, or else machines that share a name
        machine = machine[:1] if len({header[c] for c in machine}) > 1 else []
    time = [c for c, heading in enumerate(header) if headings.names_times(heading)]
    rest = [c for c in range(len(header)) if c not in machine + time]
    job = [c for c in rest if headings.names_jobs(header[c])] or (rest if len(rest) == 1 else [])
    job = job or [c for c in rest if headings.names_labels(header[c])]
    if machine and job and len(time) > 1:
        both = " and ".join(quoted(header[c]) for c in time[:2])
        raise InputError(f"both {both} may hold the times: remove or rename one")
    return (job[0], machine[0], time[0]) if job and machine and time else None


def read_pairs(layout: Layout, roles: Roles, options: Options) -> Parsed:
    """A pair that has no row is forbidden."""
    table, notes = with_decimal_mark(
        layout.sheet, options.decimal, lambda converter: _convert(layout, roles, options, converter)
    )
    unused = [
        heading for c, heading in enumerate(layout.header or []) if c not in roles and heading
    ]
    if unused:
        notes = (*notes, f"Left out column {', '.join(map(quoted, unused[:8]))}.")
    return without_totals(table._replace(notes=(*layout.notes, *notes)), options.totals)


def _convert(layout: Layout, roles: Roles, options: Options, converter: Converter) -> Parsed:
    jobs: dict[str, int] = {}
    machines: dict[str, int] = {}
    found = array("q")  # row number, job and machine, for each row

    def rows() -> Iterator[Row]:
        for number, cells in layout.body():
            job, machine = unguard(cells[roles[0]]), unguard(cells[roles[1]])
            if not job or not machine:
                if options.totals is not False and headings.statistic(job or machine):
                    continue
                what = "machine" if job else "job"
                raise InputError(f"{layout.place(number, roles[bool(job)])}: no {what} is named")
            if job not in jobs or machine not in machines:
                jobs.setdefault(job, len(jobs))
                machines.setdefault(machine, len(machines))
                check_size(len(jobs), len(machines))
            found.extend((number, jobs[job], machines[machine]))
            yield number, [cells[roles[2]]]

    column = converter.convert(rows(), 1, lambda number, _: layout.place(number, roles[2]))
    if not found:
        raise InputError("no row holds a job, a machine and a time")
    numbers, j, i = np.frombuffer(found, np.int64).reshape(-1, 3).T
    times = np.full((len(jobs), len(machines)), np.inf)
    times[j, i] = numbers
    if (repeated := times[j, i] != numbers).any():
        k = int(repeated.argmax())
        raise InputError(
            f"{layout.sheet.unit}s {numbers[k]} and {int(times[j[k], i[k]])} both give a time for "
            f"job {quoted([*jobs][j[k]])} on machine {quoted([*machines][i[k]])}"
        )
    times[j, i] = column.times[:, 0]
    long = None
    if column.long is not None:
        long = np.full(times.shape, None)
        long[j, i] = column.long[:, 0]
    return Parsed(times, long, [*jobs], [*machines], column.clock)
