"""The fewest identical machines at one capacity, as far as that takes no branching.

Rounding gives a first bound. One pattern LP raises it until the jobs fit fractionally, and dives
start from that LP. Beside it, re-splitting tries to meet the bound.
"""

from collections.abc import Callable

import numpy as np

from knapbb.certificate.writer import Steps
from knapbb.model.model import Model, Target
from knapbb.solver.arrays import SLICE, Ints, Working
from knapbb.solver.divisors import Divisors
from knapbb.solver.first import Bound
from knapbb.solver.patterns.diving import FOUND, GAVE_UP
from knapbb.solver.patterns.lp import PatternLP, is_small_enough
from knapbb.solver.patterns.master import PAUSED, REFUTED
from knapbb.solver.patterns.packing import new_splitter

_SPLITTING_WORK = 500  # for each job, in a round
_HEAD_START = 4  # rounds
_LP_SHARES = (2, 16)  # of the work of re-splitting, while that is fertile and when not


class Narrowing:
    """`steps` show that `low` - 1 machines are too few. The model has `high`, which are enough."""

    def __init__(
        self, model: Model, target: Target, seed: int, take: Callable[[Ints], object]
    ) -> None:
        """`take` is given each schedule that fits fewer machines."""
        self._model, self._target, self._seed, self._take = model, target, seed, take
        rounding = Divisors(model).best(int(target.capacity[0]))
        self.low, self.high = max(1, rounding.machines), model.machines
        self.steps: Steps = rounding.steps(model)

    def work(self) -> Working[None]:
        """It ends when the two meet, or a dive has failed."""
        times, capacity = self._model.times[:, 0], int(self._target.capacity[0])
        patterns, credit = self._patterns(), -_HEAD_START * _SPLITTING_WORK * len(times)
        while (count := self.low) < self.high:
            splitter, room = new_splitter(times, count, self._seed), np.full(count, capacity)
            while count == self.low < self.high:
                yield (work := splitter.run(room, room, min(_SPLITTING_WORK * len(times), SLICE)))
                if splitter.fits(room):
                    return self._found(splitter.schedule)
                credit += work * (1 if credit < 0 else _LP_SHARES[not splitter.is_fertile])
                while credit > 0 and self.low < self.high:
                    if (spent := next(patterns, None)) is None:
                        return None
                    credit = max(0, credit - spent)
                    yield spent
        return None

    def _patterns(self) -> Working[None]:
        """If a dive fails, one more with a machine to spare gives later searches a close start."""
        if not is_small_enough(self._model):
            return
        lp, afresh, spare = PatternLP(self._model, self._target, self._seed), True, 0
        while self.low + spare < self.high:
            lp.begin(self._target, afresh, self.low + spare)
            while (outcome := lp.advance(SLICE)) == PAUSED:
                yield lp.take_work()
            if outcome == REFUTED and (yield from lp.is_checkable()):
                self.low, self.steps = lp.machines_needed(), Bound(0, lp.prices()).steps()
            elif outcome == FOUND:
                self._found(lp.schedule())
            elif outcome == GAVE_UP and not spare:
                spare = 1
            else:
                return
            afresh = False
            yield lp.take_work()

    def _found(self, schedule: Ints) -> None:
        self.high = len(np.unique(schedule))
        self._take(schedule)
