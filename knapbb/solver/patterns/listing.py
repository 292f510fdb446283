"""Lists the patterns that prices leave possible: those worth enough, and *full*: no job fits on."""

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.completion import ceilings
from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Ints, copy

Patterns = NDArray[np.int16]  # a row a pattern, with the number of jobs of each class

_MOST_CELLS = 1 << 22
MOST_VISITS = 1 << 21  # half of what a certificate allows a step
_MOST_COPIES = np.iinfo(np.int16).max


def list_patterns(
    size: Ints, price: Ints, demand: Ints, capacity: int, least: int
) -> Patterns | None:
    """Every full pattern worth at least `least`, or None if they are too many. Sizes must rise."""
    if demand.max() > _MOST_COPIES:
        return None
    patterns = np.empty((_MOST_CELLS // len(size), len(size)), np.int16)
    # The best price a tick among the classes up to each, rounded up, in units of 2**-shift.
    shift = max(0, 61 - int(price.max()).bit_length() - (capacity // int(size[0]) + 1).bit_length())
    rate = np.maximum.accumulate(-((-price << shift) // size))
    taken, path = np.zeros(len(size), np.int64), np.empty(demand.sum() + 1, np.int64)
    table = ceilings(size, price, demand, capacity)
    count = _list(size, price, demand, capacity, least, table, rate, shift, taken, path, patterns)
    return None if count < 0 else patterns[:count]


def still_possible(
    patterns: Patterns, size: Ints, price: Ints, demand: Ints, capacity: int, least: int
) -> Patterns:
    """The same list for a smaller demand and a higher `least`. Each is part of an earlier one."""
    patterns = np.minimum(patterns, demand.astype(np.int16))
    patterns = patterns[patterns @ price >= least]
    shortest_left = np.where(patterns < demand, size, capacity + 1).min(axis=1)
    patterns = patterns[shortest_left > capacity - patterns @ size]
    return np.unique(patterns.view(f"V{2 * len(size)}")).view(np.int16).reshape(-1, len(size))


@kernel
def _list(
    size: Ints,
    price: Ints,
    demand: Ints,
    room: int,
    lacking: int,
    table: Ints,
    rate: Ints,
    shift: int,
    taken: Ints,
    path: Ints,
    patterns: Patterns,
) -> int:
    """Add jobs depth first, each no longer than the last. Returns the count, or -1.

    It prunes just as the checker will: by the `table`, or if there is none by the `rate`.
    """
    count = depth = 0
    j = len(size) - 1
    for _ in range(MOST_VISITS):
        while j >= 0 and (size[j] > room or taken[j] == demand[j]):
            j -= 1
        if j >= 0 and (table[j, room] if len(table) else (room * rate[j]) >> shift) >= lacking:
            path[depth], taken[j], depth = j, taken[j] + 1, depth + 1
            room, lacking = room - size[j], lacking - price[j]
            shortest = 0
            while shortest < len(size) and taken[shortest] == demand[shortest]:
                shortest += 1
            if lacking <= 0 and (shortest == len(size) or size[shortest] > room):
                if count == len(patterns):
                    break
                copy(taken, patterns[count])
                count += 1
        elif depth:
            depth -= 1
            j = path[depth]
            taken[j] -= 1
            room, lacking, j = room + size[j], lacking + price[j], j - 1
        else:
            return count
    return -1
