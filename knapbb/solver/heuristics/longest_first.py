"""Graham's longest-first schedule, with a heap for each set of machines of one column and speed."""

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Floats, Ints


def longest_first(ticks: Ints, order: Ints, column: Ints, capacity: Ints, speed: Floats) -> Ints:
    """Put each job of `order` in turn where it would end soonest, counted from the time at which
    the machines have these capacities."""
    heaps = np.lexsort((-capacity, speed, column))
    column, speed = column[heaps], speed[heaps]
    changes = (column[1:] != column[:-1]) | (speed[1:] != speed[:-1])
    edges = np.concatenate([[0], changes.nonzero()[0] + 1, [len(heaps)]])
    machine, first = np.empty(len(ticks), np.int64), edges[:-1]
    _place(ticks, order, edges, column[first], 1 / speed[first], heaps, -capacity[heaps], machine)
    return machine


@kernel
def _place(
    ticks: Ints,
    order: Ints,
    edges: Ints,
    column: Ints,
    slowness: Floats,
    heaps: Ints,
    excess: Ints,
    machine: Ints,
) -> None:
    """`heaps` holds the machines set by set, and `excess` their loads less their capacities."""
    for j in order:
        soonest, chosen = np.inf, 0
        for g in range(len(column)):
            time = ticks[j, column[g]]
            if time >= 0 and (excess[edges[g]] + time) * slowness[g] < soonest:
                soonest, chosen = (excess[edges[g]] + time) * slowness[g], g
        first, count = edges[chosen], edges[chosen + 1] - edges[chosen]
        machine[j], after = heaps[first], excess[first] + ticks[j, column[chosen]]
        place, child = first, 1
        while child < count:
            if child + 1 < count:
                child += excess[first + child + 1] < excess[first + child]
            if excess[first + child] >= after:
                break
            excess[place], heaps[place] = excess[first + child], heaps[first + child]
            place, child = first + child, 2 * child + 1
        excess[place], heaps[place] = after, machine[j]
