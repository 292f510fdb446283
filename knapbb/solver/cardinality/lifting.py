"""Turns a node whose counts are as good as fixed into a table for the tree over pairs.

With its count k fixed, a machine's times may all be *lifted* by one amount a, and its capacity by
k a. Lifts are chosen so that no machine has room for a job more, and so that the surrogate bound of
the lifted table is the bound with counts.

A machine with far more room than its count needs would only slow the tree. Such *loose* machines
become one last column, the *pool*, that counts jobs. A machine is *optional* if it is loose with a
job less. It has a token, which either fills it or takes its places out of the pool.
"""

from typing import NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Flags, Floats, Ints
from knapbb.solver.cardinality.node import CountNode

_LOOSE = 0.6  # of their room, which loose machines need if each job takes the best of them
_WIDEST = 4  # a lifted time is at most this many times what leaves no room for a job more


class Lifted(NamedTuple):
    """A lifted table. `ticks` has a column for each `tight` machine and one for the pool.

    It has a row for each job, and then for each token. `prices` are first prices for its tree, and
    `lifts` has the amount that was added to each machine's times.
    """

    ticks: Ints
    capacities: Ints
    prices: Floats
    tight: Ints
    lifts: Ints
    optional: Flags


def lift(ticks: Ints, node: CountNode, capacity: Ints) -> Lifted | None:
    """Return the node's lifted table, or None if some count matters and is not yet fixed."""
    (n, m), machine = ticks.shape, node.modes["machine"]
    ticks = np.where(ticks > capacity, -1, ticks)
    top = np.flatnonzero(np.diff(machine, append=m))
    most, fewest = node.modes["most"][top], node.modes["least"][np.append(0, top[:-1] + 1)]
    base = ticks.view(np.uint64).min(axis=0).astype(np.int64).clip(0)
    room = capacity - most * base
    loose = _loosest(ticks, base, room, most, m)
    optional = ~loose & (fewest < most)
    spare = loose.sum() + most.sum() - n  # about how many machines will be loose
    if not _loosest(ticks, base, room + base * optional, most - optional, spare)[optional].all():
        return None

    tight = np.flatnonzero(~loose)
    modes, count, optional = node.modes[top[tight]], most[tight], optional[tight]
    excess = np.where(ticks < 0, np.inf, ticks - base)[:, tight]
    room, base, columns = room[tight], base[tight], np.arange(len(tight))
    zeros = np.zeros(len(tight))
    sums = np.vstack([zeros, np.sort(excess, axis=0).cumsum(axis=0), zeros + np.inf])
    # A job costs weight * excess + fee. Raising every fee alike changes nothing but the lifts.
    weight, fee = modes["weight"], modes["bonus"] + modes["weight"] * base
    least = np.maximum(room + 1 - sums[count + 1, columns], 1)
    rise = max(weight * least - fee, default=0)
    shortest = np.clip((fee + rise) / weight, least, _WIDEST * np.maximum(room + 1, least))
    shortest = np.rint(least if optional.any() else shortest).astype(np.int64)
    fewer = (count - 1).clip(0) * optional
    places = min(most[loose].sum(), n - count[~optional].sum()) + fewer.sum()
    capacities = np.append(room + count * shortest, places)

    table = np.full((n + len(tight), len(tight) + 1), -1)
    fits = excess <= room - sums[(count - 1).clip(0), columns]  # beside the shortest others
    table[:n, :-1] = np.where(fits, excess + shortest, -1)
    table[:n, -1][(np.delete(ticks, tight[~optional], axis=1) >= 0).any(axis=1)] = 1
    table[n + columns, columns] = capacities[:-1] * optional
    table[n:, -1] = np.where(optional, fewer, -1)

    prices = np.append(np.ones(n) if optional.any() else (node.price + rise).clip(0), fewer)
    lifts = np.zeros(m, np.int64)
    lifts[tight] = shortest - base
    return Lifted(table, capacities, prices, tight, lifts, optional)


def _loosest(ticks: Ints, base: Ints, room: Ints, counts: Ints, most: int) -> Flags:
    """Return which machines are loose: the largest set of the roomiest that have ample room.

    Room is ample if `most` of those machines could take almost any jobs between them.
    """
    allowance = room / counts.clip(1)
    order, needed = np.argsort(-allowance), np.zeros(len(room))
    _add_least_excess(ticks, base, order, needed)
    needed = needed[np.arange(len(order)).clip(0, max(most - 1, 0))] / len(ticks)
    enough = np.flatnonzero(needed <= _LOOSE * allowance[order])
    return np.argsort(order) <= enough.max(initial=-1)


@kernel
def _add_least_excess(ticks: Ints, base: Ints, order: Ints, total: Floats) -> None:
    """Add to `total[k]` each job's least time above the base, on machines `order[: k + 1]`."""
    for j in range(len(ticks)):
        least = np.inf
        for k, i in enumerate(order):
            if ticks[j, i] >= 0:
                least = min(least, ticks[j, i] - base[i])
            total[k] += least
