"""The searches of the default method, in the order of their turns."""

from knapbb.lagrangian.bounds.surrogate import Surrogate
from knapbb.lagrangian.heuristics.belief_propagation import BeliefPropagation, Plan
from knapbb.lagrangian.heuristics.local_search import LocalSearch, SpareWork
from knapbb.lagrangian.tree.proof_log import Proof
from knapbb.lagrangian.tree.search import TreeSearch
from knapbb.lagrangian.turns import Search
from knapbb.runtime.incumbent import Incumbent


class Portfolio:
    """What the threads of one run share."""

    def __init__(
        self, best: Incumbent, surrogate: Surrogate, threads: int, proof: Proof | None
    ) -> None:
        self._best, self._surrogate = best, surrogate
        self._tree = TreeSearch(best, surrogate, threads, proof)
        self._plan = Plan()

    def searches(self, seed: int) -> list[Search]:
        """One thread's searches."""
        best, surrogate, tree = self._best, self._surrogate, self._tree
        local = LocalSearch(best, surrogate, seed, tree)
        beliefs = BeliefPropagation(best, surrogate, tree, local, self._plan, seed)
        return [local, tree, beliefs, SpareWork(local)]
