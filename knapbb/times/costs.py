"""A cost for each pair of a job and a machine, in exact whole numbers."""

import operator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.times.counts import Ints, Schedule

_LARGEST_SUM = 2**62


class Costs(NamedTuple):
    """What one piece of each job costs on each machine.

    Attributes
    ----------
    rows
        For each cost row, its row in the table of times; they never fall. A row of times has one
        cost row, except when the moves of a product are counted. Then it has one for each of its
        lots in the start, and one for its new pieces.
    copies
        The pieces that each cost row stands for. They add up to the quantities.
    whole
        By cost row and machine: the cost of one piece, as a whole number of `unit`. It is 0 where
        the job cannot run. It holds Python's integers if a sum could pass 2**62.
    unit
        The user's cost for a 1 in `whole`.
    is_tie_break
        Whether the costs only choose among equally short schedules, as far as a short effort can.
        No cost is then reported or proved.
    name
        What the total is called: "cost", "work" or "moves".
    """

    rows: Ints
    copies: Ints
    whole: NDArray[Any]
    unit: Fraction
    is_tie_break: bool = False
    name: str = "cost"

    def total(self, schedule: Schedule) -> int:
        """Return the cost of a schedule, in the units of `whole`.

        Where a product has several cost rows, its pieces are matched to them in the cheapest way.
        Each such row is cheaper on one machine at most, and no two rows on the same machine. So a
        row pays its highest cost for every piece, less a saving on those that find their machine.
        """
        if len(self.rows) == self.rows[-1] + 1:
            each = self.whole[schedule.rows, schedule.machines].tolist()
            return int(sum(map(operator.mul, each, schedule.pieces.tolist())))
        placed = np.zeros((self.rows[-1] + 1, self.whole.shape[1]), np.int64)
        np.add.at(placed, (schedule.rows, schedule.machines), schedule.pieces)
        highest, found = self.whole.max(axis=1), np.minimum(placed[self.rows], self.copies[:, None])
        return int(highest @ self.copies - (found * (highest[:, None] - self.whole)).sum())

    def fitted(self, barred: NDArray[np.bool_]) -> "Costs":
        """Return the same costs in the largest unit and the narrowest type that hold them.

        `barred` says, by row of times and machine, where a job cannot run. Those costs become 0.
        """
        whole = np.where(barred[self.rows], 0, self.whole) if barred.any() else self.whole
        if (factor := int(np.gcd.reduce(whole, axis=None)) or 1) > 1:
            whole = whole // factor
        largest = sum(map(operator.mul, whole.max(axis=1).tolist(), self.copies.tolist()))
        whole = whole.astype(np.int64 if largest <= _LARGEST_SUM else object, copy=False)
        return self._replace(whole=whole, unit=self.unit * factor)

    def expanded(self) -> "Costs":
        """Return the costs of the table that has a row for each piece."""
        whole = self.whole.repeat(self.copies, axis=0)
        return self._replace(
            rows=np.arange(len(whole)), copies=np.ones(len(whole), np.int64), whole=whole
        )
