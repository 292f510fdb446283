"""One machine's knapsack at any capacities, for the rules `pack` and `fill`."""

from itertools import islice

import numpy as np

from knapbb.certificate.problem import Ints
from knapbb.certificate.rejection import require

MOST_STATES = 1 << 22  # at once
MOST_WORK = 1 << 28  # states, summed over the items


def rate_bounds(sizes: Ints, prices: Ints, capacities: Ints) -> list[int]:
    """No packing is worth more than the items that fit, nor than the capacity at their best rate.

    The capacities must rise.
    """
    order = sizes.argsort()
    items = zip(sizes[order].tolist(), prices[order].tolist(), strict=True)
    ends = sizes[order].searchsorted(capacities, side="right").tolist()
    bounds, seen, total, price, size = [], 0, 0, 0, 1
    for capacity, end in zip(capacities.tolist(), ends, strict=True):
        for t, u in islice(items, end - seen):
            total += u
            if u * size > price * t:
                price, size = u, t
        bounds.append(min(total, capacity * price // size) if size else total)
        seen = end
    return bounds


def best_packings(sizes: Ints, prices: Ints, capacities: Ints) -> list[int]:
    """The best values, from the list of packings that no other beats in both load and value."""
    capacity = int(capacities.max())
    loads, values, work = np.zeros(1, np.int64), np.zeros(1, np.int64), 0
    for size, price in _bundles(sizes, prices, capacity):
        fits = loads <= capacity - size
        loads = np.concatenate([loads, loads[fits] + size])
        values = np.concatenate([values, values[fits] + price])
        order = loads.argsort(kind="stable")
        loads, values = loads[order], values[order]
        kept = np.append(True, values[1:] > np.maximum.accumulate(values)[:-1])
        kept[kept] = np.append(np.diff(loads[kept]) > 0, True)
        loads, values = loads[kept], values[kept]
        work += len(loads)
        require(len(loads) <= MOST_STATES and work <= MOST_WORK, "a knapsack is too large")
    return values[loads.searchsorted(capacities, side="right") - 1].tolist()


def _bundles(sizes: Ints, prices: Ints, capacity: int) -> list[tuple[int, int]]:
    """Fewer items with the same best value, in order of price and then size.

    Of the items of one price, only the shortest that fit together count. Equal items go in bundles
    of 1, 2, 4, ... and the rest, from which any number of them can be made.
    """
    items, copies = np.unique(np.column_stack([prices, sizes]), axis=0, return_counts=True)
    bundles, last_price, room = [], 0, 0
    for (price, size), count in zip(items.tolist(), copies.tolist(), strict=True):
        room = room if price == last_price else capacity
        count, bundle = min(count, room // size) if size else count, 1
        last_price, room = price, room - count * size
        while count:
            bundle = min(bundle, count)
            bundles.append((bundle * size, bundle * price))
            count, bundle = count - bundle, 2 * bundle
    return bundles
