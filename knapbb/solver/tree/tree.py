"""Branch and bound on one table: do its jobs fit these capacities?"""

from itertools import chain

import numpy as np

from knapbb.certificate.writer import Steps
from knapbb.solver.arrays import SLICE, Flags, Floats, Ints, Working
from knapbb.solver.bounds.surrogate import find_surrogate, model_surrogate
from knapbb.solver.desk import Board
from knapbb.solver.tree.depth_first import BRANCHED, EXHAUSTED, FOUND, PAUSED, STALLED
from knapbb.solver.tree.part import Part, Table
from knapbb.solver.tree.proof_log import Segment

# A tree that costs _PATIENCE times its root starts again, with _GROWTH times the price steps there.
_PATIENCE = 5
_GROWTH = 4
_MOST_EFFORT = 256


def model_table(board: Board) -> Table:
    """The run's own table, for `board.one`."""
    model, surrogate = board.run.model, board.one(model_surrogate)
    largest = int(model.pace.capacities(board.run.best.upper).max())
    return Table(model.table, surrogate, largest, model.kinds.number)


def derived_table(board: Board, ticks: Ints, capacity: Ints) -> Table:
    """A smaller problem that a search has made, with no copies among its machines."""
    surrogate = find_surrogate(board.run, ticks, capacity)
    return Table(ticks, surrogate, int(capacity.max()), np.arange(len(capacity)))


class Tree:
    """Threads `take` a part of it, advance that briefly and `put_back`, under a lock of theirs.

    While there are fewer parts than threads, a part is split as it is taken.

    Attributes
    ----------
    prices
        Those of the last root, from which the next starts.
    open
        The number of parts. With none, it needs a new root.
    """

    def __init__(self, board: Board, table: Table, threads: int = 1, effort: int = 1) -> None:
        self.prices: Ints | Floats = table.surrogate.cheapest
        self.open = 0
        self._board, self._table, self._threads, self._effort = board, table, threads, effort
        self._waiting: list[Part] = []
        self._spare: list[Part] = []
        self._segments: list[Segment] = []
        self._work = self._patience = 0

    def begin(self, capacity: Ints, allowed: Flags | None = None) -> bool:
        """Start a root, with only the `allowed` pairs if given. False if the pairs are too many."""
        self.abandon()
        part = self._blank()
        if not part.start(capacity, self.prices, self._effort):
            self._spare.append(part)
            return False
        if allowed is not None:
            part.restrict(allowed)
        self._segments = []
        self._add(part, 0)
        self._work = self._patience = 0
        self._board.run.nodes += 1
        return True

    def abandon(self) -> bool:
        """Give the root up, unless another thread holds a part."""
        if len(self._waiting) == self.open:
            self._spare += self._waiting
            self._waiting, self.open = [], 0
        return not self.open

    def is_overdue(self) -> bool:
        """Whether it should start again, from a better root."""
        return bool(self.open) and 0 < self._patience < self._work

    def take(self) -> Part | None:
        if not self._waiting:
            return None
        part = self._waiting.pop(0)
        if self.open < self._threads and part.can_split():
            part.split(other := self._blank())
            self._add(other, 0 if part.segment is None else self._segments.index(part.segment) + 1)
        return part

    def put_back(self, part: Part, outcome: int, work: int) -> bool:
        """Returns whether that has refuted the root."""
        was_overdue, self._work = self.is_overdue(), self._work + work
        if outcome != PAUSED and part.nodes <= (outcome == BRANCHED):
            self.prices = part.space.prices.best.copy()
        if outcome == BRANCHED:
            self._patience = _PATIENCE * self._work if self._effort < _MOST_EFFORT else 0
        ended = outcome in (EXHAUSTED, STALLED)
        (self._spare if ended else self._waiting).append(part)
        self.open -= ended
        if self.is_overdue() and not was_overdue:
            self._effort *= _GROWTH
        return outcome == EXHAUSTED and not self.open

    def decide(self, capacity: Ints, allowed: Flags | None = None) -> Working[Part | bool]:
        """Search on one thread. Returns the part that has found a schedule, or else whether the
        capacities are refuted. After `Part.reject`, another call goes on from there."""
        while (self.open and not self.is_overdue()) or self.begin(capacity, allowed):
            part = self._waiting.pop()
            outcome, work = part.advance(capacity, SLICE, False)
            refuted = self.put_back(part, outcome, work)
            yield work
            if refuted or outcome == FOUND:
                return refuted or part
        return False

    def steps(self) -> Steps:
        """The refutation of the last root."""
        return chain([self._table.surrogate.step()], *self._segments)

    def _add(self, part: Part, place: int) -> None:
        if proof := self._board.proof:
            part.segment = Segment(proof.spool(), len(self._table.ticks))
            self._segments.insert(place, part.segment)
        self._waiting.append(part)
        self.open += 1

    def _blank(self) -> Part:
        if self._spare:
            return self._spare.pop()
        return Part(self._board.run, self._table, self._board.proof is not None)
