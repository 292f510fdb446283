"""Chooses the search for few jobs with long numbers, once such a table has resisted the others."""

import math
import threading

from knapbb.lagrangian.exact.subsets import MOST_JOBS, SubsetSearch
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.turns import Search
from knapbb.runtime import clock
from knapbb.runtime.incumbent import Incumbent

_HEAD_START = 200_000  # turns, in which the other searches settle an easy table
_OPENING = 1_000_000  # the first turn where they cannot: enough for most tables of up to 40 jobs
_LONG = 5000  # ticks in a makespan, from which the tree's knapsacks grow slow or lose digits
_MOST_WINDOW_JOBS = 61  # a mask has a bit for each, and one for a group of machines


class FewJobs:
    """One for all threads. On any other table it does nothing, and loads nothing."""

    def __init__(self, best: Incumbent, proof: Proof | None, proportional: bool = False) -> None:
        """Machines are `proportional` if they are known to be equal, or to differ by a speed."""
        self._best, self._proof = best, proof
        self._search: Search | None = None
        self._lock = threading.Lock()
        self._eager = proportional and self._suits_windows() and self._few_schedules()

    def take_turn(self, turn: int, spare: int) -> int:
        if self._eager:
            self._eager, turn = False, max(turn, _OPENING)
        due = self._search or self._best.work + turn >= _HEAD_START
        if not due or not self._lock.acquire(blocking=False):
            return spare
        try:
            self._search = self._search or self._choose()
            return self._search.take_turn(turn, spare) if self._search else spare
        finally:
            self._lock.release()

    def _choose(self) -> Search | None:
        best = self._best
        if best.should_stop():
            return None
        if len(best.assignment) <= MOST_JOBS:
            return SubsetSearch(best, self._proof)
        if not self._suits_windows():
            return None
        with clock.paused():
            from knapbb.lagrangian.window.search import WindowSearch

        return WindowSearch(best, self._proof, self._few_schedules())

    def _suits_windows(self) -> bool:
        n, m = self._best.instance.shape
        return max(m, MOST_JOBS + 1) <= n <= _MOST_WINDOW_JOBS and self._best.upper >= _LONG

    def _few_schedules(self) -> bool:
        """Whether there are too few ways to split the jobs for one to be even to the last tick."""
        n, m = self._best.instance.shape
        return n * math.log(m) - math.lgamma(m + 1) < (m - 1) * math.log(self._best.upper)
