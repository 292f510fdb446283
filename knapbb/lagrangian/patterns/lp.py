"""The pattern LP of one table: from jobs to classes, and from its answers back to jobs."""

from typing import NamedTuple

import numpy as np

from knapbb.lagrangian.arrays import CALL_COST, Ints
from knapbb.lagrangian.patterns.diving import advance, begin, deal, new_dive
from knapbb.lagrangian.patterns.master import new_master
from knapbb.lagrangian.structure import Structure

MOST_ROWS = 1200  # the inverse of the basis takes 12 MB, and a pivot half a millisecond


class Classes(NamedTuple):
    """`jobs` lists the jobs class by class; class c has `demand[c]` of them, from `first[c]`.

    A job that takes no time on some machine is in no class.
    """

    jobs: Ints
    first: Ints
    demand: Ints


def find_classes(ticks: Ints) -> Classes:
    """The sets of equal rows, from the shortest."""
    jobs = np.lexsort(ticks.T[::-1]) if ticks.shape[1] > 1 else ticks[:, 0].argsort(kind="stable")
    jobs = jobs[(ticks != 0).all(axis=1)[jobs]]
    rows = ticks[jobs]
    edges = np.flatnonzero(np.concatenate([[True], (rows[1:] != rows[:-1]).any(axis=1), [True]]))
    return Classes(jobs, edges[:-1], np.diff(edges))


class PatternLP:
    """Decides targets below `upper`, as far as the LP and diving can."""

    def __init__(self, structure: Structure, classes: Classes, upper: int, seed: int) -> None:
        self.structure, self.classes = structure, classes
        ticks = structure.ticks[classes.jobs[classes.first]]
        self.master = new_master(ticks, classes.demand, structure.machines, upper, seed)
        self._dive = new_dive(len(classes.jobs), len(ticks), len(structure.type_of))

    @property
    def target(self) -> int:
        """The target in hand. It rises as the LP refutes it."""
        return int(self._dive.state[0]["target"])

    @property
    def refuted(self) -> int:
        """The highest target that is refuted, or 0."""
        return int(self._dive.state[0]["refuted"])

    def begin(self, target: int, afresh: bool) -> None:
        """Turn to this target. The first call must be `afresh`."""
        begin(self.master, self._dive, target, afresh)

    def advance(self, upper: int, budget: int, may_dive: bool = True) -> tuple[int, int]:
        """The outcome of `diving.advance`, and the work."""
        work = self.master.pricer.work
        work[0] = 0
        outcome = advance(self.master, self._dive, upper, may_dive, budget)
        return outcome, int(work[0]) + CALL_COST

    def prices(self) -> Ints:
        """Each job's price in the proof against `refuted`."""
        prices = np.zeros(len(self.structure.ticks), np.int64)
        prices[self.classes.jobs] = self._dive.prices.repeat(self.classes.demand)
        return prices

    def schedule(self) -> Ints:
        """The schedule that a dive has found."""
        ticks, type_of, counts, _ = self.structure
        machines, first = type_of.argsort(kind="stable"), counts.cumsum() - counts
        schedule = machines[first[(ticks == 0).argmax(axis=1)]]
        deal(self._dive, self.classes.jobs, self.classes.first.copy(), machines, first, schedule)
        return schedule
