"""The rules `fit` and `fill`: bin completion shows that some jobs overflow one group's machines."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from knapbb.certificate.packing import best_packings
from knapbb.certificate.problem import Ints
from knapbb.certificate.rejection import require

MOST_VISITS = 1 << 22  # in one step


@dataclass
class _Node:
    demand: Ints  # the jobs left, by class
    branches: int  # still to come
    owed: set[tuple[int, ...]]  # the patterns that they must include


class Completion:
    """A class is a distinct positive time, from the shortest. A pattern lists classes, rising."""

    def __init__(self, times: Ints, machines: int, capacity: int, needed: bool) -> None:
        self._size, demand = np.unique(times[times > 0], return_counts=True)
        self._machines, self._capacity, self._needed = machines, capacity, needed
        self._open = [_Node(demand, 1, {()})]
        self.complete = False

    def fill(self, pattern: list[int], values: list[int], job: int, branches: int) -> None:
        """Take the next node of the tree, depth first."""
        parent = self._open[-1]
        parent.branches -= 1
        demand, owed = parent.demand, set()
        # A stronger checker may not need this branch, nor then any below it.
        if self._needed and (key := tuple(sorted(pattern))) in parent.owed:
            parent.owed.remove(key)
            demand = demand - np.bincount(np.array(pattern, np.int64), minlength=len(demand))
            owed = self._branches(demand, values, job, self._machines + 1 - len(self._open))
        self._open.append(_Node(demand, branches, owed))
        while self._open and not self._open[-1].branches:
            require(not (self._open.pop().owed and self._needed), "a pattern has no branch")
        self.complete = not self._open

    def _branches(
        self, demand: Ints, prices: list[int], job: int, machines: int
    ) -> set[tuple[int, ...]]:
        require(len(prices) == len(demand), "it needs one price a class")
        total = sum(count * price for count, price in zip(demand.tolist(), prices, strict=True))
        require(max(prices, default=0) + total < 1 << 62, "the prices are too large")
        priced = demand * (np.array(prices) > 0)
        items = self._size.repeat(priced), np.repeat(prices, priced)
        (best,) = best_packings(*items, np.array([self._capacity]))
        if machines * best < total:
            return set()
        require(
            machines > 0 and job < len(demand) and demand[job], "no such job or machine is left"
        )
        least = total - (machines - 1) * best
        return set(_full(self._size.tolist(), prices, demand.tolist(), job, self._capacity, least))


def _full(
    size: list[int], price: list[int], left: list[int], job: int, room: int, lacking: int
) -> Iterator[tuple[int, ...]]:
    """Each pattern with a job of this class, worth `lacking` or more, that can take no more."""
    rate = [*accumulate((-((-u << 64) // t) for u, t in zip(price, size, strict=True)), max)]
    left[job], room, lacking, visits = left[job] - 1, room - size[job], lacking - price[job], 0

    def extend(taken: list[int], below: int, room: int, lacking: int) -> Iterator[tuple[int, ...]]:
        nonlocal visits
        require((visits := visits + 1) <= MOST_VISITS, "there are too many patterns")
        fitting = [c for c in range(bisect_right(size, room)) if left[c]]
        if not fitting and lacking <= 0:
            yield tuple(sorted(taken))
        for c in fitting:
            if c < below and room * rate[c] >> 64 >= lacking:
                left[c] -= 1
                yield from extend([*taken, c], c + 1, room - size[c], lacking - price[c])
                left[c] += 1

    return extend([job], len(size), room, lacking)
