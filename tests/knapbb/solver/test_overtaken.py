import itertools

import pytest

from knapbb.solver.context import SearchContext, SharedState
from knapbb.solver.portfolio import SEARCHES
from tests.knapbb.solver.support import at_its_last_question


@pytest.mark.parametrize("row", SEARCHES, ids=lambda row: row.name)
@pytest.mark.parametrize("steps", [1, 5])
def test_a_search_hands_back_its_turn_when_another_thread_has_closed_the_gap(row, steps):
    context = SearchContext(SharedState(at_its_last_question(row.sample(1))))
    best, working, context.credit = context.best, row.load()(context), 10_000
    is_time = not (context.model.counts_machines or context.model.counts_cost)
    best.raise_bound(context.model.longest_job()[0] if is_time else 1)
    list(itertools.islice(working, steps))
    best.raise_bound(best.upper)
    asked, is_open = itertools.count(), best.is_open

    def counted(target):
        assert next(asked) < 1000, "it goes round without yielding"
        return is_open(target)

    best.is_open = counted
    assert all(work >= 0 for work in itertools.islice(working, 3))
