"""A table that one search derives from the instance, for the general searches to decide."""

import numpy as np
from numpy.typing import NDArray

from knapbb.lagrangian.arrays import Ints
from knapbb.runtime.incumbent import Incumbent


class Subproblem(Incumbent):
    """Is there a schedule with each column within its own capacity?

    The searches know one `target` for all columns. So each column gets a job of its own, after the
    others, that fills what it lacks. The run stops when that target is met or refuted.
    """

    def __init__(self, run: Incumbent, ticks: Ints, capacities: Ints) -> None:
        self.target = int(capacities.max())
        fillers = np.full((len(capacities),) * 2, -1)
        np.fill_diagonal(fillers, self.target - capacities)
        self.ticks = np.vstack([ticks, fillers])
        self.lower, self.upper, self.nodes = self.target, 1 << 62, 0
        self._run = run
        self.offer(self.ticks.view(np.uint64).argmin(axis=1))  # forbidden pairs are the longest
        self.upper = max(self.upper, self.target)

    @property
    def is_met(self) -> bool:
        return self.upper <= self.target

    @property
    def is_refuted(self) -> bool:
        return self.lower > self.target

    def offer(self, assignment: NDArray[np.integer]) -> bool:
        loads = np.zeros(self.ticks.shape[1], np.int64)
        np.add.at(loads, assignment, self.ticks[np.arange(len(assignment)), assignment])
        if shorter := bool(loads.max() < self.upper):
            self.assignment, self.upper = assignment.astype(np.int64), int(loads.max())
        return shorter

    def raise_bound(self, bound: int) -> None:
        self.lower = max(self.lower, bound)

    def sufficient_bound(self) -> int:
        return min(self.upper, self.target + 1)

    def should_stop(self) -> bool:
        return self.is_met or self.is_refuted or self._run.should_stop()
