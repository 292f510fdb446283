"""Branch and bound on one table: do its jobs fit these capacities?"""

from itertools import chain

import numpy as np

from knapbb.certificate.writer import Steps
from knapbb.solver.arrays import NO_COSTS, SLICE, Flags, Floats, Ints, Working
from knapbb.solver.bounds.surrogate import find_surrogate, model_surrogate, weights_step
from knapbb.solver.context import SharedState
from knapbb.solver.tree.depth_first import BRANCHED, EXHAUSTED, FOUND, PAUSED, STALLED
from knapbb.solver.tree.proof_log import SubtreeProof
from knapbb.solver.tree.subtree import Subtree, Table

# A tree that costs _PATIENCE times its root starts again, with _GROWTH times the price steps there.
_PATIENCE = 5
_GROWTH = 4
_MOST_EFFORT = 256


def model_table(shared: SharedState) -> Table:
    """Return the table of the run's own model. See `SharedState.get`."""
    model, surrogate = shared.run.model, shared.get(model_surrogate)
    largest = int(model.target(shared.run.best.upper).capacity[: model.machines].max())
    has_copies = not (model.counts_cost and model.is_rounded)  # its ticks may hide a difference
    return Table(model.table, surrogate, largest, model.kinds.number, has_copies, model.cost_table)


def derived_table(
    shared: SharedState, ticks: Ints, capacity: Ints, costs: Ints = NO_COSTS
) -> Table:
    """Return the table of a problem that a search has made. Its machines all count as different."""
    surrogate, m = find_surrogate(shared.run, ticks, capacity, costs), ticks.shape[1]
    return Table(ticks, surrogate, int(capacity[:m].max()), np.arange(m), costs=costs)


class Tree:
    """A tree that several threads can search, each in a subtree of its own.

    A thread calls `take`, advances the subtree briefly, and calls `put_back`. The caller must hold
    a lock during those two calls.

    While there are fewer subtrees than threads, a subtree is split as it is taken.

    Attributes
    ----------
    prices
        Those of the last root, from which the next starts.
    open
        The number of subtrees. With none, it needs a new root.
    """

    def __init__(
        self, shared: SharedState, table: Table, threads: int = 1, effort: int = 1
    ) -> None:
        self.prices: Ints | Floats = table.first_prices
        self.open = 0
        self._shared, self._table, self._threads, self._effort = shared, table, threads, effort
        self._waiting: list[Subtree] = []
        self._spare: list[Subtree] = []
        self._proofs: list[SubtreeProof] = []
        self._work = self._patience = 0

    def begin(self, capacity: Ints, allowed: Flags | None = None) -> bool:
        """Start a root, and return False if its pairs are too many.

        If `allowed` is given, the root has only those pairs.
        """
        self.abandon()
        subtree = self._blank()
        if not subtree.start(capacity, self.prices, self._effort):
            self._spare.append(subtree)
            return False
        if allowed is not None:
            subtree.restrict(allowed)
        self._proofs = []
        self._add(subtree, 0)
        self._work = self._patience = 0
        self._shared.run.nodes += 1
        return True

    def abandon(self) -> bool:
        """Give the root up, unless another thread holds a subtree. Return whether it is gone."""
        if len(self._waiting) == self.open:
            self._spare += self._waiting
            self._waiting, self.open = [], 0
        return not self.open

    def is_overdue(self) -> bool:
        """Return whether the tree has grown so large that it should restart from a better root."""
        return bool(self.open) and 0 < self._patience < self._work

    def take(self) -> Subtree | None:
        """Return a subtree to work on, or None if other threads hold them all."""
        if not self._waiting:
            return None
        subtree = self._waiting.pop(0)
        if self.open < self._threads and subtree.can_split():
            subtree.split(other := self._blank())
            self._add(other, 0 if subtree.proof is None else self._proofs.index(subtree.proof) + 1)
        return subtree

    def put_back(self, subtree: Subtree, outcome: int, work: int) -> bool:
        """Take a subtree back with its outcome, and return whether the root is now refuted."""
        was_overdue, self._work = self.is_overdue(), self._work + work
        if outcome != PAUSED and subtree.nodes <= (outcome == BRANCHED):
            self.prices = subtree.arrays.prices.best.copy()
        if outcome == BRANCHED:
            self._patience = _PATIENCE * self._work if self._effort < _MOST_EFFORT else 0
        ended = outcome in (EXHAUSTED, STALLED)
        (self._spare if ended else self._waiting).append(subtree)
        self.open -= ended
        if self.is_overdue() and not was_overdue:
            self._effort *= _GROWTH
        return outcome == EXHAUSTED and not self.open

    def decide(self, capacity: Ints, allowed: Flags | None = None) -> Working[Subtree | bool]:
        """Search on one thread, and return the subtree that has found a schedule.

        Without a schedule, return True if the capacities are refuted, and False if the tree could
        not start. After `Subtree.reject`, another call goes on from there.
        """
        while (self.open and not self.is_overdue()) or self.begin(capacity, allowed):
            subtree = self._waiting.pop()
            outcome, work = subtree.advance(capacity, SLICE, False)
            refuted = self.put_back(subtree, outcome, work)
            yield work
            if refuted or outcome == FOUND:
                return refuted or subtree
        return False

    def steps(self) -> Steps:
        """Return the certificate's steps that refute the last root."""
        return chain([weights_step(self._table.surrogate)], *self._proofs)

    def _add(self, subtree: Subtree, place: int) -> None:
        """Open a subtree, whose steps come at this place in the proof."""
        if proof := self._shared.proof:
            subtree.proof = SubtreeProof(proof.new_step_file(), len(self._table.ticks))
            self._proofs.insert(place, subtree.proof)
        self._waiting.append(subtree)
        self.open += 1

    def _blank(self) -> Subtree:
        """Return a subtree that is not in use, with old arrays if possible."""
        if self._spare:
            return self._spare.pop()
        return Subtree(self._shared.run, self._table, self._shared.proof is not None)
