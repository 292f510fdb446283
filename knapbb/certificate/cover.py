"""The rule `cover`: no choice of one listed set a machine holds every job.

An item is a job or a group. In a mask, the items of the step's order have the lowest bits.
"""

import math
from collections.abc import Callable, Iterator
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.listing import BATCH, Pairs, sets_within
from knapbb.certificate.problem import Ints, Problem
from knapbb.certificate.rejection import require

MOST_ITEMS = 62
MOST_SETS = 1 << 22
MOST_DOUBTS = 1 << 18  # sets whose true times must be summed
_NONE = 1 << 62


def check_cover(problem: Problem, weights: list[int], order: list[int]) -> None:
    """Refuse a step that is not well formed."""
    n, groups = problem.ticks.shape
    require(n + groups <= MOST_ITEMS, f"it takes at most {MOST_ITEMS} jobs and groups")
    require(len(weights) == groups and min(weights) > 0, "it needs one positive weight a machine")
    equal = all(min(limits) == max(limits) for limits in problem.limits)
    require(equal, "a group's machines differ in capacity")
    singles = [n + i for i, count in enumerate(problem.machines) if count == 1]
    require(sorted(order) == [*range(n), *singles], "the order must hold each item once")


def refute_by_cover(problem: Problem, weights: list[int], shift: int, order: list[int]) -> None:
    """Return only if no schedule is short."""
    ticks, machines = problem.ticks, np.array(problem.machines)
    n, groups = ticks.shape
    products = ticks.clip(0).astype(object) * np.array(weights, object) >> shift
    total = sum(map(mul, weights, map(sum, problem.capacities)))
    largest = max(total >> shift, products.max(axis=1).sum())
    require(largest < _NONE, "the weights are too large")
    cost = np.where(ticks < 0, _NONE, products).astype(np.int64)
    cheapest, pairs = cost.min(axis=1), Pairs()
    if (cheapest == _NONE).any():
        return
    bits = 1 << np.argsort(order + [k for k in range(n + groups) if k not in order])

    lists, slack, count, doubts = [], -int(cheapest.sum()), 0, 0
    for i, (target, *_) in enumerate(problem.capacities):
        value = cost[:, machines > (np.arange(groups) == i)].min(axis=1, initial=_NONE)
        tied, capacity = value == _NONE, total - weights[i] * target >> shift
        base = np.array([[ticks[tied, i].sum()], [0], [bits[:n][tied].sum() + bits[n + i]]])
        jobs = np.array([ticks[:, i], value, bits[:n]])[:, ~tied & (ticks[:, i] >= 0)]
        lightest = (max(0, int(cheapest.sum()) - capacity) << shift) // weights[i]
        window = min(lightest, _NONE), target
        found, overfull = [base[:, :0]], _overfull(problem, i, bits)
        for sets in sets_within(base, jobs, window, int(value[~tied].sum()) - capacity, pairs):
            if len(close := np.flatnonzero(sets[0] > target - problem.doubt)):
                require(
                    (doubts := doubts + len(close)) <= MOST_DOUBTS, "too many sets are in doubt"
                )
                sets = np.delete(sets, close[overfull(sets[2, close])], axis=1)
            found.append(sets)
            require((count := count + found[-1].shape[1]) <= MOST_SETS, "there are too many sets")
        load, _, mask = np.hstack(found)
        if not len(mask):
            return
        worth, better = _describe(problem, i, load, mask, bits, cheapest)
        slack += problem.machines[i] * int(worth.max())
        lists.append([mask, worth.max() - worth, better, np.full(len(mask), i)])
    _search(np.hstack(lists), slack, machines, bits, len(order), pairs)


