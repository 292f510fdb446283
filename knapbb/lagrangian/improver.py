"""Runs the local search: its first schedule, and a new choice of pairs and target each round."""

import numpy as np

from knapbb.incumbent import Incumbent
from knapbb.jit import kernel
from knapbb.lagrangian.arrays import SLICE, Floats, Ints
from knapbb.lagrangian.local_search import Walk, descend
from knapbb.lagrangian.moves import choose_moves
from knapbb.lagrangian.surrogate import Surrogate

_WIDTHS = (30, 60, 120)
_POWERS = (0, 1, 2, 1)
_AMBITIONS = (0.25, 0.0, 0.5, 0.12, 0.02)


class Improver:
    """A local search that keeps its schedule and penalties from one round to the next."""

    def __init__(self, best: Incumbent, surrogate: Surrogate, seed: int) -> None:
        n, m = best.ticks.shape
        by_job, by_machine = np.empty((5, n), np.int64), np.zeros((3, m), np.int64)
        weight = surrogate.weights * (m / surrogate.total)
        self._best = best
        self._walk = Walk(
            pair=by_job[0],
            machine=by_job[1],
            best=by_job[2],
            following=by_job[3],
            incoming=by_job[4],
            load=by_machine[0],
            head=by_machine[1],
            partners=by_machine[2],
            weight=weight,
            penalty=0.5 * weight,
            stream=np.array([seed], np.int64),
            clock=np.zeros(1, np.int64),
        )
        self._cheapest = np.empty(n)
        self._rounds = 0
        order = np.empty(n)
        _survey(best.ticks, weight, self._cheapest, order)
        _construct(best.ticks, best.lower, order.argsort(kind="stable"), self._walk)
        best.offer(self._walk.machine)

    def adopt(self, assignment: Ints) -> None:
        """Go on from this schedule, with fresh penalties."""
        walk, ticks = self._walk, self._best.ticks
        walk.machine[:] = assignment
        walk.load.fill(0)
        np.add.at(walk.load, assignment, ticks[np.arange(len(ticks)), assignment])
        walk.penalty[:] = 2 * walk.weight

    def run(self, budget: int) -> bool:
        """Search for this much counted work, and say whether the incumbent improved."""
        best, walk, rounds = self._best, self._walk, self._rounds
        if best.should_stop():
            return False
        n, m = best.ticks.shape
        width = min(n, n // (4 * m) + _WIDTHS[rounds % len(_WIDTHS)])
        power = _POWERS[rounds % len(_POWERS)]
        moves = choose_moves(best.ticks, best.upper, self._cheapest, walk, width, power)
        ambition = _AMBITIONS[rounds % len(_AMBITIONS)]
        self._rounds += 1
        # Under a target out of reach, penalties grow until costs count for nothing.
        if rounds % 4 == 3:
            walk.penalty[:] = walk.weight
        start = best.upper
        while budget > 0 and not best.should_stop():
            upper = best.upper
            found, work = descend(moves, walk, best.lower, upper, ambition, min(budget, SLICE))
            budget -= work + 1000
            if found < upper:
                best.offer(walk.best)
        return best.upper < start


@kernel
def _survey(ticks: Ints, weight: Floats, cheapest: Floats, order: Floats) -> None:
    """Find each job's least weighted time, and a key for the order in which to place the jobs.

    Those that lose the largest share on their second machine go first, which rounds the LP
    solution. So do those that fill much of a machine, and among near-equals the longest.
    """
    n, m = ticks.shape
    longest = total = 1e-9
    for j in range(n):
        least = second = np.inf
        for i in range(m):
            cost = weight[i] * ticks[j, i] if ticks[j, i] >= 0 else np.inf
            second = min(second, max(least, cost))
            least = min(least, cost)
        cheapest[j], order[j] = least, (least - second) / (least + 1e-9)
        longest, total = max(longest, least), total + least
    for j in range(n):
        order[j] -= 0.02 * cheapest[j] / longest + 10 * (m * cheapest[j] / total) ** 2


@kernel
def _construct(ticks: Ints, target: int, order: Ints, walk: Walk) -> None:
    """Put each job in turn where its weighted time, plus a charge for overflow, is least."""
    for j in order:
        best, choice = np.inf, 0
        for i in range(len(walk.load)):
            if ticks[j, i] >= 0:
                after = walk.load[i] + ticks[j, i]
                cost = ticks[j, i] * (1 + 1e-6 * after / (target + 1))  # ties go to the emptier
                cost = walk.weight[i] * (cost + 0.3 * max(0, after - target))
                if cost < best:
                    best, choice = cost, i
        walk.machine[j] = choice
        walk.load[choice] += ticks[j, choice]
