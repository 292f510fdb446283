"""The searches of the default method, in the order of their turns."""

import math
import threading

from knapbb.certificate.writer import bare_step
from knapbb.lagrangian.bounds.surrogate import Surrogate, surrogate_bound
from knapbb.lagrangian.exact.subsets import MOST_JOBS, SubsetSearch
from knapbb.lagrangian.heuristics.belief_propagation import BeliefPropagation, Plan
from knapbb.lagrangian.heuristics.local_search import LocalSearch, SpareWork
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.tree.proof_log import surrogate_step
from knapbb.lagrangian.tree.search import TreeSearch
from knapbb.lagrangian.turns import Search
from knapbb.runtime.incumbent import Incumbent

_LEAST_PASSES, _PASSES_A_SECOND = 5, 25  # of the surrogate bound over 10**7 cells

_HEAD_START = 200_000  # turns, in which the other searches settle an easy table
_LONG = 5000  # ticks in a makespan, from which the tree's knapsacks grow slow or lose digits
_MOST_WINDOW_JOBS = 61


class Portfolio:
    """What the threads of one run share."""

    def __init__(
        self, best: Incumbent, time_limit: float, threads: int, proof: Proof | None
    ) -> None:
        """Raise the first bound."""
        surrogate = surrogate_bound(best, _surrogate_passes(time_limit))
        if proof:
            proof.keep_steps(
                surrogate.bound, lambda: [surrogate_step(surrogate), bare_step("refuted")]
            )
        best.raise_bound(surrogate.bound)
        self._best, self._surrogate = best, surrogate
        self._tree = TreeSearch(best, surrogate, threads, proof)
        self._plan = Plan()
        self._few_jobs = _FewJobs(best, surrogate, proof)

    def searches(self, seed: int) -> list[Search]:
        """One thread's searches."""
        best, surrogate, tree = self._best, self._surrogate, self._tree
        local = LocalSearch(best, surrogate, seed, tree)
        beliefs = BeliefPropagation(best, surrogate, tree, local, self._plan, seed)
        return [local, tree, beliefs, SpareWork(local), self._few_jobs]


class _FewJobs:
    """The search for few jobs with long numbers. It is made only once such a table has resisted."""

    def __init__(self, best: Incumbent, surrogate: Surrogate, proof: Proof | None) -> None:
        self._best, self._surrogate, self._proof = best, surrogate, proof
        self._search: Search | None = None
        self._lock = threading.Lock()

    def take_turn(self, turn: int, spare: int) -> int:
        if self._best.work + turn < _HEAD_START or self._best.should_stop():
            return spare
        with self._lock:
            self._search = self._search or self._choose()
        return self._search.take_turn(turn, spare) if self._search else spare

    def _choose(self) -> Search | None:
        best = self._best
        n, m = best.ticks.shape
        if n <= MOST_JOBS:
            return SubsetSearch(best, self._proof)
        if not (m <= n <= _MOST_WINDOW_JOBS and best.upper >= _LONG):
            return None
        from knapbb.lagrangian.window.search import WindowSearch

        return WindowSearch(best, self._surrogate.weights, self._proof)


def _surrogate_passes(time_limit: float) -> float:
    """Leaves most of the limit for the schedule, on a very large table.

    The limit is rounded to a power of two, since it arrives less a little time already spent.
    """
    seconds = 2.0 ** round(math.log2(min(max(time_limit, 0.01), 1000)))
    return _LEAST_PASSES + _PASSES_A_SECOND * seconds
