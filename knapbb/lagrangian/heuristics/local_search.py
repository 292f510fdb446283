"""Runs the local search: its first schedule, and a new choice of pairs and target each round."""

from typing import NamedTuple

import numpy as np

from knapbb.lagrangian.arrays import SLICE, Ints
from knapbb.lagrangian.bounds.surrogate import Surrogate
from knapbb.lagrangian.heuristics.greedy import construct, survey
from knapbb.lagrangian.heuristics.neighbourhood import choose_moves
from knapbb.lagrangian.heuristics.tabu import descend, new_walk
from knapbb.lagrangian.tree.search import TreeSearch
from knapbb.runtime.incumbent import Incumbent

# No one setting suits every table, so rounds cycle through them; the coprime lengths mix them.
_WIDTHS = (30, 60, 120)  # pairs a machine, beyond its own jobs
_POWERS = (0, 1, 2, 1)  # see `choose_moves`
_AMBITIONS = (0.25, 0.0, 0.5, 0.12, 0.02)  # see `descend`
_ROUNDS_A_RESET = 4  # under a target out of reach, penalties grow until costs count for nothing

# Local search wins early or not at all. So it has a full share of a turn only until the tree
# branches, and while it makes progress. Shares are in thirtieths.
_FULL_SHARE = 3
_IDLE_SHARE = 2
_CALL_COST = 1000


class LocalSearch:
    """A local search that keeps its schedule and penalties from one round to the next."""

    def __init__(
        self, best: Incumbent, surrogate: Surrogate, seed: int, tree: TreeSearch | None = None
    ) -> None:
        n, m = best.ticks.shape
        self.weight = weight = surrogate.weights * (m / surrogate.total)
        self._best, self._tree = best, tree
        self._lucky = True
        self._walk = new_walk(n, weight, seed)
        self.cheapest = np.empty(n)
        self._rounds = 0
        order = np.empty(n)
        survey(best.ticks, weight, self.cheapest, order)
        construct(best.ticks, best.lower, order.argsort(kind="stable"), self._walk)
        best.offer(self._walk.machine)

    def take_turn(self, turn: int, spare: int) -> int:
        early = self._tree is None or not self._tree.has_branched
        self._lucky = self.run(turn * (_FULL_SHARE if self._lucky or early else _IDLE_SHARE) // 30)
        return spare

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
        moves = choose_moves(best.ticks, best.upper, self.cheapest, walk, width, power)
        ambition = _AMBITIONS[rounds % len(_AMBITIONS)]
        self._rounds += 1
        if self._rounds % _ROUNDS_A_RESET == 0:
            walk.penalty[:] = walk.weight
        start = best.upper
        while budget > 0 and not best.should_stop():
            upper = best.upper
            found, work = descend(moves, walk, best.lower, upper, ambition, min(budget, SLICE))
            budget -= work + _CALL_COST
            if found < upper:
                best.offer(walk.best)
        return best.upper < start


class SpareWork(NamedTuple):
    """Gives the local search the work that no other search can use, as on a very large table."""

    search: LocalSearch

    def take_turn(self, turn: int, spare: int) -> int:
        if spare:
            self.search.run(spare)
        return 0
