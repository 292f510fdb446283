"""Every machine's knapsack by a table over capacities, for the rules `prune`, `fix` and `cores`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.loops import Compiler, Values
from knapbb.certificate.problem import Ints
from knapbb.certificate.rejection import require

WIDEST, MOST_CELLS = 1 << 17, 1 << 26  # one machine's capacity, and its table
BATCH = 1 << 21  # cells of the small tables that are filled together
WIDE = 2000  # a capacity from which it pays to narrow the tables
COMPILER = Compiler()
_LAYER = 1 << 14  # cells, which take as long as the calls for one more item
_NONE = -(1 << 31)  # prices sum to less, so any value that includes this is negative


class Knapsacks(NamedTuple):
    """`items`, `sizes` and `prices` have a row a job and a column a machine."""

    items: NDArray[np.bool_]
    sizes: Ints
    prices: Ints
    capacity: Ints


class _Batch(NamedTuple):
    """Some machines, those with the most items first. The first `active[k]` have a k-th item.

    `jobs`, `sizes` and `prices` have a row for each k.
    """

    machines: Ints
    counts: Ints
    capacity: Ints
    active: list[int]
    jobs: Ints
    sizes: Ints
    prices: Values


def best_values(knapsacks: Knapsacks) -> Ints:
    """Each knapsack's best value."""
    return _solve(knapsacks, 0)[0]


def losses(knapsacks: Knapsacks) -> tuple[Ints, Ints, Ints]:
    """The best values, and how far they fall with each item forced in, and forced out."""
    best, (loss_in, loss_out) = _solve(knapsacks, 2)
    return best, loss_in, loss_out


def _solve(knapsacks: Knapsacks, sides: int) -> tuple[Ints, Ints]:
    """The best values, and either no table of losses or both."""
    items, sizes, prices, capacity = knapsacks
    i, j = items.T.nonzero()
    counts, widest = np.bincount(i, minlength=len(capacity)), capacity.max()
    require(widest <= WIDEST, "a table is too large")
    cells = ((counts + 1) * (capacity + 1)).max()
    require(cells <= MOST_CELLS, "a table is too large")
    if widest > WIDE:
        sizes, capacity = _narrowed(items, sizes, capacity)
    best, loss = np.zeros_like(capacity), np.zeros((sides, *sizes.shape), np.int64)
    if code := COMPILER.after(int(counts @ capacity + _LAYER * counts.max())):
        found, space = np.empty((sides, len(j)), np.int64), np.empty(cells, np.int32)
        code(sizes[j, i], prices[j, i].astype(np.int32), counts, capacity, space, best, found)
        loss[:, j, i] = found
        return best, loss
    for batch in _batches(Knapsacks(items, sizes, prices, capacity), counts):
        before, values = _forward(batch)
        best[batch.machines] = values
        if sides:
            loss[:, batch.jobs, batch.machines] = values - _backward(batch, before, values)
        del before  # or two of the largest tables would be held at once
    return best, loss


def _batches(knapsacks: Knapsacks, counts: Ints) -> Iterator[_Batch]:
    items, sizes, prices, capacity = knapsacks
    waiting = np.argsort(-counts)
    widest = np.maximum.accumulate(capacity[waiting[::-1]])  # among the last k + 1
    while len(waiting):
        most = int(counts[waiting[0]])
        step = max(1, BATCH // ((most + 1) * (int(widest[len(waiting) - 1]) + 1)))
        machines, waiting = waiting[:step], waiting[step:]
        jobs = np.argsort(~items.T[machines], axis=1, kind="stable")[:, :most].T
        yield _Batch(
            machines,
            counts[machines],
            capacity[machines],
            (counts[machines] > np.arange(most)[:, None]).sum(axis=1).tolist(),
            jobs,
            np.minimum(sizes[jobs, machines], capacity[machines] + 1),
            prices[jobs, machines].astype(np.int32)[:, :, None],
        )


def _narrowed(items: NDArray[np.bool_], sizes: Ints, capacity: Ints) -> tuple[Ints, Ints]:
    """The same packings, with d taken off each size and k d off the capacity, if at most k fit.

    Sets of k items fit as before. d is small enough that all smaller sets still fit, and no larger.
    """
    sizes, capacity = sizes.copy(), capacity.copy()
    for i, room in enumerate(capacity.tolist()):
        ordered = np.sort(sizes[items[:, i], i])
        k = int((ordered.cumsum() <= room).sum())
        if 0 < k < len(ordered):
            longest, shortest = ordered[len(ordered) - k + 1 :].sum(), ordered[: k + 1].sum()
            d = max(0, min(room - longest, shortest - room - 1, ordered[0]))
            sizes[:, i], capacity[i] = sizes[:, i] - d, room - k * d
    return sizes, capacity


def _forward(batch: _Batch) -> tuple[Values, Ints]:
    """before[k, i, c], the best value of i's items before the k-th in capacity c; and of all."""
    rows, width = np.arange(len(batch.machines)), int(batch.capacity.max()) + 1
    before = np.empty((len(batch.active) + 1, len(rows), width), np.int32)
    before[0], starts = 0, width - batch.sizes
    padded, windows = _padded(len(rows), width)
    for k, end in enumerate(batch.active):
        padded[:end, width:] = before[k, :end]
        taken = windows[rows[:end], starts[k, :end]]
        taken += batch.prices[k, :end]
        np.maximum(before[k, :end], taken, out=before[k + 1, :end])
    return before, before[batch.counts, rows, batch.capacity].astype(np.int64)


def _backward(batch: _Batch, before: Values, values: Ints) -> Values:
    """The best values with each item, and without it."""
    rows, width = np.arange(len(values)), before.shape[2]
    # after[i, c]: the best value of the items after k in the capacity that is left beyond c.
    padded, windows = _padded(len(rows), width)
    padded[:, :width][np.arange(width) <= batch.capacity[:, None]] = 0
    within, without = both = np.broadcast_to(values, (2, *batch.sizes.shape)).astype(np.int32)
    for k, end in reversed([*enumerate(batch.active)]):
        after, taken = padded[:end, :width], windows[rows[:end], batch.sizes[k, :end]]
        taken += batch.prices[k, :end]
        np.maximum.reduce(before[k, :end] + taken, axis=1, out=within[k, :end])
        np.maximum.reduce(before[k, :end] + after, axis=1, out=without[k, :end])
        np.maximum(after, taken, out=after)
    return both


def _padded(rows: int, width: int) -> tuple[Values, Values]:
    """Rows of twice the width, and a view in which [i, s] is row i's cells from s on."""
    padded = np.full((rows, 2 * width), _NONE, np.int32)
    strides = (*padded.strides, padded.itemsize)
    return padded, np.ndarray((rows, width + 1, width), np.int32, padded, 0, strides)
