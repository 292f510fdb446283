"""Runs the pattern LP at one target after another."""

from collections.abc import Callable

from knapbb.lagrangian.arrays import SLICE
from knapbb.lagrangian.bounds.sizes import Bound
from knapbb.lagrangian.patterns.diving import FOUND, GAVE_UP
from knapbb.lagrangian.patterns.lp import MOST_ROWS, PatternLP, find_classes
from knapbb.lagrangian.patterns.master import TOO_HARD
from knapbb.lagrangian.structure import Structure
from knapbb.runtime.incumbent import Incumbent

# Where dives aim, from the bound (0) to one below the best schedule (1). The LP's bound is nearly
# always the optimum, so most aim there.
_AIMS = (0.0, 0.0, 0.5, 0.0, 1.0)

_SHARE = 3  # turns, while it is the search most likely to end the run
_FAILURES_TO_HALVE = 10
_SORTING_COST = 100  # work a cell, to find the classes


class PatternSearch:
    """One thread's LP. It is built once a turn is long enough to pay for that."""

    def __init__(
        self, best: Incumbent, structure: Structure, prove: Callable[[Bound], None], seed: int
    ) -> None:
        self._best, self._structure, self._prove, self._seed = best, structure, prove, seed
        self._lp: PatternLP | None = None
        self._usable = True
        self._failures = 0

    def take_turn(self, turn: int, spare: int) -> int:
        best = self._best
        if best.should_stop() or best.work + turn < _SORTING_COST * self._structure.ticks.size:
            return spare
        if self._usable and self._lp is None:
            self._build()
        if not self._usable or self._lp is None:
            return spare
        budget = turn * _SHARE * _FAILURES_TO_HALVE // (_FAILURES_TO_HALVE + self._failures)
        self._run(self._lp, budget)
        return max(0, spare - budget)

    def _build(self) -> None:
        classes = find_classes(self._structure.ticks)
        self._usable = len(classes.first) + len(self._structure.machines) <= MOST_ROWS
        if self._usable:
            self._lp = PatternLP(self._structure, classes, self._best.upper, self._seed)
            self._lp.begin(self._best.lower, afresh=True)

    def _run(self, lp: PatternLP, budget: int) -> None:
        best = self._best
        while budget > 0 and self._usable and not best.should_stop():
            if not best.lower <= lp.target < best.upper:
                lp.begin(best.lower, afresh=False)
            outcome, work = lp.advance(best.upper, min(budget, SLICE))
            budget -= work
            if lp.refuted >= max(best.lower, 1):
                self._prove(Bound(lp.refuted + 1, lp.prices()))
            if outcome == FOUND:
                best.offer(lp.schedule())
            elif outcome == GAVE_UP:
                self._failures += 1
                aim = _AIMS[self._failures % len(_AIMS)]
                lp.begin(best.lower + int(max(0, best.upper - 1 - best.lower) * aim), afresh=True)
            self._usable = outcome != TOO_HARD
