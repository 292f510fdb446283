"""The rule `cores`: knapsacks whose capacities are too large for a table."""

import numpy as np

from knapbb.certificate.problem import Ints
from knapbb.certificate.rejection import require
from knapbb.certificate.tabulation import Knapsacks, losses

LONGEST = 1 << 22  # a capacity or a divisor
MOST_SETS = 1 << 22  # at once
LEAST_WORK, WORK_AN_ITEM, MOST_WORK = 1 << 24, 1 << 10, 1 << 28  # sets, summed over the items
WIDEST, CORE_CELLS = 1 << 13, 1 << 22  # for the sum of a core's sizes, once they are rounded
_MOST_DRAG, _MOST_EXCESS = 1 << 31, 1 << 30  # so that every product fits


class Cores:
    """Knapsacks, each with a price a tick of `rate` / `divisor`.

    A packing's value times the divisor is `bound`, less the rate times its unused capacity, less
    |reduced| for each *flip*: an item that it packs against the sign of its reduced price.
    """

    def __init__(self, knapsacks: Knapsacks, rate: Ints, divisor: Ints) -> None:
        items, sizes, prices, capacity = knapsacks
        require(capacity.max() <= LONGEST, "a capacity is too large")
        self._items, self._sizes, self._prices = items, sizes * items, prices * items
        self._knapsacks, self._rate, self._divisor = knapsacks, rate, divisor
        self._reduced = self._prices * divisor - rate * self._sizes
        self._bound = rate * capacity + self._reduced.clip(0).sum(axis=0)

    def check_tops(self, tops: Ints) -> None:
        """No packing is worth more than its top. Lists the sets of flips that might lead to one."""
        rate, divisor, reduced = self._rate, self._divisor, self._reduced
        wanted, sign = (tops + 1) * divisor, np.where(reduced > 0, -1, 1)
        useful = self._items & (abs(reduced) <= self._bound - wanted)
        drags = np.minimum(abs(reduced) // self._sizes.clip(1), _MOST_DRAG)
        order = np.argsort(np.where(useful, drags, _MOST_DRAG + 1), axis=0, kind="stable")
        i = columns = np.arange(len(tops))  # each set's machine
        over = (self._sizes * (sign < 0)).sum(axis=0) - self._knapsacks.capacity
        value = (self._prices * (sign < 0)).sum(axis=0)
        work = min(LEAST_WORK + WORK_AN_ITEM * int(self._items.sum()), MOST_WORK)
        for jobs in [*order[: useful.sum(axis=0).max()], None]:
            require(((over > 0) | (value <= tops[i])).all(), "a packing exceeds its top")
            if jobs is None or not len(i):
                return
            work -= len(i)
            small = len(i) <= MOST_SETS and work >= 0 and over.max() < _MOST_EXCESS
            require(small, "a knapsack is too large")
            drag, going = drags[jobs, columns][i], useful[jobs, columns][i]
            # Coming down to the capacity costs drag, and so does filling it, unless it stays empty.
            slope = np.where(over > 0, rate[i] + drag, (rate[i] - drag).clip(0))
            kept = going & (value * divisor[i] - over * slope >= wanted[i])
            i, over, value = i[kept], over[kept], value[kept]
            flip = sign[jobs, columns]
            over = np.append(over, over + (flip * self._sizes[jobs, columns])[i])
            value = np.append(value, value + (flip * self._prices[jobs, columns])[i])
            i, over, value = _undominated(np.append(i, i), over, value)

    def losses(self, tops: Ints, slack: int) -> tuple[Ints, Ints, Ints]:
        """As `tabulation.losses`, over the packings that are worth their top less the slack."""
        reduced, (_, _, prices, capacity) = self._reduced, self._knapsacks
        core = self._items & (abs(reduced) <= self._bound - (tops - slack) * self._divisor)
        sure = ~core & (reduced > 0)
        room = capacity - (self._sizes * sure).sum(axis=0)
        widest = np.minimum(WIDEST, CORE_CELLS // (core.sum(axis=0) + 1))
        excess = (self._sizes * core).sum(axis=0) // (widest + 1)
        shift = np.array([times.bit_length() for times in excess.tolist()])
        sizes = (self._sizes >> shift) * core
        width = np.minimum(room.clip(0) >> shift, sizes.sum(axis=0))
        value, loss_in, loss_out = losses(Knapsacks(core, sizes, prices, width))
        value += (self._prices * sure).sum(axis=0)
        best = np.minimum(np.minimum(tops, value), self._bound // self._divisor)
        flipped = (best - (self._bound - abs(reduced)) // self._divisor).clip(0) * self._items
        loss_in = np.maximum(loss_in + best - value, flipped * (reduced <= 0))
        loss_out = np.maximum(loss_out + best - value, flipped * (reduced > 0))
        return np.where(room < 0, np.minimum(best, tops - slack - 1), best), loss_in, loss_out


def _undominated(i: Ints, over: Ints, value: Ints) -> tuple[Ints, Ints, Ints]:
    """Without each set that an earlier, no heavier one of its machine matches in value."""
    order = np.argsort((i << 32) + over, kind="stable")
    rank = ((i << 32) + value)[order]
    kept = order[np.diff(np.maximum.accumulate(rank), prepend=-1) > 0]
    return i[kept], over[kept], value[kept]
