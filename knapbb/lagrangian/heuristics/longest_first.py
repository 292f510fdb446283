"""Graham's longest-first schedule, with a heap for each type of machine."""

import numpy as np

from knapbb.lagrangian.arrays import Ints
from knapbb.lagrangian.structure import Structure
from knapbb.runtime.jit import kernel


def longest_first(structure: Structure, order: Ints) -> Ints:
    """Put each job of `order` in turn on the machine that would finish it first."""
    ticks, type_of = structure.ticks, structure.type_of
    machine, load = np.empty(len(ticks), np.int64), np.zeros(len(type_of), np.int64)
    _place(ticks, order, structure.machines, type_of.argsort(kind="stable"), load, machine)
    return machine


@kernel
def _place(
    ticks: Ints, order: Ints, machines: Ints, heaps: Ints, load: Ints, machine: Ints
) -> None:
    """`heaps` holds the machines type by type, and `load` their loads in the same places."""
    for j in order:
        finish, first, count, start = -1, 0, 0, 0
        for g in range(len(machines)):
            if ticks[j, g] >= 0 and (finish < 0 or load[start] + ticks[j, g] < finish):
                finish, first, count = load[start] + ticks[j, g], start, machines[g]
            start += machines[g]
        machine[j] = heaps[first]
        place, child = 0, 1
        while child < count:
            if child + 1 < count:
                child += load[first + child + 1] < load[first + child]
            if load[first + child] >= finish:
                break
            load[first + place], heaps[first + place] = load[first + child], heaps[first + child]
            place, child = child, 2 * child + 1
        load[first + place], heaps[first + place] = finish, machine[j]
