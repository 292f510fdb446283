"""Runs the pattern LP and diving at one target after another."""

from knapbb.solver import targets
from knapbb.solver.arrays import Working
from knapbb.solver.desk import Answer, Board, Desk
from knapbb.solver.first import Bound
from knapbb.solver.patterns.diving import FOUND, GAVE_UP
from knapbb.solver.patterns.generation import PAUSED, REFUTED, TOO_HARD
from knapbb.solver.patterns.lp import PatternLP, is_small_enough


class Dives:
    """News of the run's dives, by `board.one`."""

    def __init__(self, board: Board) -> None:
        self.have_failed = False


def search(desk: Desk) -> Working[None]:
    model, best = desk.model, desk.best
    if not is_small_enough(model):
        return
    lp, aims = PatternLP(model, model.target(best.upper), desk.seed), targets.attempts(best)
    target, outcome = next(aims), GAVE_UP
    while outcome != TOO_HARD:
        lp.begin(target, afresh=outcome == GAVE_UP)
        outcome = PAUSED
        yield 0  # another thread may have left no target open
        while outcome == PAUSED and best.is_open(target):
            outcome = lp.advance(desk.slice)
            if outcome == FOUND:
                best.offer(lp.schedule())
            elif outcome == REFUTED:
                if not (yield from lp.is_checkable()):
                    return
                time = (yield from targets.highest_refuted(best, target, lp.refutes)).time
                desk.report(time, Answer(None, Bound(time, lp.prices()).steps(), model.column))
            yield lp.take_work()
        if outcome == GAVE_UP:
            desk.board.one(Dives).have_failed = True
            desk.setbacks += 1
        target = next(aims) if outcome == GAVE_UP else targets.at_bound(best)
