"""One machine's 0-1 knapsack, in exact integers. Prices sum to less than 2**31.

Small knapsacks go straight to dynamic programming. Larger ones use the break item b: with
r(k) = price(k) * weight(b) - price(b) * weight(k), every packing is worth at most

    (price(b) * capacity + sum of the positive r - sum of |r| over its flips) / weight(b),

where a flip is an item packed against the sign of its r. Only the core, the items of small |r|,
enters the table, and the formula bounds all packings that flip any other.
"""

from typing import Annotated, NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Flags, Floats, Ints, Ints32, allocate, wide
from knapbb.solver.knapsack.core import (
    break_item,
    drop_dominated,
    lighten,
    most_that_fit,
    pack_dearest,
)
from knapbb.solver.knapsack.simd import LANES, NO_PACKING, relax_block

_TINY = 14_000  # cells, up to which any way of shrinking a table costs more than it saves
_SMALL = 600  # cells a row below which finding a core costs more than it saves
_FEW = 8  # items that fit, up to which dominance leaves a smaller core than the formula
_LARGE = 400  # cells a row from which the core is worth shrinking further
_VERY_LARGE = 100_000  # cells in all
_SET_ENTRIES = 6 * 2048  # `expanding` keeps two lists of so many sets, with three numbers each
_NONE = 1 << 61


class Scratch(NamedTuple):
    """The working arrays of the knapsack kernels.

    `item`, `price` and `weight` describe the core, and `reduced` holds each item's r. `order` and
    `ratio` are for finding the break item, and `keys` and `sets` for `expanding`. `work[0]` counts
    the work done.
    """

    table: Ints32
    item: Annotated[Ints32, "items + 1"]
    price: Annotated[Ints32, "items + 1"]
    weight: Annotated[Ints32, "items + 1"]
    order: Annotated[Ints32, "items + 1"]
    ratio: Annotated[Floats, "items + 1"]
    reduced: Annotated[Ints, "items + 1"]
    keys: Annotated[Ints, "items + 1"]
    sets: Annotated[Ints, _SET_ENTRIES]
    work: Annotated[Ints, 1]


def new_scratch(items: int, cells: int) -> Scratch:
    """Return the arrays for knapsacks of up to `items` items, and tables of `cells` cells."""
    return allocate(Scratch, items=items, table=np.empty(cells + LANES, np.int32))


