"""The fewest identical machines at one capacity, without a search for any makespan.

Rounding gives a first bound. One pattern LP raises it until the jobs fit fractionally, and dives
start from that LP. If one fails, bin completion joins in. Beside them, re-splitting tries to meet
the bound.
"""

import math
from itertools import chain, repeat

import numpy as np

from knapbb.certificate.writer import Claim, Steps, write_certificate
from knapbb.instance import Instance
from knapbb.model.model import Model
from knapbb.solver.arrays import SLICE, Ints, Working
from knapbb.solver.divisors import Divisors
from knapbb.solver.first import Bound
from knapbb.solver.patterns.completion import decide
from knapbb.solver.patterns.diving import FOUND, GAVE_UP
from knapbb.solver.patterns.generation import PAUSED, REFUTED, STUCK
from knapbb.solver.patterns.lp import PatternLP, is_small_enough
from knapbb.solver.patterns.packing import new_splitter
from knapbb.times.exact import Exact

_SPLITTING_WORK = 500  # for each job, in a round
_HEAD_START = 4  # rounds
_LP_SHARES = (2, 16)  # of the work of re-splitting, while that is fertile and when not
_FEW_JOBS, _FEW_JOBS_WORK = 61, 50_000_000  # these get the window search, which is often quicker


class Narrowing:
    """Fewer than `low` machines are too few, and `high` are enough.

    At first `high` is the table's own number. Once it is less, `schedule` shows how.
    """

    schedule: Ints

    def __init__(self, table: Instance, deadline: Exact, seed: int) -> None:
        self._model = model = Model(table)
        self._target = target = model.target(deadline // model.grid.unit)
        self._seed = seed
        rounding = Divisors(model).best(int(target.capacity[0]))
        self.low, self.high = max(1, rounding.machines), model.machines
        self._steps: Steps = rounding.steps(model)

    def work(self) -> Working[None]:
        """It ends when the two meet, or when the other searches have the better chance."""
        patience = _FEW_JOBS_WORK if self._model.jobs <= _FEW_JOBS else math.inf
        for work in self._take_turns():
            yield work
            if (patience := patience - work) < 0:
                return

    def _take_turns(self) -> Working[None]:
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

    def write_proof(self, path: str) -> None:
        """The certificate that `low` - 1 machines miss the deadline."""
        table, unit = Instance(self._model.instance, machines=self.low - 1), self._model.grid.unit
        schedule, groups = (np.zeros(count, np.int64) for count in table.shape)
        claim = Claim((self._target.time + 1) * unit, self._steps, groups)
        write_certificate(path, table, unit, schedule, claim)

    def _patterns(self) -> Working[None]:
        if not is_small_enough(self._model):
            return
        lp = PatternLP(self._model, self._target, self._seed)
        outcome = yield from self._dive(lp, self.low, afresh=True)
        while outcome == REFUTED:
            outcome = yield from self._dive(lp, self.low, afresh=False)
        if outcome != GAVE_UP:
            return
        if self.low + 1 < self.high:  # so that a run which ends early is at most one off
            yield from self._dive(lp, self.low + 1, afresh=False)
        dives = chain.from_iterable(self._dive(lp, self.low, afresh=True) for _ in repeat(None))
        credit = 0
        for work in self._complete():
            yield work
            credit += work
            while credit > 0:  # diving gets as much work
                yield (work := next(dives))
                credit -= work

    def _dive(self, lp: PatternLP, count: int, afresh: bool) -> Working[int]:
        """One attempt at this many machines. Returns its outcome."""
        lp.begin(self._target, afresh, count)
        while (outcome := lp.advance(SLICE)) == PAUSED:
            yield lp.take_work()
        if outcome == FOUND:
            self._found(lp.schedule())
        elif outcome == REFUTED and not (yield from lp.is_checkable()):
            outcome = STUCK
        elif outcome == REFUTED and lp.machines_needed() > self.low:
            self.low, self._steps = lp.machines_needed(), Bound(0, lp.prices()).steps()
        yield lp.take_work()
        return outcome

    def _complete(self) -> Working[None]:
        while True:
            count = self.low
            answer = yield from decide(self._model, count, self._seed, self._target)
            if answer.schedule is not None:
                self._found(answer.schedule)
            if answer.steps is None:
                return
            if count == self.low:
                self.low, self._steps = count + 1, answer.steps
            yield 0

    def _found(self, schedule: Ints) -> None:
        self.schedule, self.high = schedule.copy(), len(np.unique(schedule))
