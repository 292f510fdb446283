"""Reads the long form: a row for each job, machine and time."""

from array import array
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError, warn
from knapbb.tables import doubts, headings
from knapbb.tables.advice import Unsettled, ambiguous
from knapbb.tables.attributes import warn_of_left_out
from knapbb.tables.layout import Layout
from knapbb.tables.measures import in_one_unit
from knapbb.tables.names import folded
from knapbb.tables.numbers import Converter, with_decimal_mark
from knapbb.tables.parsed import Parsed
from knapbb.tables.selection import selected_rows
from knapbb.tables.sheet import Options, Row, quoted, trim, unguard, without_codes
from knapbb.tables.spelling import is_empty, is_word
from knapbb.tables.totals import without_totals
from knapbb.times.cells import Floats
from knapbb.times.limits import check_size

Roles = tuple[int, int, int]  # the columns of job, machine and time

_ASIDE = ("quantity", "together")


def find_roles(layout: Layout, options: Options) -> Roles | None:
    """The three columns, or None if the table is not in long form."""
    if options.rows in ("jobs", "machines") or options.machines is not None:
        return None
    if roles := roles_by_heading(layout.header or [], layout.used):
        return roles
    if options.rows == "pairs":
        if layout.width != 3:
            raise InputError(
                f"the long form needs three columns (job, machine, time), or headings with "
                f"those words; this table has {layout.width} column(s)"
            )
        return 0, 1, 2
    if layout.width != 3 or len(layout.used) > 1:
        return None
    jobs, machines = layout.column(0), layout.column(1)
    height, count = len(jobs), len(set(jobs))
    distinct = len(set(zip(jobs, machines, strict=True))) == height
    if all(map(is_word, machines)) and count < height and len(set(machines)) < height:
        return 0, 1, 2
    dense = count * len(set(machines)) * 0.7 <= height and 1 < len(set(machines)) < height
    _, second, third = layout.header or ("", "", "")
    wide_header = headings.siblings(second, third) and second not in ("i", "j")
    if distinct and dense and 1 < count < height and not wide_header:
        raise ambiguous(
            "the first two columns repeat like the jobs and machines of the long form",
            rows_pairs="if each row is a job, a machine and a time",
            rows_jobs="if each row is a job",
        )
    return None


def roles_by_heading(header: list[str], used: Sequence[int] = ()) -> Roles | None:
    if not 3 <= len(header) <= 30 or len(used) > 1:
        return None
    machine = [c for c, heading in enumerate(header) if headings.names_machines(heading)]
    if len(machine) > 1:  # an id beside a name, or else machines that share a name
        machine = machine[:1] if len({header[c] for c in machine}) > 1 else []
    machine = [c for c in machine if c not in used]
    time = [*used] or [c for c, heading in enumerate(header) if headings.names_times(heading)]
    rest = [c for c in range(len(header)) if c not in machine + time]
    job = [c for c in rest if headings.names_jobs(header[c])] or (rest if len(rest) == 1 else [])
    job = job or [c for c in rest if headings.names_labels(header[c])]
    if machine and job and len(time) > 1:
        both = " and ".join(quoted(header[c]) for c in time[:2])
        raise Unsettled(f"both {both} may hold the times", "use", "Use --use (use=) to name one")
    return (job[0], machine[0], time[0]) if job and machine and time else None


def read_pairs(layout: Layout, roles: Roles, options: Options) -> Parsed:
    """A pair that has no row is forbidden."""
    table = with_decimal_mark(
        layout.sheet, options.decimal, lambda converter: _convert(layout, roles, options, converter)
    )
    table = table._replace(notes=(*layout.notes, *table.notes))
    header = layout.header or []
    if unused := [c for c, heading in enumerate(header) if c not in roles and heading]:
        table = table.noting(f"Left out column {', '.join(quoted(header[c]) for c in unused[:8])}.")
    for c in () if options.use else unused:
        warn_of_left_out(layout, c, options, may_be_machine=False)
    table = without_totals(table, options.totals)
    if options.rows is None:
        _warn_of_respellings(table.times, table.jobs or [], "job")
        _warn_of_respellings(table.times.T, table.machines or [], "machine")
    doubts.warn_of_doubts(table, options._replace(use=("all",), totals=False))  # only of zeros
    return table


