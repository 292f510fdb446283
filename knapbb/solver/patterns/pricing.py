"""The most valuable pattern for one type of machine: a bounded knapsack, in exact integers."""

from typing import NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Flags, Ints, Ints32, fill
from knapbb.solver.knapsack.pareto import STATE_COST, Lists, list_packings, new_lists, unpack

MOST_VALUE = 1 << 30  # of any pattern, so that it fits the table's cells

# Both keep a knapsack within a few milliseconds, and well within what a certificate allows.
_MOST_CELLS, _WIDEST = 1 << 23, 1 << 20
_MOST_STATES = 1 << 20


class Pricer(NamedTuple):
    """The items: bundles of 1, 2, 4, ... `copies` of a `job` class, with `size` and `price`.

    `row` holds the best value within each capacity, and `table` the best with each item in turn.
    """

    job: Ints
    copies: Ints
    size: Ints
    price: Ints
    reach: Ints
    packed: Flags
    row: Ints32
    table: Ints32
    lists: Lists
    work: Ints


def new_pricer(demand: Ints, capacity: int) -> Pricer:
    """Space for the knapsacks of these classes, up to this capacity."""
    items = len(demand) * int(demand.max()).bit_length()
    cells = min(_MOST_CELLS, items * (capacity + 1))
    job, copies, size, price, reach = np.empty((5, items), np.int64)
    row, table = np.empty(min(capacity + 1, _WIDEST), np.int32), np.empty(cells, np.int32)
    lists = new_lists(items, _MOST_STATES if cells == _MOST_CELLS or capacity >= _WIDEST else 1)
    packed = np.empty(items, np.bool_)
    return Pricer(job, copies, size, price, reach, packed, row, table, lists, np.zeros(1, np.int64))


@kernel
def best_pattern(
    size: Ints, price: Ints, demand: Ints, capacity: int, pattern: Ints, pricer: Pricer
) -> int:
    """Fill `pattern` with the jobs of each class, and return its value, or -1 if it is too hard."""
    count = 0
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
    pricer.work[0] += 50 + 10 * len(size)
    if capacity < len(pricer.row) and count * (capacity + 1) <= len(pricer.table):
        _solve_by_table(count, capacity, pricer)
    elif not _solve_by_lists(count, capacity, pricer):
        return -1
    fill(pattern, 0)
    value = 0
    for k in range(count):
        pattern[pricer.job[k]] += pricer.copies[k] * pricer.packed[k]
        value += pricer.price[k] * pricer.packed[k]
    return value


@kernel
def _solve_by_table(count: int, capacity: int, pricer: Pricer) -> None:
    """An item updates only the capacities that leave room for a later one, which is few if long."""
    size, reach, row, width = pricer.size, pricer.reach, pricer.row, capacity + 1
    shortest = width
    for k in range(count - 1, -1, -1):
        reach[k], pricer.packed[k] = max(0, width - shortest - size[k]), False
        shortest = min(shortest, size[k])
    fill(row[:width], 0)
    best, last, start = 0, -1, 0
    for k in range(count):
        if row[capacity - size[k]] + pricer.price[k] > best:
            best, last = row[capacity - size[k]] + pricer.price[k], k
        values = pricer.table[start : start + reach[k]]
        _add(row, np.int32(pricer.price[k]), values)
        _raise(row[size[k] :], values)
        start += reach[k]
    pricer.work[0] += 20 * count + start // 5
    for k in range(count - 1, -1, -1):
        start, before = start - reach[k], capacity - size[k]
        if k == last or (
            k < last and 0 <= before < reach[k] and pricer.table[start + before] == best
        ):
            pricer.packed[k], capacity, best = True, before, best - pricer.price[k]


@kernel
def _add(row: Ints32, price: np.int32, values: Ints32) -> None:
    for c in range(len(values)):
        values[c] = np.int32(row[c] + price)


@kernel
def _raise(row: Ints32, values: Ints32) -> None:
    for c in range(len(values)):
        row[c] = max(row[c], values[c])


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
    pricer.work[0] += STATE_COST * states
    return True
