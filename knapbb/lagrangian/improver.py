"""Sets up the local search: its first schedule, the pairs it may use, and its target."""

import numpy as np

from knapbb.incumbent import Incumbent
from knapbb.jit import kernel
from knapbb.lagrangian.arrays import Floats, Ints, draw, fill
from knapbb.lagrangian.local_search import Moves, Walk, walk_towards
from knapbb.lagrangian.surrogate import Surrogate
from knapbb.lagrangian.tuning import P

_SLICE = 5_000_000


class Improver:
    """A local search that keeps its schedule and penalties from one call to the next."""

    def __init__(self, best: Incumbent, surrogate: Surrogate, seed: int) -> None:
        n, m = best.ticks.shape
        self._best, self._surrogate = best, surrogate
        pair, machine, kept, following, incoming = np.empty((5, n), np.int64)
        load, head, partners = np.zeros((3, m), np.int64)
        stream, clock = np.array([[seed], [0]])
        weight = surrogate.weights * (m / surrogate.total)
        self._walk = Walk(
            pair, machine, kept, load, weight, P[38] * weight, head, partners, following, incoming, stream, clock, P
        )
        self._cheapest = np.empty(n)
        _construct(best.ticks, best.lower, self._cheapest, self._walk)
        best.offer(machine)
        self._rounds = 0
        self._ambition = 0.5

    def adopt(self, assignment: Ints) -> None:
        """Go on from this schedule, with fresh penalties."""
        walk, ticks = self._walk, self._best.ticks
        walk.machine[:] = assignment
        walk.load.fill(0)
        np.add.at(walk.load, assignment, ticks[np.arange(len(ticks)), assignment])
        walk.penalty[:] = P[45] * walk.weight

    def run(self, budget: int) -> None:
        """Look for shorter schedules for this much counted work."""
        best, walk = self._best, self._walk
        moves = self._choose_moves()
        self._rounds += 1
        start = best.upper
        while budget > 0 and not best.should_stop():
            upper = best.upper
            target = upper - 1 - int((upper - 1 - best.lower) * self._ambition)
            found, work = _descend(moves, walk, target, upper, best.lower, self._ambition, min(budget, _SLICE))
            budget -= work + 1000
            if found < upper:
                best.offer(walk.best)
                best.stats["ls"] = best.upper
        self._ambition = self._ambition * 0.5 if self._ambition > 0.02 else 0.25

    def _choose_moves(self) -> Moves:
        """Give each machine its present jobs and those that would cost least there."""
        ticks, walk = self._best.ticks, self._walk
        n, m = ticks.shape
        width = min(n, n // m + int(P[39]) * (1, 2, 1, 4)[self._rounds % 4])
        size = min(n * m, n + m * width)
        job, machine, by_job = np.empty((3, size), np.int32)
        time, tabu = np.zeros((2, size), np.int64)
        moves = Moves(
            np.zeros(m + 1, np.int64), job, machine, time, np.empty(size), tabu, np.zeros(n + 2, np.int64), by_job
        )
        _list_moves(ticks, self._best.upper, self._cheapest, np.empty((m, width)), moves, walk)
        return moves


@kernel
def _descend(moves: Moves, walk: Walk, target: int, upper: int, lower: int, ambition: float, budget: int) -> tuple[int, int]:
    """Walk on to a lower target each time that one is met."""
    spent = 0
    while spent < budget and upper > lower:
        target = upper - 1 - int((upper - 1 - lower) * ambition)
        upper, work = walk_towards(moves, walk, target, upper, budget - spent)
        spent += work
    return upper, spent


@kernel
def _construct(ticks: Ints, target: int, cheapest: Floats, walk: Walk) -> None:
    """Put each job where its weighted time, plus a charge for passing the target, is least."""
    n, m = ticks.shape
    for j in range(n):
        least, best, choice = np.inf, np.inf, 0
        for i in range(m):
            if ticks[j, i] >= 0:
                cost = walk.weight[i] * ticks[j, i]
                least = min(least, cost)
                after = walk.load[i] + ticks[j, i]
                cost += 0.3 * walk.weight[i] * max(0, after - target) + 1e-6 * cost * after / (target + 1)
                if cost < best:
                    best, choice = cost, i
        cheapest[j], walk.machine[j] = least, choice
        walk.load[choice] += ticks[j, choice]


@kernel
def _list_moves(ticks: Ints, upper: int, cheapest: Floats, heaps: Floats, moves: Moves, walk: Walk) -> None:
    n, m = ticks.shape
    width = heaps.shape[1]
    salt = draw(walk.stream, 1 << 30)
    slack = 0.0
    for i in range(m):
        fill(heaps[i], np.inf)
        slack += walk.weight[i] * (upper - 1)
    for j in range(n):
        slack -= cheapest[j]
        for i in range(m if width < n else 0):
            if 0 <= ticks[j, i] < upper:
                rank = _rank(walk.weight[i] * ticks[j, i], cheapest[j], j * m + i, salt)
                if rank < heaps[i, 0]:
                    _replace_largest(heaps[i], rank)
    count = 0
    for i in range(m):
        taken = 0
        for j in range(n):
            time = ticks[j, i]
            cost = walk.weight[i] * time
            if walk.machine[j] == i:
                walk.pair[j] = count
            elif (
                0 <= time < upper
                and cost - cheapest[j] <= slack + 1e-3
                and taken < width
                and _rank(cost, cheapest[j], j * m + i, salt) <= heaps[i, 0]
            ):
                taken += 1
            else:
                continue
            moves.job[count], moves.machine[count] = j, i
            moves.time[count], moves.cost[count] = time, cost - cheapest[j]
            moves.job_start[j + 2] += 1
            count += 1
        moves.start[i + 1] = count
    for j in range(n):
        moves.job_start[j + 2] += moves.job_start[j + 1]
    for p in range(count):
        moves.by_job[moves.job_start[moves.job[p] + 1]] = p
        moves.job_start[moves.job[p] + 1] += 1


@kernel
def _rank(cost: float, cheapest: float, cell: int, salt: int) -> float:
    """The reduced cost, with noise that breaks ties differently in each round."""
    mixed = ((cell + salt) * 0x5851F42D) & 0x7FFFFFFF
    mixed = (((mixed ^ (mixed >> 15)) * 0x2C1B3C6D) >> 12) & 0xFFFF
    return cost - cheapest + (1e-4 * cheapest + 1e-3) * mixed / 65536


@kernel
def _replace_largest(heap: Floats, value: float) -> None:
    place, child = 0, 1
    while child < len(heap):
        if child + 1 < len(heap) and heap[child + 1] > heap[child]:
            child += 1
        if heap[child] <= value:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = value
