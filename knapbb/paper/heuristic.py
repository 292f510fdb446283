"""Step 0: a reconstruction of Liu & Liaw's heuristic from the paper's description of it.

Efficiency first: each job takes its most efficient machine while that is below a capacity. Then
balance: the jobs left over go where they finish earliest. `improvement` follows. The description
gives no capacity and no measure of efficiency, so a few of each are tried.
"""

from collections.abc import Iterator

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.paper.improvement import improve, new_descent
from knapbb.paper.node import LARGEST, Floats, Ints

SLICE = 500_000  # cells that a kernel visits before it returns to Python
_CAPACITIES = (1.0, 0.9, 1.1, 0.75, 0.5)  # as shares of the estimated makespan


def simple_bound(ticks: Ints, longest_job: bool = True) -> int:
    """The mean load, or the longest job if that is more, with each job at its shortest."""
    shortest = ticks.view(np.uint64).min(axis=1)  # as unsigned, forbidden pairs are the longest
    return max(int(shortest.max()) if longest_job else 0, -(-int(shortest.sum()) // ticks.shape[1]))


def schedules(ticks: Ints) -> Iterator[Ints | None]:
    """Yield after each slice of work: the schedule in hand, or None if it is incomplete."""
    n, m = ticks.shape
    rows = max(1, SLICE // m)
    blocks = [slice(start, start + rows) for start in range(0, n, rows)]
    efficient, (cost, regret) = np.empty(n, np.int64), np.empty((2, n))
    for rates in _rates(ticks):
        for block in blocks:
            _rank(ticks[block], rates, efficient[block], cost[block], regret[block])
            yield None
        by_regret, by_length = np.argsort(-regret, kind="stable"), np.argsort(-cost, kind="stable")
        for share in _CAPACITIES:
            schedule, loads = np.full(n, -1), np.zeros(m, np.int64)
            capacity = share * float(cost.sum() / rates.sum())
            _place_efficiently(ticks, by_regret, efficient, capacity, schedule, loads)
            for block in blocks:
                _place_for_balance(ticks, by_length[block], schedule, loads)
                yield None
            descent = new_descent(ticks, rates, schedule, loads)
            while not improve(descent, SLICE):
                yield schedule
            yield schedule


def _rates(ticks: Ints) -> Iterator[Floats]:
    """What a tick costs on each machine: the inverse of its mean time, and then the same on all."""
    allowed = ticks >= 0
    yield (allowed.sum(axis=0) + 1e-9) / (ticks.sum(axis=0, where=allowed) + 1.0)
    yield np.ones(ticks.shape[1])


@kernel
def _rank(ticks: Ints, rates: Floats, efficient: Ints, cost: Floats, regret: Floats) -> None:
    """Find each job's cheapest machine, its cost there, and what the next cheapest would add."""
    for j in range(len(ticks)):
        first = second = np.inf
        for i in range(len(rates)):
            if ticks[j, i] >= 0:
                price = rates[i] * ticks[j, i]
                second = min(second, max(first, price))
                if price < first:
                    first, efficient[j] = price, i
        cost[j], regret[j] = first, second - first


@kernel
def _place_efficiently(
    ticks: Ints, jobs: Ints, efficient: Ints, capacity: float, schedule: Ints, loads: Ints
) -> None:
    for j in jobs:
        i = efficient[j]
        if loads[i] + ticks[j, i] <= capacity:
            schedule[j] = i
            loads[i] += ticks[j, i]


@kernel
def _place_for_balance(ticks: Ints, jobs: Ints, schedule: Ints, loads: Ints) -> None:
    for j in jobs:
        if schedule[j] < 0:
            earliest = LARGEST
            for i in range(len(loads)):
                if ticks[j, i] >= 0 and loads[i] + ticks[j, i] < earliest:
                    earliest, schedule[j] = loads[i] + ticks[j, i], i
            loads[schedule[j]] = earliest
