"""Runs the pattern LP at one target after another, and bin completion where it leaves one open."""

from knapbb.certificate.writer import bare_step, fit_step
from knapbb.lagrangian.arrays import SLICE
from knapbb.lagrangian.patterns.completion import complete
from knapbb.lagrangian.patterns.diving import FOUND, GAVE_UP
from knapbb.lagrangian.patterns.lp import MOST_ROWS, Classes, PatternLP, find_classes
from knapbb.lagrangian.patterns.master import TOO_HARD
from knapbb.lagrangian.patterns.prover import GroupProver
from knapbb.lagrangian.structure import Structure
from knapbb.lagrangian.turns import Stepper, Working
from knapbb.runtime.incumbent import Incumbent

# Where dives aim, from the bound (0) to one below the best schedule (1). The LP's bound is nearly
# always the optimum, so most aim there.
_AIMS = (0.0, 0.0, 0.5, 0.0, 1.0)

_SHARE = 3  # turns, where machines repeat: it is then the search most likely to end the run
_FAILURES_TO_HALVE = 10
_SORTING_COST = 100  # work a cell, to find the classes


class PatternSearch:
    """One thread's LP. It is built once the turns have been long enough to pay for that."""

    def __init__(
        self, best: Incumbent, structure: Structure, prover: GroupProver, seed: int
    ) -> None:
        self._best, self._structure, self._prover, self._seed = best, structure, prover, seed
        self._diving = Stepper(best, self._dive())
        self._completing: Stepper | None = None
        self._failures = 0
        self._share = _SHARE if structure.machines.max() > 1 else 1

    def take_turn(self, turn: int, spare: int) -> int:
        if self._best.work + turn < _SORTING_COST * self._structure.ticks.size:
            return spare
        budget = turn * self._share * _FAILURES_TO_HALVE // (_FAILURES_TO_HALVE + self._failures)
        used = self._diving.run(budget)
        if self._completing:
            used += self._completing.run(_SHARE * turn)
        return max(0, spare - used)

    def _dive(self) -> Working[None]:
        best, classes = self._best, find_classes(self._structure.ticks)
        if len(classes.first) + len(self._structure.machines) > MOST_ROWS:
            return
        lp, outcome = PatternLP(self._structure, classes, best.upper, self._seed), -1
        lp.begin(best.lower, afresh=True)
        while outcome != TOO_HARD:
            if not best.lower <= lp.target < best.upper:
                lp.begin(best.lower, afresh=False)
            outcome, work = lp.advance(best.upper, min(self._diving.budget, SLICE))
            if lp.refuted >= max(best.lower, 1):
                self._prover.by_prices(lp.refuted + 1, lp.prices())
            if outcome == FOUND:
                best.offer(lp.schedule())
            elif outcome == GAVE_UP:
                self._failures += 1
                aim = _AIMS[self._failures % len(_AIMS)]
                lp.begin(best.lower + int(max(0, best.upper - 1 - best.lower) * aim), afresh=True)
                if self._completing is None and len(self._structure.machines) == 1:
                    self._completing = Stepper(best, self._complete(classes))
            yield work

    def _complete(self, classes: Classes) -> Working[None]:
        """Decide the bound, and then the next, until one is too hard."""
        best, times = self._best, self._structure.ticks[:, 0]
        while True:
            target = best.lower
            answer = yield from complete(
                times, classes, len(best.instance.machines), target, self._seed
            )
            if answer.schedule is not None:
                best.offer(answer.schedule)
            elif answer.steps is not None:
                self._prover.by_steps(
                    target + 1,
                    [fit_step(0, classes.jobs.tolist()), *answer.steps, bare_step("refuted")],
                )
            elif target == best.lower:
                return
            yield 0
