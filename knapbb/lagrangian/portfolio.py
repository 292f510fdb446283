"""The searches of the default method, in the order of their turns."""

import math

from knapbb.certificate.writer import bare_step
from knapbb.lagrangian.bounds.surrogate import surrogate_bound
from knapbb.lagrangian.counts.near_equal import NearEqual
from knapbb.lagrangian.heuristics.belief_propagation import BeliefPropagation, Plan
from knapbb.lagrangian.heuristics.local_search import LocalSearch, SpareWork
from knapbb.lagrangian.heuristics.rounding import Rounding
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.tree.proof_log import surrogate_step
from knapbb.lagrangian.tree.search import TreeSearch
from knapbb.lagrangian.turns import Search
from knapbb.runtime.incumbent import Incumbent

_LEAST_PASSES, _PASSES_A_SECOND = 5, 25  # of the surrogate bound over 10**7 cells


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
        self._best, self._surrogate, self._proof = best, surrogate, proof
        self._tree = TreeSearch(best, surrogate, threads, proof)
        self._plan = Plan()

    def searches(self, seed: int) -> list[Search]:
        """One thread's searches."""
        best, surrogate, tree = self._best, self._surrogate, self._tree
        local = LocalSearch(best, surrogate, seed, tree)
        beliefs = BeliefPropagation(best, surrogate, tree, local, self._plan, seed)
        counts = NearEqual(best, surrogate.weights, self._proof, seed)
        return [local, tree, Rounding(best, tree, local, seed), beliefs, counts, SpareWork(local)]


def _surrogate_passes(time_limit: float) -> float:
    """Leaves most of the limit for the schedule, on a very large table.

    The limit is rounded to a power of two, since it arrives less a little time already spent.
    """
    seconds = 2.0 ** round(math.log2(min(max(time_limit, 0.01), 1000)))
    return _LEAST_PASSES + _PASSES_A_SECOND * seconds
