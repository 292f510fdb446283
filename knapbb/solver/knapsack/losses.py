"""What a knapsack loses when one item is forced in or out, from forward and backward tables."""

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Flags, Ints, Ints32, fill
from knapbb.solver.knapsack.core import lighten
from knapbb.solver.knapsack.dynamic_program import (
    Scratch,
    fill_block,
    first_row,
    relax,
    select,
    table_fits,
)
from knapbb.solver.knapsack.simd import LANES, NO_PACKING, relax_block

_WIDTH_AN_ITEM = 256
_WIDEST_CORE, _CORE_CELLS = 1 << 13, 1 << 22  # the checker's tables are no finer


@kernel
def losses(
    price: Ints32,
    weight: Ints32,
    capacity: int,
    best: int,
    slack: int,
    cells: int,
    long: bool,
    packed: Flags,
    loss_in: Ints,
    loss_out: Ints,
    scratch: Scratch,
) -> None:
    """Fill `loss_in` and `loss_out` with lower bounds on what each item costs if it is forced.

    A loss is how far the knapsack's value falls below `best` when the item is forced in, or out.
    The losses are exact up to `slack` + 1 if that takes a table of at most `cells` cells, and the
    weights are not `long`.
    """
    bound, divisor, _ = relax(price, weight, capacity, scratch)
    for k in range(len(price)):
        reduced = scratch.reduced[k]
        loss = max(0, best - (bound - abs(reduced)) // divisor)
        loss_in[k], loss_out[k] = (loss, 0) if reduced < 0 else (0, loss)
    reach = bound - (best - slack) * divisor
    count, room, base, nearest = select(price, weight, capacity, reach, packed, scratch)
    if long:
        room >>= _coarsen(scratch.weight[:count])
    room = lighten(scratch.weight, count, room, True)
    if count * room > cells or not table_fits(count, room, scratch):
        return
    outside = (bound - nearest) // divisor

    # In row k, cell c is the best value of the items before k within capacity c.
    table, origin, total = scratch.table, first_row(scratch), 0
    stride = (room + 2 * LANES) & -LANES
    for k in range(count):
        total += scratch.weight[k]
    for first in range(0, stride - LANES, LANES):
        fill_block(table, origin + first, 0)
    for k in range(count):
        row, size, gain = origin + k * stride, scratch.weight[k], scratch.price[k]
        fill_block(table, row + stride - LANES, NO_PACKING)
        total -= size
        for first in range(max(0, room - total) & -LANES, stride - LANES, LANES):
            fits = first + LANES > size
            relax_block(table, row + first, row + stride + first, size * fits, gain * fits)

    # ahead[c] is the best value of the items after k, when those before it may use capacity c.
    here = origin + (count + 1) * stride
    ahead, low, left = table[here : here + room + 1], room, room
    fill(ahead, 0)
    fill_block(table, here + room + 1, NO_PACKING)
    for k in range(count - 1, -1, -1):
        item, size, gain = scratch.item[k], scratch.weight[k], scratch.price[k]
        low, row, fits = max(0, low - size), origin + k * stride, max(0, room + 1 - size)
        behind = table[row : row + room + 1]
        if behind[left] != table[row + stride + left]:  # the best packing holds the item
            other, left = base + _best_sum(behind[low:], ahead[low:]), left - size
            loss_out[item] = max(loss_out[item], best - max(other, outside))
        else:
            other = base + gain + _best_sum(behind[low:fits], ahead[low + size :])
            loss_in[item] = max(loss_in[item], best - max(other, outside))
        for first in range(here, here + fits, LANES):
            relax_block(table, first, first, -size, gain)
    scratch.work[0] += count * (40 + room // 4)


@kernel
def _coarsen(weight: Ints32) -> int:
    """Drop as many low bits of the core's weights as a small table needs, and return how many."""
    total = shift = 0
    for k in range(len(weight)):
        total += weight[k]
    widest = min(_WIDTH_AN_ITEM * len(weight), _WIDEST_CORE, _CORE_CELLS // (len(weight) + 1))
    while total >> shift > widest:
        shift += 1
    for k in range(len(weight)):
        weight[k] >>= shift
    return shift


@kernel
def _best_sum(left: Ints32, right: Ints32) -> int:
    """Return the largest left[c] + right[c]."""
    best = np.int32(-(1 << 31))
    for c in range(len(left)):
        best = max(best, np.int32(left[c] + right[c]))
    return int(best)
