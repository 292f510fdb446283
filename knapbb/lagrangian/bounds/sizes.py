"""Bounds for machines that are equal or differ by a speed, which take no search.

Each gives a price to every job and shows that the machines cannot hold that much, so each is a step
of the certificate rule `pack`.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from knapbb.lagrangian.arrays import Ints
from knapbb.lagrangian.structure import Structure

_MOST_COUNTED = 10_000  # jobs a machine; checking a count takes time in proportion to its square
_MOST_SIZE = 10**9  # of sizes that are recovered from rounded times


class Bound(NamedTuple):
    """No schedule is shorter than `value`. Without `prices`, propagation alone shows it."""

    value: int
    prices: Ints | None = None


def size_bound(structure: Structure, order: Ints, rounded: bool) -> Bound:
    """The best of these bounds. `order` lists the jobs from the longest."""
    if len(structure.machines) == 1:
        return _identical_bound(structure.ticks[order, 0], order, int(structure.machines[0]))
    # As unsigned numbers, forbidden pairs are the longest.
    longest = Bound(int(structure.ticks.view(np.uint64).min(axis=1).max()))
    if not structure.proportional:
        return longest
    speeds = _speed_bound(structure, _sizes(structure.ticks, rounded))
    return speeds if speeds.value > longest.value else longest


def _identical_bound(times: Ints, order: Ints, m: int) -> Bound:
    """The mean load, the longest job, and the k + 1 shortest of the km + 1 longest jobs."""
    sums = times.cumsum()
    plain = max(-(-int(sums[-1]) // m), int(times[0]))
    last = np.arange(m, min(len(times), m * _MOST_COUNTED), m)
    if m == 1 or not len(last):
        return Bound(plain)
    crowded = sums[last] - sums[last - last // m - 1]
    k = int(crowded.argmax())
    if crowded[k] <= plain:
        return Bound(plain)
    prices = np.zeros(len(times), np.int64)
    prices[order[: last[k] + 1]] = 1
    return Bound(int(crowded[k]), prices)


def _speed_bound(structure: Structure, sizes: Ints) -> Bound:
    """The least makespan in which the machines get through all the sizes, each in whole units."""
    total, rates = int(sizes.sum()), []
    for column, count in zip(structure.ticks.T, structure.machines.tolist(), strict=True):
        size, time = 0, 1
        common = np.gcd(sizes, column).clip(1)
        for u, t in set(zip((sizes // common).tolist(), (column // common).tolist(), strict=True)):
            if u * time > size * t:
                size, time = u, t
        if not time:
            return Bound(0)
        rates.append((count, size, time))
    low, high = 0, int(structure.ticks[:, 0].sum())
    while low < high:
        middle = (low + high) // 2
        enough = sum(count * (middle * size // time) for count, size, time in rates) >= total
        low, high = (low, middle) if enough else (middle + 1, high)
    return Bound(low, sizes)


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
