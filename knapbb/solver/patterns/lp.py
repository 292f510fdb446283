"""The pattern LP of a model: from jobs to classes, and from its answers back to jobs."""

import numpy as np

from knapbb.certificate.rules import PACK_WORK
from knapbb.model.model import Model, Target
from knapbb.solver.arrays import CALL_COST, Ints, Working
from knapbb.solver.patterns.checking import is_checkable
from knapbb.solver.patterns.diving import advance, begin, deal, new_dive
from knapbb.solver.patterns.generation import judge
from knapbb.solver.patterns.master import new_master

MOST_ROWS = 1200  # the inverse of the basis takes 12 MB, and a pivot half a millisecond


def is_small_enough(model: Model) -> bool:
    return 0 < len(model.classes.first) <= MOST_ROWS - len(model.kinds.size)


class PatternLP:
    """Decides targets up to `top`, as far as the LP and diving can."""

    def __init__(self, model: Model, top: Target, seed: int) -> None:
        self._model, classes, kinds = model, model.classes, model.kinds
        times, column = (
            model.times[classes.jobs[classes.first]].clip(0).T,
            model.column[kinds.first],
        )
        step = np.gcd.reduce(times, axis=1).clip(1)
        size = np.ascontiguousarray(times // step[:, None])
        self._step, self._most = step[column], (size @ classes.copies)[column]
        capacity = self._capacities(top)
        self._master = new_master(size, classes.copies, column, kinds.size, capacity, seed)
        self._dive = new_dive(len(classes.jobs), model.machines)

    def begin(self, target: Target, afresh: bool, machines: int | None = None) -> None:
        """Turn to this target, perhaps on fewer identical machines. First call it `afresh`."""
        self._master.capacity[:] = self._capacities(target)
        counts = self._model.kinds.size if machines is None else np.array([machines])
        begin(self._master, self._dive, afresh, counts)

    def advance(self, budget: int) -> int:
        """The outcome of `diving.advance`."""
        return advance(self._master, self._dive, budget)

    def is_checkable(self) -> Working[bool]:
        """Whether the refutation of the root may be reported."""
        return is_checkable(self._master, self._master.price, PACK_WORK)

    def refutes(self, target: Target) -> Working[bool]:
        """Whether the prices that refuted the root refute this too. `begin` must follow."""
        self._master.capacity[:] = self._capacities(target)
        cover = judge(self._master)
        yield self.take_work()
        return cover == 0 and (yield from self.is_checkable())

    def machines_needed(self) -> int:
        """How many identical machines it takes to hold the prices that refuted the root."""
        master = self._master
        return -(-int(master.demand @ master.price) // int(master.top[0]))

    def take_work(self) -> int:
        """The work since the last call."""
        work = self._master.state["work"]
        spent, work[0] = int(work[0]), 0
        return spent + 3 * CALL_COST

    def prices(self) -> Ints:
        """Each job's price in the refutation."""
        classes, prices = self._model.classes, np.zeros(self._model.jobs, np.int64)
        prices[classes.jobs] = self._master.price.repeat(classes.copies)
        return prices

    def schedule(self) -> Ints:
        """The schedule that a dive has found."""
        model, classes, kinds = self._model, self._model.classes, self._model.kinds
        machines, first = kinds.number.argsort(kind="stable"), kinds.size.cumsum() - kinds.size
        schedule = np.unique(model.column, return_index=True)[1][(model.times == 0).argmax(axis=1)]
        deal(self._dive, classes.jobs, classes.first.copy(), machines, first, schedule)
        return schedule

    def _capacities(self, target: Target) -> Ints:
        return np.minimum(target.capacity[self._model.kinds.first] // self._step, self._most)
