"""What a certificate's steps must refute: that some schedule is short."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.rejection import require
from knapbb.times.exact import ExactTimes

Ints = NDArray[np.int64]


class Problem(NamedTuple):
    """A schedule is short if each machine's `times` sum to less than `limit`.

    Then its `ticks` sum to at most `target`. Unless the certificate is exact, the times are the
    ticks, and the two say the same. Both tables hold -1 for an unusable pair, and no column of
    ticks sums to 2**62. A column stands for a group of `machines` with equal times.
    """

    ticks: Ints
    target: int
    machines: list[int]
    times: NDArray[Any]
    limit: int | Fraction

    @property
    def doubt(self) -> int:
        """Ticks that sum to at most the target less this many are surely short."""
        return 0 if self.times is self.ticks else len(self.ticks)


def new_problem(
    table: ExactTimes, groups: Ints, unit: Fraction, target: int, exact_limit: Fraction | None
) -> Problem:
    """The problem in ticks of this unit, with a column a group."""
    ticks = times = _ticks(table, unit, target)
    if exact_limit is not None:
        times = np.full(ticks.shape, -1, object)
        for j, i in np.argwhere(ticks >= 0).tolist():
            times[j, i] = table.value(j, i)
        unusable = times >= np.array(exact_limit)
        ticks[unusable] = times[unusable] = -1
    usable = ticks >= 0
    # The float sum shows that the exact one cannot overflow.
    small = ticks.sum(axis=0, where=usable, dtype=float).max() < 1.5 * 2**62
    small = small and ticks.sum(axis=0, where=usable).max() < 1 << 62
    require(small, "the unit is too small for these times")
    _, first, sizes = np.unique(groups, return_index=True, return_counts=True)
    columns = np.zeros_like(first) if table.is_flat else first
    equal = table.is_flat or (times[:, first[groups]] == times).all()
    require(equal, "the machines of a group have different times")
    ticks = ticks[:, columns]
    if exact_limit is None:
        return Problem(ticks, target, sizes.tolist(), ticks, target + 1)
    return Problem(ticks, target, sizes.tolist(), times[:, columns], exact_limit)


def _ticks(table: ExactTimes, unit: Fraction, target: int) -> Ints:
    """floor(time / unit), or -1 where that exceeds the target or the job cannot run."""
    times = table.stored
    allowed = np.isfinite(times)
    plain = table.long is None and unit == 1
    if plain and ((times == np.rint(times)) & (times < 2**53))[allowed].all():
        ticks = np.where(allowed, times, -1).astype(np.int64)
    else:
        ticks = np.full(times.shape, -1, np.int64)
        for j, row in enumerate(allowed):
            for i in np.flatnonzero(row).tolist():
                ticks[j, i] = min(table.value(j, i) // unit, target + 1)
    ticks[ticks > target] = -1
    return ticks
