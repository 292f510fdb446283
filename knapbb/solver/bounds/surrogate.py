"""The surrogate bound: the weighted sum of all machine constraints.

For weights w >= 0, a schedule with every load within its capacity C(i) has

    v = sum over jobs of min_i w(i) t(j, i)  <=  sum_i w(i) load(i)  <=  sum_i w(i) C(i).

So the slack, sum_i w(i) C(i) - v, is at least 0, and a pair whose reduced cost
w(i) t(j, i) - min_k w(k) t(j, k) exceeds it is in no such schedule. A limit on the total cost is
one more constraint, with a weight of its own.
"""

import math
import operator

import numpy as np

from knapbb.certificate.writer import priced_step, row_weights_step
from knapbb.runtime.run import Run
from knapbb.solver.arrays import NO_COSTS, Floats, Ints, allocate
from knapbb.solver.bounds.ascent import Ascent, Surrogate, ascend, round_weights
from knapbb.solver.context import REFUTED_STEP, SharedState

_CELLS_A_CALL = 10_000_000
_LARGEST_SUM = 2.0**59  # of weighted costs, and of weighted capacities
_LEAST_CALLS, _CALLS_A_SECOND = 5, 25  # which leaves a very large table time for a schedule


def weights_step(surrogate: Surrogate) -> str:
    """Return the certificate's step that states the weights. Every tree's proof begins with it."""
    return priced_step("weights", surrogate.shift, surrogate.weights.tolist())


def find_surrogate(run: Run, ticks: Ints, capacity: Ints, costs: Ints = NO_COSTS) -> Surrogate:
    """Return good integer weights. They are valid for these capacities and any lower ones."""
    (n, m), steps = ticks.shape, max(1, _CELLS_A_CALL // ticks.size)
    # The limit is rounded to a power of two, since it arrives less a little time already spent.
    seconds = 2.0 ** round(math.log2(min(max(run.time_limit, 0.01), 1000)))
    calls, costed = _LEAST_CALLS + _CALLS_A_SECOND * seconds, costs.shape[1]
    ascent = allocate(Ascent, jobs=n, machines=m, limits=len(capacity), costed_machines=costed)
    if costed:
        ascent.costs[:] = costs.T
    while ascend(ticks, capacity, steps, ascent) and not run.must_stop():
        if ascent.progress[0] * ticks.size >= calls * _CELLS_A_CALL:
            break
    if costed:
        return _cost_surrogate(ticks, costs, capacity, ascent.vectors[0])
    return round_weights(ticks, capacity, ascent)


def _cost_surrogate(ticks: Ints, costs: Ints, capacity: Ints, per_tick: Floats) -> Surrogate:
    """Return the surrogate bound in which a tick on each machine is worth so much of the cost.

    The cost's own weight is the largest power of two with which no sum overflows.
    """
    largest = float(costs.max(axis=1).sum() + capacity[-1])
    per_tick = np.minimum(per_tick, _LARGEST_SUM / len(ticks) / (capacity[:-1] + 1.0).sum())
    worth = per_tick * capacity[:-1]
    total = 1 + largest + worth.sum() + len(ticks) * worth.max()
    scale = 2.0 ** max(0, math.floor(math.log2(_LARGEST_SUM / total)))
    weights = np.append(np.minimum(per_tick * scale, _LARGEST_SUM), scale).astype(np.int64)
    fits = (ticks >= 0) & (ticks <= capacity[:-1])
    cheapest = (weights[:-1] * ticks + weights[-1] * costs).min(1, where=fits, initial=1 << 62)
    return Surrogate(weights, 0, cheapest, min(sum(cheapest.tolist()), 1 << 62))


def cost_bound(surrogate: Surrogate, capacity: Ints) -> int:
    """Return the least cost that these weights leave possible, on machines of these capacities."""
    *weights, scale = surrogate.weights.tolist()
    held: int = sum(map(operator.mul, weights, capacity.tolist()))
    return -((held - surrogate.value) // int(scale))


def model_surrogate(shared: SharedState) -> Surrogate:
    """Return the weights for all the run's targets, and raise the run's bound with them.

    See `SharedState.get`.
    """
    model, timing = shared.run.model, shared.run.model.timing
    capacity = model.target(shared.run.best.upper).capacity
    found = find_surrogate(shared.run, model.table, capacity, model.cost_table)
    if model.counts_cost:
        shared.raise_bound(cost_bound(found, capacity), [row_weights_step(found.weights.tolist())])
        return found
    bound = timing.least_time(found.weights.tolist(), found.value, found.shift)
    shared.raise_bound(max(bound, model.longest_job()[0]), [weights_step(found), REFUTED_STEP])
    return found
