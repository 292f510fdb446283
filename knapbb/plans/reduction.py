"""Turns a table with terms into a plain one that has the same schedules and makespans.

A quantity repeats its row. Jobs that stay together become one job. A speed divides its machine's
column. A busy time becomes a job that only its machine can run. A certificate is one of the table
that results, so this is trusted code.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.instance import Form, Instance, expanded, row_name, row_times, terms, with_terms
from knapbb.tables.names import default_names
from knapbb.tables.parsed import Parsed, Products
from knapbb.times.costs import Costs
from knapbb.times.counts import Ints, Schedule
from knapbb.times.exact import Exact, ExactTimes
from knapbb.times.limits import check_size
from knapbb.times.loads import cell_times

# These decide the plain table that a certificate names, so they must never change.
_WHOLE_FLOATS = 2**53
_LONGEST_LOAD = 2**62
_MEASURED = 10**13  # longer numbers keep their decimals, by which the search knows them for noise


class Reduction(NamedTuple):
    """A table that a method can take, and the way back to the user's plan.

    A time of t in `table` is t * `unit` in the user's table.
    """

    table: Instance
    unit: Exact
    rows: Ints  # for each of the user's rows, its row in `table`
    busy: list[int]  # the machines of the last rows
    source: Instance  # the user's; with a row a piece, unless `table` has quantities too

    def to_source(self, schedule: Schedule) -> Schedule:
        """Return the user's schedule for one of `table`."""
        if self.table is self.source:
            return schedule
        lots, loose = schedule, self.loose
        machine, source_row = np.zeros((2, len(row_times(self.table).stored)), np.int64)
        machine[lots.rows], source_row[self.rows] = lots.machines, np.arange(len(loose))
        copies = row_times(self.source).copies
        if copies is None:
            return Schedule.from_assignment(machine[self.rows])._replace(repeats=lots.repeats)
        free, tied = loose[source_row[lots.rows]], np.flatnonzero(~loose)
        return Schedule.summed(
            np.append(source_row[lots.rows[free]], tied),
            np.append(lots.machines[free], machine[self.rows[tied]]),
            np.append(lots.pieces[free], copies[tied]),
            lots.repeats,
        )

    def from_source(self, schedule: Schedule) -> Schedule:
        """Return the schedule of `table` for a valid one of the user's."""
        if self.table is self.source:
            return schedule
        rows, machines, pieces, repeats = schedule
        once = np.zeros_like(pieces)
        once[np.unique(self.rows[rows], return_index=True)[1]] = 1
        busy = np.array(self.busy, np.int64)
        return Schedule.summed(
            np.append(self.rows[rows], self.rows.max() + 1 + np.arange(len(busy))),
            np.append(machines, busy),
            np.append(np.where(self.loose[rows], pieces, once), np.ones_like(busy)),
            repeats,
        )

    @property
    def loose(self) -> NDArray[np.bool_]:
        """For each of the user's rows, whether its pieces may go to different machines."""
        loose = terms(self.source).loose
        return np.zeros(len(self.rows), bool) if loose is None else loose


class _Column(NamedTuple):
    """A machine's times, as `whole` multiples of `unit` with no common factor."""

    whole: NDArray[Any]
    unit: Fraction
    barred: NDArray[np.bool_]


def reduced(instance: Instance, form: Form = Form.PLAIN) -> Reduction:
    """Return the plan in the form that a method takes.

    PLAIN has no terms and a row a piece. MERGED only joins the jobs that stay together, and WHOLE
    changes nothing.
    """
    plan = terms(instance)
    if form is Form.PLAIN:
        return _plain(expanded(instance))
    if form is Form.WHOLE or plan.groups is None:
        return Reduction(instance, 1, np.arange(len(row_times(instance).stored)), [], instance)
    merged = _plain(with_terms(instance, speeds=None, busy=None))
    busy = plan.busy and tuple(time / merged.unit for time in plan.busy)
    return merged._replace(table=with_terms(merged.table, speeds=plan.speeds, busy=busy))


