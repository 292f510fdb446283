"""The first schedule of the general searches, and a tabu search from there."""

from knapbb.solver import targets
from knapbb.solver.arrays import Working
from knapbb.solver.desk import Desk
from knapbb.solver.heuristics.walker import Walker, model_costs

_LEAST_ROUND = 30  # work a cell, so that choosing the pairs takes the smaller part


def search(desk: Desk) -> Working[None]:
    best, walker = desk.best, Walker(desk.board.one(model_costs), desk.seed)
    walker.construct(targets.at_bound(best).capacity)
    best.offer(walker.schedule)
    while True:
        yield 0
        walker.next_round(targets.shorter(best).capacity)
        budget = max(desk.credit, _LEAST_ROUND * desk.model.table.size)
        yield from walker.improve(desk, targets.at_bound(best).capacity, budget)
