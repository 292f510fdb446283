"""The searches for a table with structure. The general ones join them if the table resists."""

import threading
from collections.abc import Callable

import numpy as np

from knapbb.lagrangian.bounds.sizes import size_bound
from knapbb.lagrangian.heuristics.longest_first import longest_first
from knapbb.lagrangian.heuristics.resplitting import Resplitting
from knapbb.lagrangian.patterns.machine_types import TypeSearch
from knapbb.lagrangian.patterns.prover import GroupProver
from knapbb.lagrangian.patterns.search import PatternSearch
from knapbb.lagrangian.portfolio import Portfolio
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.structure import Structure
from knapbb.lagrangian.turns import Search
from knapbb.runtime.incumbent import Incumbent

# The general searches pay for every copy of a machine, and cannot see the symmetry.
_GENERAL_SHARE = 16  # times less than a turn, besides the spare work
_GENERAL_START, _GENERAL_START_A_CELL = 1_000_000, 1000  # the work that they wait for
_MOST_GENERAL_CELLS = 2_000_000
_MANY_JOBS = 300  # from which machine types need the local search for a good first schedule


class StructuredPortfolio:
    """What the threads of one run share."""

    def __init__(
        self,
        best: Incumbent,
        structure: Structure,
        proof: Proof | None,
        general: Callable[[], Portfolio],
    ) -> None:
        """Find the first schedule and bound."""
        self._best, self._structure = best, structure
        self._prover = GroupProver(best, proof, structure.type_of)
        self._new_general, self._lock = general, threading.Lock()
        self._general: Portfolio | None = None
        # As unsigned numbers, forbidden pairs are the longest.
        order = np.ascontiguousarray(structure.ticks.view(np.uint64).min(axis=1).argsort()[::-1])
        best.offer(longest_first(structure, order))
        self._prover.by_prices(*size_bound(structure, order, best.grid.rounded))

    def searches(self, seed: int) -> list[Search]:
        """One thread's searches."""
        best, structure = self._best, self._structure
        patterns = PatternSearch(best, structure, self._prover, seed)
        if not structure.proportional and structure.machines.max() == 1:
            # Where only jobs repeat, the general searches lose little, and often win.
            return [*self._general_searches(seed), patterns]
        searches: list[Search] = [Resplitting(best, structure, seed), patterns]
        if not structure.proportional:
            searches.append(TypeSearch(best, structure, self._prover, seed))
            if len(structure.ticks) > _MANY_JOBS:
                return [*self._general_searches(seed), *searches]
        if (cells := len(structure.ticks) * len(structure.type_of)) <= _MOST_GENERAL_CELLS:
            wait = _GENERAL_START + _GENERAL_START_A_CELL * cells
            searches.append(_Latecomers(best, lambda: self._general_searches(seed), wait))
        return searches

    def _general_searches(self, seed: int) -> list[Search]:
        with self._lock:
            self._general = self._general or self._new_general()
        return [] if self._best.should_stop() else self._general.searches(seed)


class _Latecomers:
    """Searches that are built only once their share of the work has reached `wait`."""

    def __init__(self, best: Incumbent, build: Callable[[], list[Search]], wait: int) -> None:
        self._best, self._build, self._wait = best, build, wait
        self._searches: list[Search] | None = None

    def take_turn(self, turn: int, spare: int) -> int:
        turn, spare = turn // _GENERAL_SHARE + spare, 0
        self._wait -= turn
        if self._wait > 0 or self._best.should_stop():
            return 0
        if self._searches is None:
            self._searches = self._build()
        for search in self._searches:
            spare = search.take_turn(turn, spare)
        return spare
