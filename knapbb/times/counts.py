"""A schedule in lots, whose size does not grow with the quantities."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from knapbb.times.limits import check_pieces

Ints = NDArray[np.int64]

_PARTS_A_MACHINE = 32


class Counts(NamedTuple):
    """Lot k is `pieces[k]` copies of row `rows[k]`, on machine `machines[k]`.

    The lots are in order of row and then of machine. None is empty, and no pair comes twice.
    """

    rows: Ints
    machines: Ints
    pieces: Ints

    @classmethod
    def summed(cls, rows: Ints, machines: Ints, pieces: Ints) -> Self:
        """From parts of lots, in any order."""
        order = np.lexsort((machines, rows))
        order = order[pieces[order] != 0]
        rows, machines, first = rows[order], machines[order], np.ones(len(order), bool)
        first[1:] = (rows[1:] != rows[:-1]) | (machines[1:] != machines[:-1])
        return cls(rows[first], machines[first], np.add.reduceat(pieces[order], first.nonzero()[0]))

    def totals(self, rows: int) -> Ints:
        """The pieces of each row."""
        np.add.at(sums := np.zeros(rows, np.int64), self.rows, self.pieces)
        return sums

    def parts(self, times: NDArray[Any], m: int, most: int = 50_000) -> tuple[Ints, Ints, Ints]:
        """The lots cut into parts, each to be placed as one job; `times` has one time a row.

        Each is a small share of a machine's load, unless that takes over `most` parts. No machine
        need go without.
        """
        work = times[self.rows] * self.pieces.astype(float)
        share = np.maximum(work / (work.sum() or 1), self.pieces / max(1, self.pieces.sum()))
        wanted = max(m, min(_PARTS_A_MACHINE * m, most))
        counts = np.minimum(self.pieces, 1 + (wanted * share).astype(np.int64))
        lot = np.arange(len(counts)).repeat(counts)
        rank = np.arange(len(lot)) - (counts.cumsum() - counts)[lot]
        return self.rows[lot], self.machines[lot], (self.pieces[lot] + rank) // counts[lot]


Schedule = Ints | Counts  # the first has a machine for each piece


def as_counts(schedule: Schedule, copies: Ints | None) -> Counts:
    """For a table with these copies of its rows, or with one of each."""
    if isinstance(schedule, Counts):
        return schedule
    ones = np.ones(len(schedule), np.int64)
    if copies is None:
        return Counts(np.arange(len(schedule)), schedule, ones)
    return Counts.summed(np.arange(len(copies)).repeat(copies), schedule, ones)


def as_assignment(schedule: Schedule) -> Ints:
    """The machine of each piece. InputError if there are too many."""
    if not isinstance(schedule, Counts):
        return schedule
    check_pieces(int(schedule.pieces.sum()))
    return schedule.machines.repeat(schedule.pieces)


def poured(sources: Ints, vessels: Ints) -> tuple[Ints, Ints, Ints]:
    """Pour amounts, in order, into vessels that hold as much in all.

    Returns the source, the vessel and the amount of each pouring.
    """
    given, held = sources.cumsum(), vessels.cumsum()
    ends = np.union1d(given, held)
    ends = ends[ends > 0]
    return given.searchsorted(ends), held.searchsorted(ends), np.diff(ends, prepend=0)
