"""Runs one attempt of belief propagation after another."""

from functools import cached_property

import numpy as np

from knapbb.lagrangian.arrays import CALL_COST, SLICE, Ints
from knapbb.lagrangian.bounds.surrogate import Surrogate
from knapbb.lagrangian.heuristics.initial_beliefs import new_beliefs
from knapbb.lagrangian.heuristics.local_search import LocalSearch
from knapbb.lagrangian.heuristics.messages import FROZEN, TOO_LARGE, Beliefs, propagate_beliefs
from knapbb.lagrangian.knapsack.counting import Masses
from knapbb.lagrangian.tree.depth_first import Tree
from knapbb.lagrangian.tree.roots import new_tree, start_root
from knapbb.lagrangian.tree.search import TreeSearch
from knapbb.runtime.incumbent import Incumbent

_MOST_CELLS = 1 << 23  # in a counting table: 32 MB
_RATES = (0.25, 0.12, 0.06, 0.04, 0.027, 0.02, 0.013, 0.01)  # slower ones succeed more often
_HEATS = (0.6, 0.8, 0.45, 0.95, 0.55, 0.38, 0.7)  # the best temperature varies by table

# Where attempts aim, from the bound (0) to one below the best schedule (1). Within a few ticks of
# the bound every tick counts; further off, the middle gains most.
_NEAR = 8
_NEAR_AIMS = (0.0, 0.5, 0.0, 1.0)
_FAR_AIMS = (0.25, 0.5, 0.12, 0.75)

# The share of a turn, in tenths. The more attempts fail, the likelier it is that only the tree can
# end the run, so the share falls: to half after _FAILURES_TO_HALVE.
_FIRST_SHARE, _LEAST_SHARE = 30, 5
_FAILURES_TO_HALVE = 20
_POLISH = 10  # a failed attempt's schedule gets this many times less work from the local search

_START_COST, _START_COST_A_CELL = 100_000, 100  # the work of an attempt outside the kernels


class Plan:
    """Hands out the settings of each attempt, so that threads do not repeat each other."""

    def __init__(self) -> None:
        self.failures = 0  # since the last success
        self._attempts = 0
        self._tries: dict[int, int] = {}

    def next(self, lower: int, upper: int) -> tuple[int, float, float]:
        """A target, a rate and a heat."""
        attempt, self._attempts = self._attempts, self._attempts + 1
        near = upper - lower <= _NEAR
        shares = _NEAR_AIMS if near else _FAR_AIMS
        target = lower + int((upper - lower - 1) * shares[attempt % len(shares)] + 0.5)
        tries = self._tries.get(target, 0) if near else attempt // len(shares)
        self._tries[target] = tries + 1
        return target, _RATES[tries % len(_RATES)], _HEATS[attempt % len(_HEATS)]


class BeliefPropagation:
    """One thread's attempts. The local search gets the last schedule of each one that fails."""

    def __init__(
        self,
        best: Incumbent,
        surrogate: Surrogate,
        tree: TreeSearch,
        local: LocalSearch,
        plan: Plan,
        seed: int,
    ) -> None:
        self._best, self._surrogate, self._tree = best, surrogate, tree
        self._local, self._plan, self._seed = local, plan, seed
        self._beliefs: Beliefs | None = None
        self._spent = 0
        self._first = True

    def take_turn(self, turn: int, spare: int) -> int:
        """Sit out until the tree has prices to start from, and has shown that it needs help."""
        first, self._first = self._first, False
        if not ((self._tree.has_branched and not first) or (spare and self._tree.has_prices)):
            return spare
        share = _FIRST_SHARE * _FAILURES_TO_HALVE // (_FAILURES_TO_HALVE + self._plan.failures)
        self.run(spare + turn * max(_LEAST_SHARE, share) // 10)
        return 0

    def run(self, budget: int) -> None:
        """Look for shorter schedules for this much counted work."""
        best = self._best
        while budget > 0 and not best.should_stop():
            beliefs = self._beliefs
            if beliefs is None or not best.lower <= beliefs.state[0]["target"] < best.upper:
                self._beliefs, self._spent = self._begin(), 0
                budget -= _START_COST + _START_COST_A_CELL * best.ticks.size + self._setup_work()
                continue
            outcome, work = propagate_beliefs(best.ticks, beliefs, min(budget, SLICE))
            budget -= work + CALL_COST
            self._spent += work
            if outcome == TOO_LARGE:  # its schedule is worth less than the local search's own
                self._beliefs = None
                self._local.run(budget)
                return
            if outcome == FROZEN:
                self._beliefs, upper = None, best.upper
                best.offer(beliefs.best)
                self._local.adopt(beliefs.best)
                self._local.run(self._spent // _POLISH)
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
        if not start_root(tree, self._best, self._surrogate, target, self._tree.prices):
            return None
        return new_beliefs(tree, table, rate, heat, stream)

    def _setup_work(self) -> int:
        return int(self._space[0].scratch.work[0])
