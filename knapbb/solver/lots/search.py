"""Decides targets by trying all the counts that their slack can afford."""

from knapbb.model.model import Target
from knapbb.solver import targets
from knapbb.solver.arrays import Working
from knapbb.solver.desk import Answer, Desk
from knapbb.solver.lots.counter import Counter
from knapbb.solver.lots.relaxation import Relaxations

_PATIENCE = 100_000


def search(desk: Desk) -> Working[None]:
    relaxations, counter = desk.board.one(Relaxations), Counter(desk.run)

    def decide(patience: float, target: Target) -> Working[Answer]:
        own = yield from relaxations.at(target)
        if bottleneck := own.bottleneck():
            answer = yield from counter.run(bottleneck, target.capacity, patience)
            if answer.schedule is None:
                return answer
        return (yield from counter.run(own, target.capacity, patience))

    yield from relaxations.at(desk.model.target(desk.best.upper))
    yield from targets.patiently(desk, decide, _PATIENCE)
