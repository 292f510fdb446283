"""Looks for a schedule among the counts that spend the slack evenly on the machines.

Most counts spend it all on the first few, and have nothing left to fill the last with.
"""

from knapbb.model.model import Target
from knapbb.solver import targets
from knapbb.solver.arrays import Working
from knapbb.solver.desk import Answer, Desk
from knapbb.solver.lots.counter import Counter
from knapbb.solver.lots.relaxation import Relaxations

_FIRST_SHARES = 32  # a stage may at first cost one in so many of its share of the slack
_PATIENCE = 200_000  # it doubles whenever an attempt runs out of it


def search(desk: Desk) -> Working[None]:
    best, relaxations, counter = desk.best, desk.board.one(Relaxations), Counter(desk.run)
    stage_cost, patience = 0, _PATIENCE

    def dive(target: Target) -> Working[Answer]:
        return counter.run(own, target.capacity, patience, stage_cost)

    yield from relaxations.at(desk.model.target(best.upper))  # its bound gives each product room
    for target in targets.attempts(best):
        own = yield from relaxations.at(target)
        slack = own.trimmed(targets.shorter(best).capacity)[1]
        stage_cost = stage_cost or 1 + slack // (_FIRST_SHARES * desk.model.machines)
        if (yield from targets.settle(desk, target, dive)):
            continue
        if counter.work >= patience:
            patience *= 2
        elif stage_cost > slack:  # it has become the other search
            return
        else:  # the work grows as a high power of this
            stage_cost += 1 + stage_cost // (4 if counter.work < _PATIENCE // 4 else 20)
