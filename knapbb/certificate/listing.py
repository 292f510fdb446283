"""Lists job sets by meeting in the middle, for the rule `cover`.

An array of sets has three rows, which add when disjoint sets are joined: load, value and mask.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from knapbb.certificate.problem import Ints
from knapbb.certificate.rejection import require

MOST_PAIRS = 1 << 42  # in one step
BATCH = 1 << 16


class Pairs:
    """Hands out pairs of indices in batches, and counts them."""

    def __init__(self) -> None:
        self._count = 0

    def __call__(self, start: Ints, stop: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Every (row, k) with start[row] <= k < stop[row]."""
        sizes = np.maximum(stop - start, 0)
        ends = sizes.cumsum()
        self._charge(sizes)
        first = done = 0
        while first < len(sizes) and done < ends[-1]:
            last = int(ends.searchsorted(done + BATCH)) + 1
            rows, end = slice(first, last), int(ends[:last][-1])
            offsets = (stop[rows] - ends[rows]).repeat(sizes[rows])
            yield np.arange(len(sizes))[rows].repeat(sizes[rows]), offsets + np.arange(done, end)
            first, done = last, end

    def blocks(self, widths: Ints) -> Iterator[tuple[Ints, int, int]]:
        """Rows of similar widths, with a range of columns. These cover each row's width once."""
        self._charge(widths)
        rows = np.argsort(-widths)[: np.count_nonzero(widths)]
        while len(rows):
            width = int(widths[rows[0]])
            for low in range(0, width, BATCH):
                yield rows[: 1 + BATCH // width], low, min(width, low + BATCH)
            rows = rows[1 + BATCH // width :]

    def _charge(self, sizes: Ints) -> None:
        self._count += len(sizes) + int(sizes.sum())
        require(self._count <= MOST_PAIRS, "the search is too long")


def sets_within(
    base: Ints, jobs: Ints, loads: tuple[int, int], value: int, pairs: Pairs
) -> Iterator[Ints]:
    """`base` with each subset of `jobs`, if it has at least this value and a load up to loads[1].

    The caller knows that none of these has a load below loads[0].
    """
    lightest, target = loads
    jobs = jobs[:, np.argsort(-jobs[0])]
    one, other, cut, empty = jobs[:, ::2], jobs[:, 1::2], jobs.shape[1] // 6, np.zeros_like(base)
    a, b = _subsets(base, one[:, :cut], target), _subsets(empty, one[:, cut:], target)
    c, d = _subsets(empty, other[:, :cut], target), _subsets(empty, other[:, cut:], target)

    def between(x: Ints, y: Ints, low: int, high: int) -> Iterator[tuple[Ints, Ints]]:
        return pairs(y[0].searchsorted(low - x[0]), y[0].searchsorted(high - x[0]))

    # Any rising edges will do. These cut the left halves, from a and b, into about a batch each.
    sample = np.sort((a[0, :, None] + b[0, :: BATCH >> 6]).ravel())[48::48]
    edges = [0, *np.unique(sample[sample <= target]).tolist(), target + 1]
    for low, high in pairwise(edges):
        for i, j in between(a, b, low, high):
            load = a[0][i] + b[0][j]
            order = load.argsort()
            load, worth = load[order], (a[1][i] + b[1][j])[order]
            highest = np.append(-1 << 63, np.maximum.accumulate(worth))
            for p, q in between(c, d, lightest - int(load[-1]), target + 1 - int(load[0])):
                stop = load.searchsorted(target - c[0][p] - d[0][q], side="right")
                lacking = value - c[1][p] - d[1][q]
                right = np.flatnonzero(highest[stop] >= lacking)
                for row, left in pairs(highest[1:].searchsorted(lacking[right]), stop[right]):
                    enough = worth[left] >= lacking[right[row]]
                    x, y = order[left[enough]], right[row[enough]]
                    yield a[:, i[x]] + b[:, j[x]] + c[:, p[y]] + d[:, q[y]]


def _subsets(sets: Ints, jobs: Ints, target: int) -> Ints:
    for job in jobs.T:
        sets = np.hstack([sets, sets.compress(sets[0] + job[0] <= target, axis=1) + job[:, None]])
    return sets.take(sets[0].argsort(), axis=1)
