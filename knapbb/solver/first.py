"""The first schedule and bound of a table with structure, which take no search.

Each bound gives a price to every job and shows that the machines cannot hold that much, so each is
a step of the certificate rule `pack`.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from knapbb.certificate.writer import priced_step
from knapbb.model.model import Model
from knapbb.solver.arrays import Ints, Working
from knapbb.solver.desk import REFUTED, Desk
from knapbb.solver.heuristics.longest_first import longest_first
from knapbb.times.exact import Exact

_MOST_COUNTED = 10_000  # jobs a machine; checking a count takes time in proportion to its square
_MOST_SIZE = 10**9  # of sizes that are recovered from rounded times


class Bound(NamedTuple):
    """No schedule is shorter than `value`. Without `prices`, propagation alone shows it."""

    value: Exact
    prices: Ints | None = None

    def steps(self) -> Iterator[str]:
        if self.prices is not None:
            yield priced_step("pack", 0, self.prices.tolist())
        yield REFUTED


def search(desk: Desk) -> Working[None]:
    model = desk.model
    # As unsigned numbers, forbidden pairs are the longest.
    order = np.ascontiguousarray(model.times.view(np.uint64).min(axis=1).argsort()[::-1])
    bound = max(_bounds(model, order), key=lambda bound: bound.value)
    capacity = model.pace.capacities(max(bound.value, desk.best.lower))
    desk.best.offer(longest_first(model.times, order, model.column, capacity, model.pace.speed))
    desk.board.raise_bound(bound.value, bound.steps(), model.column)
    yield 0


def _bounds(model: Model, order: Ints) -> Iterator[Bound]:
    """`order` lists the jobs from the longest."""
    yield Bound(model.longest_job())
    if model.times.shape[1] == 1:
        sums = model.times[order, 0].cumsum()
        yield Bound(model.pace.least_time([1] * model.machines, int(sums[-1])))
        if len(model.kinds.size) == 1 and 1 < model.machines < model.jobs:
            yield _crowded(model, order, sums)
    elif model.is_alike:
        yield _whole_sizes(model, _sizes(model.times, model.grid.rounded))


def _crowded(model: Model, order: Ints, sums: Ints) -> Bound:
    """One of m identical machines gets k + 1 of the km + 1 longest jobs."""
    m = model.machines
    last = np.arange(m, min(model.jobs, m * _MOST_COUNTED), m)
    loads = sums[last] - sums[last - last // m - 1]
    prices, k = np.zeros(model.jobs, np.int64), int(loads.argmax())
    prices[order[: last[k] + 1]] = 1
    return Bound(model.pace.endings([int(loads[k])] * m, max), prices)


def _whole_sizes(model: Model, sizes: Ints) -> Bound:
    """The least makespan in which the machines get through all the sizes, each in whole units."""
    kinds, pace, total = model.kinds, model.pace, int(sizes.sum())
    columns = model.column[kinds.first]
    jobs = _densest(sizes, model.times)[columns]
    if not (times := model.times[jobs, columns]).all():
        return Bound(0)
    own = [*zip(kinds.size.tolist(), sizes[jobs].tolist(), times.tolist(), strict=True)]
    # Columns that differ rule out speeds, so a tick more adds one to every capacity.
    room = pace.capacities(pace.earliest)[kinds.first].tolist()
    low, high = 0, int(model.times[:, 0].sum())
    while low < high:
        middle = (low + high) // 2
        held = sum(k * ((c + middle) * u // t) for (k, u, t), c in zip(own, room, strict=True))
        low, high = (low, middle) if held >= total else (middle + 1, high)
    return Bound(pace.after(pace.earliest + low - 1) if low else 0, sizes)


def _densest(sizes: Ints, ticks: Ints) -> Ints:
    """For each column, the job with the most size a tick. Floats guess, and integers correct."""
    jobs: Ints = (sizes[:, None] / np.maximum(ticks, 1e-30)).argmax(axis=0)
    if int(sizes.max()) * int(ticks.max()) >= 1 << 63:
        sizes, ticks = sizes.astype(object), ticks.astype(object)
    columns = np.arange(len(jobs))
    while (gain := sizes[:, None] * ticks[jobs, columns] - ticks * sizes[jobs]).max() > 0:
        jobs = np.where(gain.max(axis=0) > 0, gain.argmax(axis=0), jobs)
    return jobs


def _sizes(ticks: Ints, rounded: bool) -> Ints:
    """Whole numbers in proportion to the times, as small as can be found. Any would be valid."""
    column = ticks[:, int(ticks.argmax()) % ticks.shape[1]]
    if rounded:  # as with 1/3, look for the measure that the last digits hide
        unit = float(column[column > 0].min())
        while column.max() <= _MOST_SIZE * unit:
            sizes = column / unit
            misses = np.abs(sizes - np.rint(sizes))
            if misses.max() < 1e-5:
                return np.rint(sizes).astype(np.int64)
            unit /= max(2, Fraction(misses.max()).limit_denominator(10**5).denominator)
    return column // max(1, int(np.gcd.reduce(column)))