def _overfull(problem: Problem, i: int, bits: Ints) -> Callable[[Ints], list[bool]]:
    """Tells for each mask whether its true times reach the limit, though its ticks fit."""
    times = problem.times[:, i].tolist()
    scale = math.lcm(*(time.denominator for time in times))
    jobs = [(bit, int(time * scale)) for bit, time in zip(bits.tolist(), times, strict=False)]
    limit = math.ceil(problem.limits[i][0] * scale)
    return lambda masks: [sum(t for bit, t in jobs if k & bit) >= limit for k in masks.tolist()]


def _describe(
    problem: Problem, i: int, load: Ints, mask: Ints, bits: Ints, cheapest: Ints
) -> tuple[Ints, Ints]:
    """Each set's cost, and the mask of the jobs that would improve it."""
    ticks, n = problem.ticks[:, i], len(cheapest)
    times = np.where(
        problem.times < 0, np.array([group[0] for group in problem.limits]), problem.times
    )
    room = problem.capacities[i][0] - problem.doubt - load
    rising = np.flatnonzero(ticks >= 0)[ticks[ticks >= 0].argsort()]

    def fitting(jobs: Ints, room: Ints) -> Ints:
        return np.append(0, bits[jobs].cumsum())[ticks[jobs].searchsorted(room, side="right")]

    worth, better, first = np.zeros_like(mask), fitting(rising, room), mask & -mask
    for j in range(n):
        held = np.flatnonzero(mask & bits[j] != 0)
        worth[held] += cheapest[j]
        held = held[first[held] != bits[j]]
        no_shorter, differs = (times >= times[j]).all(axis=1), (times != times[j]).any(axis=1)
        longer = no_shorter & (differs | (np.arange(n) < j))
        better[held] |= fitting(rising[longer[rising]], room[held] + ticks[j])
    return worth, better & ~mask


def _search(sets: Ints, slack: int, machines: Ints, bits: Ints, items: int, pairs: Pairs) -> None:
    """Cover the first open item in every possible way, for a batch of nodes at a time."""
    first = sets[0] & -sets[0]
    listed = np.lexsort([sets[1], first])
    mask, waste, better, group = sets.take(listed, axis=1)
    edges = first[listed].searchsorted(1 << np.arange(items + 1))
    every_job, group_bits = bits[: -len(machines)].sum(), bits[-len(machines) :]

    def choices(used: Ints, slack: Ints) -> Iterator[Ints]:
        """Each node with each set that it may take next, about a batch at a time."""
        found, count = [], 0
        item = np.bitwise_count(used ^ used + 1) - 1  # the lowest bit that is not set
        for bit in np.flatnonzero(np.bincount(item)):
            nodes, start = np.flatnonzero(item == bit), edges[bit]
            widths = waste[start : edges[bit + 1]].searchsorted(slack[nodes], side="right")
            for rows, low, high in pairs.blocks(widths):
                apart = used[nodes[rows], None] & mask[start + low : start + high] == 0
                row, k = np.divmod(np.flatnonzero(apart), high - low)
                node, k = nodes[rows[row]], start + low + k
                kept = (waste[k] <= slack[node]) & (better[k] & ~used[node] == 0)
                found.append([node[kept], k[kept]])
                if (count := count + int(kept.sum())) >= BATCH:
                    yield np.hstack(found)
                    found, count = [], 0
        if count:
            yield np.hstack(found)

    def children(used: Ints, slack: Ints, empty: NDArray[np.int8]) -> Iterator[tuple[Any, ...]]:
        require((~used & every_job).all(), "there is a short schedule")
        for node, k in choices(used, slack):
            left = empty[node] - (group[k, None] == np.arange(len(machines)))
            now = (used[node] | mask[k]) & ~((left > 0) @ group_bits)
            yield now, slack[node] - waste[k], left

    empty = np.minimum(machines, MOST_ITEMS).astype(np.int8)  # no cover has more sets than items
    stack = [children(np.zeros(1, np.int64), np.array([max(-1, slack)]), empty[None])]
    while stack:
        if batch := next(stack[-1], None):
            stack.append(children(*batch))
        else:
            stack.pop()
