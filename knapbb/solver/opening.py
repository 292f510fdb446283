"""The first try at a small table, in one compiled call.

Most such tables are solved in less time than Python takes to hand out turns. Their first schedule
is often optimal, so each tree asks for one that is a tick shorter.
"""

from itertools import chain

import numpy as np

from knapbb.certificate.writer import Steps, priced_step
from knapbb.jit.entries import unchecked
from knapbb.solver import targets
from knapbb.solver.arrays import Working, allocate
from knapbb.solver.context import REFUTED_STEP, SearchContext
from knapbb.solver.lessons import Lessons
from knapbb.solver.opening_kernel import OpeningArrays, descend_all
from knapbb.solver.tree.depth_first import new_tree_arrays
from knapbb.solver.tree.proof_log import log_steps
from knapbb.times.grid import MAX_LOAD

_WIDTH = 15  # as in `tabu`
_TABLE_CELLS = 1 << 18
_LOG_SIZE = 1 << 15


# The arrays of the last table, for the next of its shape. Making them costs as much as the search.
_kept: dict[tuple[int, int], OpeningArrays] = {}


def search(context: SearchContext) -> Working[None]:
    """Solve the table in one call if possible, and report the schedule and the bound.

    A run with a gap or a deadline skips this search, so that it can stop as soon as it may.
    """
    model, best, shape = context.model, context.best, context.model.table.shape
    top = targets.shorter(best)
    # Beyond MAX_LOAD, a capacity may have been clipped.
    if best.stopping_bound < best.upper or top.value >= MAX_LOAD - 1:
        return
    arrays = _kept.pop(shape, None) or _new_arrays(*shape)
    kind = model.column if model.timing.is_even else model.kinds.number
    found, refuted, nodes, shift, logged = unchecked(descend_all)(
        model.table, top.capacity, kind, context.seed, arrays
    )
    context.run.nodes += nodes
    if found <= 0:
        best.offer_assignment(arrays.walk.best)
    steps: Steps = ()
    if context.shared.proof:
        rest = log_steps(arrays.tree.log[:logged].copy(), shape[0]) if logged else [REFUTED_STEP]
        steps = chain([priced_step("weights", shift, arrays.ascent.weights.tolist())], rest)
    if top.value + refuted >= best.lower:
        context.shared.raise_bound(model.timing.after(top.value + refuted), steps)
    _kept.clear()
    _kept[shape] = arrays
    yield 0


def _new_arrays(n: int, m: int) -> OpeningArrays:
    """Return the arrays for tables of n jobs and m machines."""
    tree = new_tree_arrays(Lessons(n, m), np.empty(m, np.int64), True, _TABLE_CELLS, _LOG_SIZE)
    sizes = {"jobs": n, "machines": m, "most_pairs": n * m, "width": min(n, _WIDTH)}
    return allocate(OpeningArrays, **sizes, limits=m, costed_machines=0, tree=tree)
