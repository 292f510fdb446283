"""Brings in the search over counts, if a table of near-equal times resists."""

import numpy as np

from knapbb.lagrangian.arrays import Ints
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.turns import Search
from knapbb.runtime import clock
from knapbb.runtime.incumbent import Incumbent

_HEAD_START = 10_000_000  # turns, in which the other searches settle most tables
_JOBS_A_MACHINE = 5  # with fewer, the knapsacks themselves settle the counts
_SPREAD = 0.2  # of a machine's times about their mean, up to which a job more or less is a jump
_MOST_CELLS, _MOST_MACHINES = 250_000, 64  # a Newton step then takes under 20 ms
_MOST_TICKS = 1 << 32  # so that a certificate's products fit 62 bits


class NearEqual:
    """One thread's search over counts. It costs nothing until it is needed."""

    def __init__(self, best: Incumbent, weights: Ints, proof: Proof | None, seed: int) -> None:
        self._best, self._settings = best, (weights, proof, seed)
        self._search: Search | None = None
        self._asked = False

    def take_turn(self, turn: int, spare: int) -> int:
        best = self._best
        if not self._asked and best.work + turn >= _HEAD_START and not best.should_stop():
            self._asked = True
            if _counts_matter(best):
                with clock.paused():
                    from knapbb.lagrangian.counts.search import CountSearch

                self._search = CountSearch(best, *self._settings)
        return self._search.take_turn(turn, spare) if self._search else spare


def _counts_matter(best: Incumbent) -> bool:
    """Whether the jobs that each machine has in the best schedule take about equally long."""
    (n, m), machine = best.ticks.shape, best.assignment
    if not (2 <= m <= min(n // _JOBS_A_MACHINE, _MOST_MACHINES) and n * m <= _MOST_CELLS):
        return False
    times = best.ticks[np.arange(n), machine]
    mean = (np.bincount(machine, times, m) / np.bincount(machine, minlength=m).clip(1))[machine]
    return best.upper < _MOST_TICKS and bool(np.abs(times - mean).sum() < _SPREAD * times.sum())
