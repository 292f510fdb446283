"""The first schedule of the general searches, and a tabu search from there."""

from knapbb.solver import targets
from knapbb.solver.arrays import Working
from knapbb.solver.context import SearchContext
from knapbb.solver.heuristics.tabu_search import TabuSearch, model_costs

_LEAST_ROUND = 30  # work a cell, so that choosing the pairs takes the smaller part
_FAILURE = 0.5  # what a round without a gain counts towards a smaller share


def search(context: SearchContext) -> Working[None]:
    """Offer a greedy schedule, and then improve it by one round of tabu search in each turn."""
    best, tabu = context.best, TabuSearch(context.shared.get(model_costs), context.seed)
    tabu.construct(targets.at_bound(best).capacity)
    best.offer_assignment(tabu.schedule)
    while True:
        yield 0
        tabu.next_round(targets.shorter(best).capacity)
        upper, budget = best.upper, max(context.credit, _LEAST_ROUND * context.model.table.size)
        yield from tabu.improve(context, targets.at_bound(best).capacity, budget)
        context.count_attempt(best.upper < upper, _FAILURE)
