"""The one type of schedule. It counts pieces, so its size does not grow with the quantities."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from knapbb.times.limits import check_machines, check_pieces

Ints = NDArray[np.int64]

_PARTS_A_MACHINE = 32


class Schedule(NamedTuple):
    """A list of lots: lot k puts `pieces[k]` copies of row `rows[k]` on machine `machines[k]`.

    The rows never fall, and no lot is empty. Without quantities, each job is a lot of one piece.

    An answer for the fewest machines is written in patterns. `machines` then numbers the patterns,
    and `repeats[p]` machines, one after another, are each filled as pattern p says.
    """

    rows: Ints
    machines: Ints
    pieces: Ints
    repeats: Ints | None = None

    @classmethod
    def from_assignment(cls, assignment: Ints, copies: Ints | None = None) -> Self:
        """Return a lot for each piece, given its machine. The table's rows have these `copies`."""
        rows = np.arange(len(assignment) if copies is None else len(copies))
        if copies is not None and len(rows) == len(assignment):  # there is one copy of each
            return cls(rows, assignment, copies)
        rows = rows if copies is None else rows.repeat(copies)
        return cls(rows, assignment, np.ones(len(assignment), np.int64))

    @classmethod
    def summed(cls, rows: Ints, machines: Ints, pieces: Ints, repeats: Ints | None = None) -> Self:
        """Return one lot for each row and machine, from parts of lots in any order."""
        order = np.lexsort((machines, rows))
        order = order[pieces[order] != 0]
        rows, machines, first = rows[order], machines[order], np.ones(len(order), bool)
        first[1:] = (rows[1:] != rows[:-1]) | (machines[1:] != machines[:-1])
        sums = np.add.reduceat(pieces[order], first.nonzero()[0])
        return cls(rows[first], machines[first], sums, repeats)

    @property
    def amounts(self) -> Ints:
        """The pieces of each lot, on all the machines that repeat it."""
        return self.pieces if self.repeats is None else self.pieces * self.repeats[self.machines]

    @property
    def machines_used(self) -> int:
        """The number of machines that have a job."""
        used = np.bincount(self.machines).nonzero()[0]
        return len(used) if self.repeats is None else int(self.repeats[used].sum())

    def totals(self, rows: int) -> Ints:
        """Return the pieces of each row, for a table with so many rows."""
        np.add.at(sums := np.zeros(rows, np.int64), self.rows, self.amounts)
        return sums

    def assignment(self) -> Ints:
        """Return the machine of each piece. InputError if there are too many pieces to list."""
        if self.repeats is None and not np.count_nonzero(self.pieces - 1):  # quicker, and usual
            return self.machines.copy()
        check_pieces(int(self.amounts.sum()))
        lots = self.by_machine()
        return lots.machines.repeat(lots.pieces)

    def by_machine(self) -> "Schedule":
        """Return the same schedule without patterns. InputError if it has too many machines."""
        if self.repeats is None:
            return self
        check_machines(total := int(self.repeats.sum()))
        return self.cut_at(np.arange(total))._replace(repeats=None)

    def cut_at(self, machines: Ints) -> "Schedule":
        """Return the same schedule with a new pattern beginning at each of these machines."""
        assert self.repeats is not None
        edges = np.concatenate([[0], self.repeats.cumsum()])
        new_edges = np.union1d(edges, machines)
        first = new_edges.searchsorted(edges)
        lot, rank = _repeated(np.diff(first)[self.machines])
        patterns = first[self.machines[lot]] + rank
        return Schedule(self.rows[lot], patterns, self.pieces[lot], np.diff(new_edges))

    def only(self, lots: NDArray[np.bool_]) -> "Schedule":
        """Return the part of the schedule that these flags, one for each lot, choose."""
        return Schedule(self.rows[lots], self.machines[lots], self.pieces[lots], self.repeats)

    def joined(self, other: "Schedule") -> "Schedule":
        """Return the lots of both. If the other has patterns, they come after those of this one."""
        repeats, machines = self.repeats, other.machines
        if repeats is not None and other.repeats is not None:
            repeats, machines = np.append(repeats, other.repeats), machines + len(repeats)
        rows, pieces = np.append(self.rows, other.rows), np.append(self.pieces, other.pieces)
        return Schedule.summed(rows, np.append(self.machines, machines), pieces, repeats)

    def in_patterns(self) -> "Schedule":
        """Return a pattern for each different way to fill a machine, the most frequent first."""
        lots = Schedule.summed(*self)
        order = lots.machines.argsort(kind="stable")
        used, starts = np.unique(lots.machines[order], return_index=True)
        contents = np.column_stack([lots.rows, lots.pieces])[order].tobytes()
        edges = (np.append(starts, len(order)) * 2 * lots.rows.itemsize).tolist()
        known: dict[bytes, int] = {}  # the first machine that is filled in each way
        spans = zip(used.tolist(), edges, edges[1:], strict=False)
        first = [known.setdefault(contents[a:b], i) for i, a, b in spans]
        repeats = np.zeros(used[-1] + 1, np.int64)
        np.add.at(repeats, first, 1 if lots.repeats is None else lots.repeats[used])
        ranked, kept = np.argsort(-repeats, kind="stable"), repeats[lots.machines] > 0
        patterns = ranked.argsort()[lots.machines[kept]]
        repeats = repeats[ranked[: len(known)]]
        return Schedule.summed(lots.rows[kept], patterns, lots.pieces[kept], repeats)

    def parts(self, times: NDArray[Any], m: int, most: int = 50_000) -> "Schedule":
        """Return the lots cut into parts, each to be placed as one job on one of m machines.

        `times` has one time a row. A part is a small share of a machine's load, unless that would
        take over `most` parts. There are enough of them for every machine to get one.
        """
        work = times[self.rows] * self.pieces.astype(float)
        share = np.maximum(work / (work.sum() or 1), self.pieces / max(1, self.pieces.sum()))
        wanted = max(m, min(_PARTS_A_MACHINE * m, most))
        counts = np.minimum(self.pieces, 1 + (wanted * share).astype(np.int64))
        lot, rank = _repeated(counts)
        return Schedule(
            self.rows[lot], self.machines[lot], (self.pieces[lot] + rank) // counts[lot]
        )


def _repeated(counts: Ints) -> tuple[Ints, Ints]:
    """Return each index as often as `counts` says, and the number of each repeat, from 0."""
    index = np.arange(len(counts)).repeat(counts)
    return index, np.arange(len(index)) - (counts.cumsum() - counts)[index]
