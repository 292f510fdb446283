"""What a certificate's steps must refute: that some schedule is short."""

from collections import Counter
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.rejection import require
from knapbb.times.exact import Exact, ExactTimes
from knapbb.times.limits import can_list_pieces

Ints = NDArray[np.int64]

LARGE = 1 << 62


class Problem(NamedTuple):
    """A schedule is short if each machine's `times` sum to less than its limit.

    Then its `ticks` sum to at most its capacity. Unless the certificate is exact, the times are the
    ticks, and the two say the same. A column stands for a group of machines with equal times, and
    `capacities` and `limits` have a list for each. Both tables hold -1 for a pair that no machine
    of the group can use, and no column of ticks sums to 2**62.

    With `costs`, a table like the ticks, a short schedule must also cost at most `most_cost`.
    """

    ticks: Ints
    capacities: list[list[int]]
    times: NDArray[Any]
    limits: list[list[Exact]]
    version: int
    costs: Ints | None = None
    most_cost: int = 0

    @property
    def machines(self) -> list[int]:
        """How many each group has."""
        return [*map(len, self.capacities)]

    @property
    def kinds(self) -> list[list[tuple[int, int]]]:
        """For each group, its distinct capacities, rising, each with its number of machines."""
        return [sorted(Counter(group).items()) for group in self.capacities]

    @property
    def doubt(self) -> int:
        """Ticks that sum to at most a capacity less this many are surely short."""
        return 0 if self.times is self.ticks else len(self.ticks)


def in_ticks(ticks: Ints, capacities: list[list[int]], version: int) -> Problem:
    """The problem whose times are these ticks. It marks those that are too long, in place."""
    ticks[ticks > np.array([*map(max, capacities)])] = -1
    return Problem(ticks, capacities, ticks, [[c + 1 for c in g] for g in capacities], version)


def new_problem(
    table: ExactTimes, groups: Ints, unit: Fraction, limits: list[Exact], exact: bool, version: int
) -> Problem:
    """The problem in ticks of this unit, with a column a group. Every limit is positive.

    It has the table's rows. Its sums stay small with each counted as often as it has copies.
    """
    first = np.unique(groups, return_index=True)[1]
    grouped: list[list[Exact]] = [[] for _ in first]
    for group, limit in zip(groups.tolist(), limits, strict=True):
        grouped[group].append(limit)
    p, q = unit.as_integer_ratio()
    below = [[(x.numerator * q - 1) // (x.denominator * p) for x in group] for group in grouped]
    # A flat table stores one column, which must serve the group with the most room.
    most = [*map(max, below)]
    ticks = times = _ticks(table, unit, [max(most)] if table.is_flat else [most[g] for g in groups])
    if exact:
        longest = np.array([*map(max, grouped)], object)
        times = np.full(ticks.shape, -1, object)
        for j, i in np.argwhere(ticks >= 0).tolist():
            times[j, i] = table.value(j, i)
        unusable = times >= (longest.max(keepdims=True) if table.is_flat else longest[groups])
        ticks[unusable] = times[unusable] = -1
    usable, copies = (
        ticks.clip(0),
        np.ones(len(ticks), np.int64) if table.copies is None else table.copies,
    )
    # The float sum shows that the exact one cannot overflow.
    small = np.einsum("j,ji", copies, usable, dtype=float).max() < 1.5 * LARGE
    small = small and np.einsum("j,ji", copies, usable).max() < LARGE
    require(small, "the unit is too small for these times")
    # No load of usable pairs reaches LARGE, so clipping a capacity loses no schedule.
    capacities = [[min(capacity, LARGE - 1) for capacity in group] for group in below]
    equal = table.is_flat or (times[:, first[groups]] == times).all()
    require(equal, "the machines of a group have different times")
    columns = np.zeros_like(first) if table.is_flat else first
    if not exact:
        return in_ticks(ticks[:, columns], capacities, version)
    ticks, times = ticks[:, columns], times[:, columns]
    for i in np.flatnonzero(longest < longest.max()).tolist() if table.is_flat else ():
        unusable = times[:, i] >= longest[i]
        ticks[unusable, i] = times[unusable, i] = -1
    return Problem(ticks, capacities, times, grouped, version)


def in_pieces(problem: Problem, copies: Ints | None, most_pairs: int) -> Problem:
    """The same with a row for each copy, as the rules that speak of single jobs need it."""
    if copies is None:
        return problem
    pieces, groups = int(copies.sum()), problem.ticks.shape[1]
    few = can_list_pieces(pieces, groups) and pieces * groups <= most_pairs
    require(few, "there are too many pieces for a rule that takes them one by one")
    ticks = problem.ticks.repeat(copies, axis=0)
    times = ticks if problem.times is problem.ticks else problem.times.repeat(copies, axis=0)
    costs = None if problem.costs is None else problem.costs.repeat(copies, axis=0)
    return problem._replace(ticks=ticks, times=times, costs=costs)


def repeated(problem: Problem, repeats: int, most: int) -> Problem:
    """The same with each machine listed so many times, for the rules that take them one by one."""
    require(repeats <= most, "there are too many machines for a rule that takes them one by one")
    capacities = [group * repeats for group in problem.capacities]
    return problem._replace(capacities=capacities, limits=[g * repeats for g in problem.limits])


def _ticks(table: ExactTimes, unit: Fraction, most: list[int]) -> Ints:
    """floor(time / unit), up to LARGE; -1 if the job cannot run, or above the column's `most`."""
    times = table.stored
    allowed = np.isfinite(times)
    plain = table.long is None and unit == 1
    if plain and ((times == np.rint(times)) & (times < 2**53))[allowed].all():
        ticks = np.where(allowed, times, -1).astype(np.int64)
        ticks[ticks > np.array([min(capacity, LARGE) for capacity in most])] = -1
        return ticks
    ticks = np.full(times.shape, -1, np.int64)
    for j, row in enumerate(allowed):
        for i in row.nonzero()[0].tolist():
            if (count := table.value(j, i) // unit) <= most[i]:
                ticks[j, i] = min(count, LARGE)
    return ticks
