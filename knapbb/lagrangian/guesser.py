"""Runs one attempt of belief propagation after another."""

from functools import cached_property

import numpy as np

from knapbb.incumbent import Incumbent
from knapbb.lagrangian.arrays import SLICE, Ints
from knapbb.lagrangian.beliefs import FROZEN, Beliefs, propagate_beliefs
from knapbb.lagrangian.counting import Masses
from knapbb.lagrangian.improver import Improver
from knapbb.lagrangian.planting import new_tree, plant
from knapbb.lagrangian.prover import Prover
from knapbb.lagrangian.seeding import new_beliefs
from knapbb.lagrangian.surrogate import Surrogate
from knapbb.lagrangian.tree import Tree

_MOST_CELLS = 1 << 23
_RATES = (0.08, 0.04, 0.027, 0.02, 0.013, 0.01)  # a slower attempt succeeds more often
_HEATS = (0.6, 0.8, 0.45, 0.95, 0.55, 0.38, 0.7)


class Plan:
    """Hands out the settings of each attempt, so that threads do not repeat each other."""

    def __init__(self) -> None:
        self.failures = 0  # since the last success
        self._attempts = 0
        self._tries: dict[int, int] = {}

    def next(self, lower: int, upper: int) -> tuple[int, float, float]:
        """A target, a rate and a heat."""
        attempt, self._attempts = self._attempts, self._attempts + 1
        # A few ticks from the bound, every tick counts; further off, the middle gains most.
        near = upper - lower <= 8
        shares = (0.0, 0.5, 0.0, 1.0) if near else (0.25, 0.5, 0.12, 0.75)
        target = lower + int((upper - lower - 1) * shares[attempt % 4] + 0.5)
        tries = self._tries.get(target, 0) if near else attempt // 4
        self._tries[target] = tries + 1
        return target, _RATES[tries % len(_RATES)], _HEATS[attempt % len(_HEATS)]


class Guesser:
    """One thread's attempts. The local search gets the last schedule of each one that fails."""

    def __init__(
        self,
        best: Incumbent,
        surrogate: Surrogate,
        prover: Prover,
        improver: Improver,
        plan: Plan,
        seed: int,
    ) -> None:
        self._best, self._surrogate, self._prover = best, surrogate, prover
        self._improver, self._plan, self._seed = improver, plan, seed
        self._beliefs: Beliefs | None = None
        self._spent = 0

    def run(self, budget: int) -> None:
        """Look for shorter schedules for this much counted work."""
        best = self._best
        while budget > 0 and not best.should_stop():
            beliefs = self._beliefs
            if beliefs is None or not best.lower <= beliefs.state[0]["target"] < best.upper:
                self._beliefs, self._spent = self._begin(), 0
                budget -= 100_000 + 100 * best.ticks.size + self._setup_work()
                continue
            outcome, work = propagate_beliefs(best.ticks, beliefs, min(budget, SLICE))
            budget -= work + 10_000
            self._spent += work
            if outcome == FROZEN:
                self._beliefs, upper = None, best.upper
                best.offer(beliefs.best)
                self._improver.adopt(beliefs.best)
                self._improver.run(self._spent // 10)
                self._plan.failures = 0 if best.upper < upper else self._plan.failures + 1

    @cached_property
    def _space(self) -> tuple[Tree, Masses, Ints]:
        tree = new_tree(self._best, logged=False)
        return tree, np.empty(_MOST_CELLS, np.float32), np.array([self._seed + 1], np.int64)

    def _begin(self) -> Beliefs | None:
        tree, table, stream = self._space
        lower, upper = self._best.lower, self._best.upper
        target, rate, heat = self._plan.next(lower, max(upper, lower + 1))
        tree.scratch.work[0] = 0
        if not plant(tree, self._best, self._surrogate, target, self._prover.prices):
            return None
        return new_beliefs(tree, table, rate, heat, stream)

    def _setup_work(self) -> int:
        return int(self._space[0].scratch.work[0])