def _warn_of_respellings(times: Floats, names: list[str], what: str) -> None:
    """Lathe and lathe are one machine misspelled, unless some job has a time on both."""
    first: dict[str, int] = {}
    for k, name in enumerate(names):
        other = first.setdefault(folded(name).rstrip("."), k)
        if other != k and np.maximum(times[k], times[other]).min() == np.inf:
            warn(
                f"{names[other][:40]!a} and {name[:40]!a} are read as two {what}s. Spell "
                "them alike if they are one, or use --rows pairs on a file to confirm"
            )
            return


class _Numbering(dict[str, int]):
    """A number for each cell's name, from 0. Control codes do not count."""

    def __init__(self) -> None:
        self.names: list[str] = []  # as they were first spelled
        self._by_look: dict[str, int] = {}

    def __missing__(self, cell: str) -> int:
        look = without_codes(name := unguard(cell))
        number = self[cell] = self._by_look.setdefault(look, len(self.names))
        if number == len(self.names):
            self.names.append(name)
        return number


def _convert(layout: Layout, roles: Roles, options: Options, converter: Converter) -> Parsed:
    job_numbers, machine_numbers = _Numbering(), _Numbering()
    jobs, machines = job_numbers.names, machine_numbers.names
    found = array("q")  # row number, job and machine, for each row
    aside: dict[str, list[str]] = {}

    def rows() -> Iterator[Row]:
        at_job, at_machine, at_time = roles
        for number, cells in selected_rows(layout, [at_job, at_machine], aside):
            job, machine = cells[at_job], cells[at_machine]
            if job not in job_numbers or machine not in machine_numbers:
                if _is_blank(job) or _is_blank(machine):
                    _require_total(layout, number, cells, roles, options)
                    for values in aside.values():
                        values.pop()
                    continue
                check_size(
                    max(job_numbers[job] + 1, len(jobs)),
                    max(machine_numbers[machine] + 1, len(machines)),
                )
            found.extend((number, job_numbers[job], machine_numbers[machine]))
            yield number, [cells[at_time]]

    column = converter.convert(rows(), 1, lambda number, _: layout.place(number, roles[2]))
    if not found:
        raise InputError("no row holds a job, a machine and a time")
    heading = layout.header and [layout.header[roles[2]]]
    column = in_one_unit(column._replace(machines=heading), layout.measures(roles[2:]), options)
    numbers, j, i = np.frombuffer(found, np.int64).reshape(-1, 3).T
    times = np.full((len(jobs), len(machines)), np.inf)
    times[j, i] = numbers
    if (repeated := times[j, i] != numbers).any():
        k = int(repeated.argmax())
        raise InputError(
            f"{layout.sheet.unit}s {numbers[k]} and {int(times[j[k], i[k]])} both give a time for "
            f"job {quoted(jobs[j[k]])} on machine {quoted(machines[i[k]])}"
        )
    times[j, i] = column.times[:, 0]
    long = None
    if column.long is not None:
        long = np.full(times.shape, None)
        long[j, i] = column.long[:, 0]
    quantities, groups = (_one_a_job(aside.get(role), j, jobs, role) for role in _ASIDE)
    table = column._replace(times=times, long=long, jobs=jobs, machines=machines)
    return table._replace(quantities=quantities, groups=groups)


def _is_blank(cell: str) -> bool:
    """Whether a name is missing. "NA" and "Nan" may be a region and a person."""
    look = without_codes(trim(cell))
    return is_empty(look) and (not look.isalpha() or look == "NaN")


def _require_total(
    layout: Layout, number: int, cells: list[str], roles: Roles, options: Options
) -> None:
    """Only a total may lack its job or its machine."""
    blank, other = roles[:2] if _is_blank(cells[roles[0]]) else roles[1::-1]
    if options.totals is False or not headings.statistic(cells[other]):
        what = "job" if blank == roles[0] else "machine"
        raise InputError(f"{layout.place(number, blank)}: no {what} is named")


def _one_a_job(
    values: list[str] | None, owners: NDArray[np.int64], jobs: list[str], role: str
) -> list[str] | None:
    """The value that a job's rows agree on. Some may leave it blank."""
    if values is None:
        return None
    found = [""] * len(jobs)
    for j, value in zip(owners.tolist(), values, strict=True):
        if value and found[j] not in ("", value):
            both = f"{quoted(found[j])} and {quoted(value)}"
            raise InputError(
                f"--{role} ({role}=): the rows of job {quoted(jobs[j])} say both {both}"
            )
        found[j] = value or found[j]
    return found