def _plain(instance: Instance) -> Reduction:
    """Return the reduction that removes groups, speeds and busy times.

    A row whose pieces may go to different machines keeps its quantity.
    """
    plan, table = terms(instance), row_times(instance)
    n, m = table.floats.shape
    rows = np.arange(n) if plan.groups is None else plan.groups
    busy = {i: time for i, time in enumerate(plan.busy or ()) if time}
    if plan.groups is None and not plan.speeds and not busy:
        return Reduction(instance, 1, rows, [], instance)
    copies = held = None
    if table.copies is not None and plan.loose is not None:
        held = np.where(plan.loose, 1, table.copies).tolist()
        copies = np.ones(rows.max() + 1, np.int64)
        copies[rows[plan.loose]] = table.copies[plan.loose]
    columns = [whole_column(table, i, plan.groups, held) for i in range(table.stored.shape[1])]
    if (stuck := np.logical_and.reduce([column.barred for column in columns])).any():
        name = row_name(instance, int((rows == stuck.argmax()).argmax()))
        raise InputError(
            f"the jobs that stay together with {name!r} have no machine that can run them all"
        )
    if table.is_flat and (busy or len(set(plan.speeds or ())) > 1):
        columns *= m
    try:
        check_size(len(stuck) + len(busy), len(columns))
    except InputError as error:
        raise InputError(
            f"with speeds or busy times, each machine needs a column: {error}"
        ) from None
    if plan.speeds:
        columns = [c._replace(unit=c.unit / plan.speeds[i]) for i, c in enumerate(columns)]
    parsed, unit = _table(columns, busy, copies)
    if copies is not None:
        names, places = [*default_names("J", len(copies))], np.arange(len(copies))
        parsed = parsed._replace(jobs=names, products=Products(copies, places))
    if len(columns) < m:
        parsed = parsed.on_identical_machines(m)
    plain = Instance(parsed, machines=instance.machines, name=instance.name)
    reduction = Reduction(plain, unit, rows, [*busy], instance)
    if plan.costs is None:
        return reduction
    return reduction._replace(table=with_terms(plain, costs=_carried(plan.costs, reduction)))


def _carried(costs: Costs, reduction: Reduction) -> Costs:
    """Return the user's costs for the rows of the reduced table.

    A group costs the sum of its pieces, and the job that stands for a busy time costs nothing.
    """
    table, rows = row_times(reduction.table), reduction.rows[costs.rows]
    (n, m), free = table.floats.shape, reduction.loose[costs.rows]
    sums = np.zeros((n, m), costs.whole.dtype)
    np.add.at(sums, rows[~free], costs.whole[~free] * costs.copies[~free, None])
    summed = np.setdiff1d(np.arange(n), rows[free])
    rows = np.append(rows[free], summed)
    order = rows.argsort(kind="stable")
    copies = np.append(costs.copies[free], np.ones_like(summed))[order]
    whole = np.concatenate([costs.whole[free], sums[summed]])[order]
    whole[np.isinf(table.floats)[rows[order]]] = 0
    return costs._replace(rows=rows[order], copies=copies, whole=whole)


def whole_column(
    table: ExactTimes, i: int, groups: Ints | None = None, held: list[int] | None = None
) -> _Column:
    """Return machine i's times, summed by group. Each row counts `held` times, or else once."""
    times, long = table.stored[:, [i]], table.stored_long
    barred = np.isinf(times[:, 0])
    times[barred] = 0
    alone = ExactTimes(times, None if long is None else long[:, [i]])
    durations, scale = cell_times(alone, np.arange(len(times)), 0)
    if held is not None:
        durations = [time * count for time, count in zip(durations, held, strict=True)]
    whole = np.array(durations, np.int64 if sum(durations) < 2**63 else object)
    if groups is not None:
        sums = np.zeros(groups.max() + 1, whole.dtype)
        np.add.at(sums, groups, whole)
        barred = np.bincount(groups, barred) > 0
        whole = np.where(barred, 0, sums)
    factor = int(np.gcd.reduce(whole))
    return _Column(whole // (factor or 1), Fraction(factor, scale), barred)


def _table(
    columns: list[_Column], busy: dict[int, Fraction], copies: Ints | None
) -> tuple[Parsed, Exact]:
    """Return the table of these columns with a row for each busy time, and the unit of its times.

    The times are whole numbers over their least common denominator if the grid can hold those, and
    otherwise fractions.
    """
    common = math.lcm(*(x.denominator for x in (*(c.unit for c in columns), *busy.values())))
    sums = (c.whole.sum() if copies is None else c.whole @ copies.astype(object) for c in columns)
    longest = max(int(total) * columns[i].unit + busy.get(i, 0) for i, total in enumerate(sums))
    fits = longest * common < _LONGEST_LOAD and max(c.whole.max() for c in columns) <= _MEASURED
    scale, n = common if fits else 1, len(columns[0].whole)
    fits_floats = fits and longest * common < _WHOLE_FLOATS
    times = np.full((n + len(busy), len(columns)), np.inf)
    long = None if fits_floats else np.full(times.shape, None)
    for i, (whole, unit, barred) in enumerate(columns):
        factor, denominator = (unit * scale).as_integer_ratio()
        numerators = (whole if fits else whole.astype(object)) * factor
        times[:n, i] = np.where(barred, np.inf, numerators / denominator)
        if long is not None:
            rows = np.flatnonzero(~barred & (numerators >= _WHOLE_FLOATS if fits else True))
            long[rows, i] = [f"{numerator}/{denominator}" for numerator in numerators[rows]]
    for row, (i, time) in enumerate(busy.items(), n):
        times[row, i] = time * scale
        if long is not None:
            long[row, i] = str(time * scale)
    has_long = long is not None and long.astype(bool).any()
    return Parsed(times, long if has_long else None), Fraction(1, scale)
