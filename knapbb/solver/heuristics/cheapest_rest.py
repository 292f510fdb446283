"""Places the jobs that a heuristic has left open, as cheaply as a small tree can."""

import numpy as np

from knapbb.runtime.run import Run
from knapbb.solver.arrays import Ints, Working
from knapbb.solver.bounds.surrogate import cost_bound
from knapbb.solver.context import SharedState
from knapbb.solver.tree.tree import Tree, derived_table
from knapbb.solver.work import within_budget

_SET_UP_COST, _SET_UP_COST_A_CELL, _ROOT_COST = 700_000, 300, 60_000
_STRIDE = 8  # a limit exceeds the last by this fraction of its distance from the first bound


def place_cheaply(
    run: Run, ticks: Ints, costs: Ints, room: Ints, most: int, budget: float
) -> Working[tuple[Ints | None, bool]]:
    """Return each job's column in the cheapest schedule found, and whether the search was complete.

    The schedule must fit the `room` and cost at most `most`, and is None if there is none. The
    limits on the cost rise from the bound, since under a loose limit the prices lose their way.
    """
    ticks, found = np.where(ticks <= room, ticks, -1), None
    yield _SET_UP_COST + _SET_UP_COST_A_CELL * ticks.size
    if min(room.min(), ticks.max(axis=1).min(initial=0), most) < 0:
        return None, True
    if not len(ticks):
        return np.zeros(0, np.int64), True
    most = min(most, int(costs.max(axis=1).sum()))
    shared = SharedState(run)  # with no proof
    table = derived_table(shared, ticks, np.append(room, most), np.ascontiguousarray(costs))

    def raise_limits() -> Working[bool]:
        nonlocal found, most
        tree = Tree(shared, table)
        first = low = max(0, cost_bound(table.surrogate, room))
        while low <= most:
            yield _ROOT_COST
            limit = min(low + (low - first) // _STRIDE, most)
            if isinstance(subtree := (yield from tree.decide(np.append(room, limit))), bool):
                low = limit + 1
                tree.abandon()
            else:
                found = subtree.arrays.schedule.copy()
                most = int(costs[np.arange(len(found)), found].sum()) - 1
        return True

    is_complete = yield from within_budget(raise_limits(), budget)
    return found, bool(is_complete)
