"""Turns a table with terms into a plain one that has the same schedules and makespans.

Jobs that stay together become one job. A speed divides its machine's column. A busy time becomes a
job that only its machine can run. A certificate is one of the plain table, so this is trusted code.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.instance import Form, Instance, exact_times, terms, with_terms
from knapbb.tables.parsed import Parsed
from knapbb.times.exact import Exact, ExactTimes
from knapbb.times.limits import check_size
from knapbb.times.loads import scaled_durations

Ints = NDArray[np.int64]

# These decide the plain table that a certificate names, so they must never change.
_WHOLE_FLOATS = 2**53
_LONGEST_LOAD = 2**62
_MEASURED = 10**13  # longer numbers keep their decimals, by which the search knows them for noise


class Reduction(NamedTuple):
    """A time of t in the plain `table` is t * `unit` in the user's."""

    table: Instance
    unit: Exact
    rows: Ints  # for each of the user's jobs, its row in the plain table
    busy: list[int]  # the machines of the last rows

    def lifted(self, assignment: Any) -> Ints:
        """The user's schedule for one of the plain table."""
        return np.asarray(assignment)[self.rows]

    def lowered(self, assignment: Ints) -> Ints:
        """The plain table's schedule for a valid one of the user's."""
        plain = np.empty(self.table.shape[0], np.int64)
        plain[self.rows] = assignment
        plain[len(plain) - len(self.busy) :] = self.busy
        return plain


class _Column(NamedTuple):
    """A machine's times, as `whole` multiples of `unit` with no common factor."""

    whole: NDArray[Any]
    unit: Fraction
    barred: NDArray[np.bool_]


def reduced(instance: Instance, form: Form = Form.PLAIN) -> Reduction:
    own = terms(instance)
    if form is Form.PLAIN:
        return _plain(instance)
    if form is Form.WHOLE or own.groups is None:
        return Reduction(instance, 1, np.arange(instance.shape[0]), [])
    merged = _plain(with_terms(instance, speeds=None, busy=None))
    busy = own.busy and tuple(time / merged.unit for time in own.busy)
    return merged._replace(table=with_terms(merged.table, speeds=own.speeds, busy=busy))


def _plain(instance: Instance) -> Reduction:
    own, table, (n, m) = terms(instance), exact_times(instance), instance.shape
    rows = np.arange(n) if own.groups is None else own.groups
    busy = {i: time for i, time in enumerate(own.busy or ()) if time}
    if own.groups is None and not own.speeds and not busy:
        return Reduction(instance, 1, rows, [])
    columns = [_column(table, i, own.groups) for i in range(table.stored.shape[1])]
    if (stuck := np.logical_and.reduce([column.barred for column in columns])).any():
        name = instance.jobs[int((rows == stuck.argmax()).argmax())]
        raise InputError(
            f"the jobs that stay together with {name!r} have no machine that can run them all"
        )
    if table.is_flat and (busy or len(set(own.speeds or ())) > 1):
        columns *= m
    try:
        check_size(len(stuck) + len(busy), len(columns))
    except InputError as error:
        raise InputError(
            f"with speeds or busy times, each machine needs a column: {error}"
        ) from None
    if own.speeds:
        columns = [c._replace(unit=c.unit / own.speeds[i]) for i, c in enumerate(columns)]
    parsed, unit = _table(columns, busy)
    if len(columns) < m:
        parsed = parsed.on_identical_machines(m)
    plain = Instance(parsed, machines=instance.machines, name=instance.name)
    return Reduction(plain, unit, rows, [*busy])


def _column(table: ExactTimes, i: int, groups: Ints | None) -> _Column:
    times, long = table.stored[:, [i]], table.stored_long
    barred = np.isinf(times[:, 0])
    times[barred] = 0
    alone = ExactTimes(times, None if long is None else long[:, [i]])
    durations, scale = scaled_durations(alone, np.zeros(len(times), np.int64))
    whole = np.array(durations, np.int64 if sum(durations) < 2**63 else object)
    if groups is not None:
        sums = np.zeros(groups.max() + 1, whole.dtype)
        np.add.at(sums, groups, whole)
        barred = np.bincount(groups, barred) > 0
        whole = np.where(barred, 0, sums)
    factor = int(np.gcd.reduce(whole))
    return _Column(whole // (factor or 1), Fraction(factor, scale), barred)


def _table(columns: list[_Column], busy: dict[int, Fraction]) -> tuple[Parsed, Exact]:
    """Whole numbers over the least common denominator if the grid holds them, or else fractions."""
    common = math.lcm(*(x.denominator for x in (*(c.unit for c in columns), *busy.values())))
    longest = max(int(c.whole.sum()) * c.unit + busy.get(i, 0) for i, c in enumerate(columns))
    fits = longest * common < _LONGEST_LOAD and max(c.whole.max() for c in columns) <= _MEASURED
    scale, n = common if fits else 1, len(columns[0].whole)
    spelled = fits and longest * common < _WHOLE_FLOATS
    times = np.full((n + len(busy), len(columns)), np.inf)
    long = None if spelled else np.full(times.shape, None)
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
    return Parsed(times, long if long is None or long.astype(bool).any() else None), Fraction(
        1, scale
    )
