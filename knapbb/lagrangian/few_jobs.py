"""Chooses the search for few jobs with long numbers, once such a table has resisted the others."""

import threading

from knapbb.lagrangian.exact.subsets import MOST_JOBS, SubsetSearch
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.turns import Search
from knapbb.runtime import clock
from knapbb.runtime.incumbent import Incumbent

_HEAD_START = 200_000  # turns, in which the other searches settle an easy table
_LONG = 5000  # ticks in a makespan, from which the tree's knapsacks grow slow or lose digits
_MOST_WINDOW_JOBS = 61  # a mask has a bit for each, and one for a group of machines


class FewJobs:
    """One for all threads. On any other table it does nothing, and loads nothing."""

    def __init__(self, best: Incumbent, proof: Proof | None) -> None:
        self._best, self._proof = best, proof
        self._search: Search | None = None
        self._lock = threading.Lock()

    def take_turn(self, turn: int, spare: int) -> int:
        if self._best.work + turn < _HEAD_START or not self._lock.acquire(blocking=False):
            return spare
        try:
            self._search = self._search or self._choose()
            return self._search.take_turn(turn, spare) if self._search else spare
        finally:
            self._lock.release()

    def _choose(self) -> Search | None:
        best = self._best
        n, m = best.instance.shape
        if best.should_stop():
            return None
        if n <= MOST_JOBS:
            return SubsetSearch(best, self._proof)
        if not (m <= n <= _MOST_WINDOW_JOBS and best.upper >= _LONG):
            return None
        with clock.paused():
            from knapbb.lagrangian.window.search import WindowSearch

        return WindowSearch(best, self._proof)
