"""Every machine's knapsack by a table over capacities, for the rules `prune`, `fix` and `cores`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.problem import Ints
from knapbb.certificate.rejection import require

MOST_CELLS = 1 << 26  # in one machine's table
BATCH = 1 << 21  # cells of the small tables that are filled together
_NONE = -(1 << 31)  # prices sum to less, so any value that includes this is negative


class Knapsacks(NamedTuple):
    """`items` and `sizes` have a row a job and a column a machine."""

    items: NDArray[np.bool_]
    sizes: Ints
    prices: Ints
    capacity: Ints


def best_values(knapsacks: Knapsacks) -> Ints:
    """Each knapsack's best value."""
    best = np.zeros_like(knapsacks.capacity)
    for machines, _, sizes, prices, capacity in _batches(knapsacks):
        best[machines] = _forward(sizes, prices, capacity)[-1, np.arange(len(capacity)), capacity]
    return best


def losses(knapsacks: Knapsacks) -> tuple[Ints, Ints, Ints]:
    """The best values, and how far they fall with each item forced in, and forced out."""
    best = np.zeros_like(knapsacks.capacity)
    loss_in, loss_out = np.zeros((2, *knapsacks.sizes.shape), np.int64)
    for machines, jobs, sizes, prices, capacity in _batches(knapsacks):
        before, rows = _forward(sizes, prices, capacity), np.arange(len(capacity))
        best[machines], width = before[-1, rows, capacity], before.shape[2]
        # after[i, c]: the best value of the items after k in the capacity that is left beyond c.
        padded, windows = _padded(len(rows), width)
        after = padded[:, :width]
        after[np.arange(width) <= capacity[:, None]] = 0
        within, without = np.zeros((2, *sizes.shape), np.int64)
        for k in reversed(range(len(sizes))):
            taken = windows[rows, sizes[k]] + prices[k]
            within[k] = (before[k] + taken).max(axis=1)
            without[k] = (before[k] + after).max(axis=1)
            np.maximum(after, taken, out=after)
        loss_in[jobs, machines] = best[machines] - within
        loss_out[jobs, machines] = best[machines] - without
    return best, loss_in, loss_out


def _batches(knapsacks: Knapsacks) -> Iterator[tuple[Ints, Ints, Ints, NDArray[np.int32], Ints]]:
    """Some machines at a time, with a row for each one's k-th item. Empty items fill the gaps."""
    items, counts = knapsacks.items, knapsacks.items.sum(axis=0)
    sizes = knapsacks.sizes * items
    capacity = np.minimum(knapsacks.capacity, sizes.sum(axis=0))
    require((capacity < MOST_CELLS // (counts + 1)).all(), "a table is too large")
    step = max(1, BATCH // ((int(counts.max()) + 1) * (int(capacity.max()) + 1)))
    for first in range(0, len(counts), step):
        machines = np.arange(first, min(first + step, len(counts)))
        jobs = np.argsort(~items[:, machines], axis=0, kind="stable")[: counts[machines].max()]
        prices = (knapsacks.prices[jobs] * items[jobs, machines]).astype(np.int32)
        capped = np.minimum(sizes[jobs, machines], capacity[machines] + 1)
        yield machines, jobs, capped, prices[:, :, None], capacity[machines]


def _forward(sizes: Ints, prices: NDArray[np.int32], capacity: Ints) -> NDArray[np.int32]:
    """before[k, i, c]: the best value of machine i's items before the k-th, in capacity c."""
    rows, width = np.arange(len(capacity)), int(capacity.max()) + 1
    before = np.zeros((len(sizes) + 1, len(rows), width), np.int32)
    padded, windows = _padded(len(rows), width)
    for k, starts in enumerate(width - sizes):
        padded[:, width:] = before[k]
        np.maximum(before[k], windows[rows, starts] + prices[k], out=before[k + 1])
    return before


def _padded(rows: int, width: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Rows of twice the width, and a view in which [i, s] is row i's cells from s on."""
    padded = np.full((rows, 2 * width), _NONE, np.int32)
    strides = (*padded.strides, padded.itemsize)
    return padded, np.ndarray((rows, width + 1, width), np.int32, padded, 0, strides)
