"""The most valuable pattern for one type of machine: a bounded knapsack, in exact integers."""

from typing import NamedTuple

import numpy as np

from knapbb.lagrangian.arrays import Flags, Ints, fill, wide
from knapbb.lagrangian.knapsack.dynamic_program import Scratch, new_scratch, solve_core, table_fits
from knapbb.lagrangian.knapsack.pareto import STATE_COST, Lists, list_packings, new_lists, unpack
from knapbb.runtime.jit import kernel

MOST_VALUE = 1 << 30  # of any pattern, so that it fits the table's cells

# Both keep a knapsack within a few milliseconds, and well within what a certificate allows.
_MOST_CELLS = 1 << 23
_MOST_STATES = 1 << 20


class Pricer(NamedTuple):
    """The items: bundles of 1, 2, 4, ... `copies` of a `job` class, with `size` and `price`."""

    job: Ints
    copies: Ints
    size: Ints
    price: Ints
    packed: Flags
    table: Scratch
    lists: Lists


def new_pricer(demand: Ints, capacity: int) -> Pricer:
    """Space for the knapsacks of these classes, up to this capacity."""
    items = len(demand) * int(demand.max()).bit_length()
    cells = min(_MOST_CELLS, (items + 3) * (capacity + 32))
    job, copies, size, price = np.empty((4, items), np.int64)
    lists = new_lists(items, _MOST_STATES if cells == _MOST_CELLS else 1)
    return Pricer(
        job, copies, size, price, np.empty(items, np.bool_), new_scratch(items, cells), lists
    )


@kernel
def best_pattern(
    size: Ints, price: Ints, demand: Ints, capacity: int, pattern: Ints, pricer: Pricer
) -> int:
    """Fill `pattern` with the jobs of each class, and return its value, or -1 if it is too hard."""
    table, count = pricer.table, 0
    for j in range(len(size)):
        if price[j] > 0 and 0 < size[j] <= capacity:
            left, copies = demand[j], 1
            if left > 1 and size[j] > capacity // left:
                left = capacity // size[j]
            while left:
                copies = min(copies, left)
                pricer.job[count], pricer.copies[count] = j, copies
                pricer.size[count], pricer.price[count] = copies * size[j], copies * price[j]
                left, copies, count = left - copies, 2 * copies, count + 1
    table.work[0] += 50 + 10 * len(size)
    if capacity < _MOST_CELLS and table_fits(count, capacity, table):
        for k in range(count):
            table.item[k], table.weight[k], table.price[k] = k, pricer.size[k], pricer.price[k]
        solve_core(count, capacity, wide(1), pricer.packed, table)
    elif not _solve_by_lists(count, capacity, pricer):
        return -1
    fill(pattern, 0)
    value = 0
    for k in range(count):
        pattern[pricer.job[k]] += pricer.copies[k] * pricer.packed[k]
        value += pricer.price[k] * pricer.packed[k]
    return value


@kernel
def _solve_by_lists(count: int, capacity: int, pricer: Pricer) -> bool:
    """The items go by rising price, as in the checker, whose lists are then no longer than ours."""
    job, copies, size, price = pricer.job, pricer.copies, pricer.size, pricer.price
    for k in range(1, count):
        place, held = k, (job[k], copies[k], size[k], price[k])
        while place and price[place - 1] * held[1] > held[3] * copies[place - 1]:
            job[place], copies[place] = job[place - 1], copies[place - 1]
            size[place], price[place] = size[place - 1], price[place - 1]
            place -= 1
        job[place], copies[place], size[place], price[place] = held
    if not list_packings(size[:count], price[:count], capacity, pricer.lists):
        return False
    states = pricer.lists.start[count + 1]
    unpack(size[:count], price[:count], pricer.lists, states - 1, pricer.packed)
    pricer.table.work[0] += STATE_COST * states
    return True