@kernel
def pack(
    price: Ints32, weight: Ints32, capacity: int, radius: int, packed: Flags, scratch: Scratch
) -> tuple[int, int]:
    """Fill `packed`; return an upper bound on the best value, and the next call's core radius.

    The bound is exact, and is the value of `packed`, unless the core needs a very large table.
    """
    if len(price) * capacity <= _TINY or capacity < _FEW * weight[0]:
        value = _pack_few(price, weight, capacity, packed, scratch)
        if value >= 0:
            return value, radius
    bound, divisor, _ = relax(price, weight, capacity, scratch)
    reach = radius * divisor
    while True:
        count, room, value, nearest = select(price, weight, capacity, reach, packed, scratch)
        core = _pack_core(count, room, packed, scratch)
        if core < 0:
            return bound // divisor, radius // 2
        value += core
        gap = max(0, bound - value * divisor)
        if (bound - nearest) // divisor <= value:
            radius = radius if nearest == _NONE else (radius + 3 * (gap // divisor)) // 3
            return min(value, bound // divisor), radius
        reach = min(gap, 3 * nearest)


@kernel
def _pack_few(price: Ints32, weight: Ints32, capacity: int, packed: Flags, scratch: Scratch) -> int:
    """Solve a knapsack that is tiny or holds few items, and return an upper bound on its value.

    All undominated items form the core. Return -1 if they are too many for that.
    """
    count, total = len(price), 0
    for k in range(count):
        scratch.item[k], scratch.price[k], scratch.weight[k] = k, price[k], weight[k]
        packed[k] = False
    scratch.work[0] += 30 + 4 * count
    is_tiny = count * capacity <= _TINY
    if not is_tiny:
        count = drop_dominated(
            scratch.item, scratch.price, scratch.weight, count, capacity, scratch.order
        )
    if count * capacity > _VERY_LARGE or not table_fits(count, capacity, scratch):
        return -1
    if is_tiny:
        return solve_core(count, capacity, packed, scratch)
    for k in range(count):
        total += scratch.weight[k]
    return _pack_core(count, min(capacity, total), packed, scratch)


@kernel
def _pack_core(count: int, room: int, packed: Flags, scratch: Scratch) -> int:
    """Pack the core, and return an upper bound on its value, or -1 if it outgrows the table.

    Where at most K items fit and an exact table would be very large, only sets of K items go
    through the table, and all smaller sets are bounded by the K - 1 highest prices.
    """
    item, price, weight, top = scratch.item, scratch.price, scratch.weight, scratch.order
    fewer = 0
    if room > _LARGE:
        count = drop_dominated(item, price, weight, count, room, top)
        most = most_that_fit(weight, count, room)
        room = lighten(weight, count, room, True)
        if count * room > _VERY_LARGE and weight[count - 1] < 1.25 * weight[0]:
            fewer, room = most - 1, lighten(weight, count, room, False)
    excess = -room
    for k in range(count):
        excess += weight[k]
    if not table_fits(count, min(max(excess, 0), room), scratch) or 2 * room > len(scratch.table):
        _pack_greedily(count, room, packed, scratch)
        return -1
    value, dearest = solve_core(count, room, packed, scratch), 0
    for k in range(fewer):
        dearest += top[k]
    if dearest > value:
        pack_dearest(item[:count], price, top[:fewer], packed)
    return max(value, dearest)


@kernel
def relax(price: Ints32, weight: Ints32, capacity: int, scratch: Scratch) -> tuple[int, int, int]:
    """Return the LP's bound as a numerator and a divisor, and the break item b. Fill `reduced`.

    If all items fit, or the knapsack is small, the bound is the sum of the prices, and b is -1.
    """
    total = bound = 0
    for k in range(len(price)):
        total += weight[k]
        bound += price[k]
        scratch.reduced[k] = 0
    scratch.work[0] += 20 + 3 * len(price)
    if total <= capacity or (capacity <= _SMALL and len(price) <= 32):
        return bound, 1, -1
    b = break_item(price, weight, capacity, scratch.ratio, scratch.order)
    rate, divisor = wide(price[b]), wide(weight[b])
    bound = rate * capacity
    for k in range(len(price)):
        scratch.reduced[k] = price[k] * divisor - rate * weight[k]
        bound += max(0, scratch.reduced[k])
        capacity -= weight[k] * (scratch.reduced[k] > 0)
    assert capacity >= 0  # ratios of such small integers differ as floats too
    scratch.work[0] += 100 + 8 * len(price)
    return int(bound), int(divisor), int(b)


@kernel
def select(
    price: Ints32, weight: Ints32, capacity: int, reach: int, packed: Flags, scratch: Scratch
) -> tuple[int, int, int, int]:
    """Make the items with |r| <= reach the core, and pack the others by their sign.

    Returns the core's size, the room left for it, the value packed, and the least |r| outside it.
    """
    count = value = total = 0
    nearest = _NONE
    for k in range(len(price)):
        reduced = scratch.reduced[k]
        inside, taken = abs(reduced) <= reach, reduced > reach
        scratch.item[count], scratch.price[count], scratch.weight[count] = k, price[k], weight[k]
        count += inside
        total += weight[k] * inside
        packed[k] = taken
        value += price[k] * taken
        capacity -= weight[k] * taken
        nearest = min(nearest, _NONE if inside else abs(reduced))
    return count, min(capacity, total), value, nearest


@kernel
def first_row(scratch: Scratch) -> int:
    """Return where the table's first row starts: on a cache line, after a block of NO_PACKING."""
    row: int = LANES + (-wide(scratch.table.ctypes.data // 4) & (LANES - 1))
    fill_block(scratch.table, row - LANES, NO_PACKING)
    return row


@kernel
def table_fits(count: int, room: int, scratch: Scratch) -> bool:
    """Return whether the table has space for so many items and this capacity."""
    return (count + 3) * (room + 2 * LANES) <= len(scratch.table)


@kernel
def solve_core(count: int, room: int, packed: Flags, scratch: Scratch) -> int:
    """Pack the core, and return its value.

    Cell c of the one row is the best value of the items so far within capacity c. An item updates
    only the cells that the items so far can fill, and from which the later ones can still reach
    `room`. Its choices are kept as a bit a cell, so that all stays in the fastest cache.
    """
    table, price, weight, first_bits = scratch.table, scratch.price, scratch.weight, scratch.keys
    row, total = first_row(scratch), 0
    for k in range(count):
        total += weight[k]
    room = min(room, total)
    used, top, filled, value = row + room + LANES, -LANES, 0, 0
    for k in range(count):
        filled += weight[k]
        while top + LANES <= min(filled, room):
            top += LANES
            fill_block(table, row + top, value)
        value += price[k]
        first_bits[k], low = used + top // LANES, max(weight[k], room - total + filled) & -LANES
        for first in range(top, low - 1, -LANES):
            table[used] = relax_block(table, row + first, row + first, weight[k], price[k])
            used += 1
    width, value = min(room, total - room), 0
    for k in range(count - 1, -1, -1):
        room, filled = min(room, filled), filled - weight[k]
        bits = table[first_bits[k] - max(room, weight[k]) // LANES]
        taken = (room >= weight[k]) & bool(bits >> room % LANES & 1)
        packed[scratch.item[k]] = taken
        value, room = value + price[k] * taken, room - weight[k] * taken
    scratch.work[0] += count * (10 + (width + LANES) // (14 if count * width < 400_000 else 4))
    return value


@kernel
def fill_block(table: Ints32, first: int, value: int) -> None:
    """Give LANES cells this value."""
    for c in range(LANES):
        table[np.uint64(first + c)] = value


@kernel
def _pack_greedily(count: int, room: int, packed: Flags, scratch: Scratch) -> None:
    """Pack the core's items with r >= 0 while they fit, where a table would be too large."""
    for k in range(count):
        if scratch.reduced[scratch.item[k]] >= 0 and scratch.weight[k] <= room:
            packed[scratch.item[k]] = True
            room -= scratch.weight[k]
