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
        """Return the cost of a schedule, in the units of `whole`."""
        rows, machines, pieces, _ = self.matched(schedule)
        return sum(map(operator.mul, self.whole[rows, machines].tolist(), pieces.tolist()))

    def matched(self, schedule: Schedule) -> Schedule:
        """Return the schedule with cost rows for its rows, matched in the cheapest way.

        Of a product's cost rows, each is cheaper on one machine at most, and no two on the same
        one. So each takes all the pieces that it can there, and the rest may be matched in order.
        """
        n, m = self.rows[-1] + 1, self.whole.shape[1]
        if len(self.rows) == n:
            return schedule
        np.add.at(placed := np.zeros((n, m), np.int64), schedule[:2], schedule.pieces)
        is_cheaper = self.whole < self.whole.max(axis=1, keepdims=True)
        taken = np.minimum(placed[self.rows], self.copies[:, None]) * is_cheaper
        np.subtract.at(placed, self.rows, taken)
        by_row, by_cell = (self.copies - taken.sum(axis=1)).cumsum(), placed.cumsum()
        ends = np.union1d(by_row, by_cell)
        cells = by_row.searchsorted(ends), by_cell.searchsorted(ends) % m
        np.add.at(taken, cells, np.diff(ends, prepend=0))
        rows, machines = taken.nonzero()
        return Schedule(rows, machines, taken[rows, machines])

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
