"""Branch and bound on one table: do its jobs fit these capacities?"""

import numpy as np

from knapbb.certificate.writer import Steps
from knapbb.solver.arrays import NO_COSTS, SLICE, Flags, Floats, Ints, Working
from knapbb.solver.bounds.surrogate import find_surrogate, model_surrogate, weights_step
from knapbb.solver.context import SharedState
from knapbb.solver.frontier import Data, Frontier, Place
from knapbb.solver.lessons import Lessons
from knapbb.solver.tree.depth_first import BRANCHED, EXHAUSTED, FOUND, PAUSED, STALLED
from knapbb.solver.tree.subtree import Subtree, Table

# A tree that costs _PATIENCE times its root starts again, with _GROWTH times the price steps there.
_PATIENCE = 5
_GROWTH = 4
_MOST_EFFORT = 256
_EFFORT_WITH_COSTS = 8  # such a tree never restarts, since its root begins with good prices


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
    the frontier's lock during those two calls.

    While the frontier wants more subtrees, a subtree is split as it is taken.

    Attributes
    ----------
    frontier
        The open subtrees and the proof. If one is given, the tree goes on from there. Its notes
        hold the `prices` of the last root, the `effort` of a root, and the tree's `patience`
        and `lessons`.
    """

    def __init__(
        self, shared: SharedState, table: Table, frontier: Frontier | None = None, effort: int = 1
    ) -> None:
        self.frontier = frontier or Frontier(shared.new_step_file())
        self._shared, self._table = shared, table
        effort *= _EFFORT_WITH_COSTS if len(table.costs) else 1
        first: Data = {"prices": table.first_prices, "effort": effort, "patience": 0}
        first["lessons"] = Lessons(*table.ticks.shape)
        self._notes = self.frontier.notes = first | self.frontier.notes
        self._loaded: list[Subtree] = []  # open subtrees that are in arrays, and not taken
        self._spare: list[Subtree] = []
        self._taken = 0

    @property
    def prices(self) -> Ints | Floats:
        """The prices of the last root, from which the next starts."""
        return np.asarray(self._notes["prices"])

    def begin(self, capacity: Ints, allowed: Flags | None = None) -> bool:
        """Start a root, and return False if its pairs are too many.

        If `allowed` is given, the root has only those pairs.
        """
        self.abandon()
        subtree = self._blank()
        if not subtree.start(capacity, self.prices, self._notes["effort"]):
            self._spare.append(subtree)
            return False
        if allowed is not None:
            subtree.restrict(allowed)
        self._place(subtree, "")
        if subtree.proof:
            subtree.proof.add([weights_step(self._table.surrogate)], 0)
        self._loaded.append(subtree)
        self.frontier.has_gap, self._notes["patience"] = False, 0
        self._shared.run.nodes += 1
        return True

    def abandon(self) -> bool:
        """Give the root up, unless another thread holds a subtree. Return whether it is gone."""
        if not self._taken:
            self._notes["effort"] *= _GROWTH if self.is_overdue() else 1
            self._spare, self._loaded = self._spare + self._loaded, []
            self.frontier.clear()
        return not self._taken

    def is_overdue(self) -> bool:
        """Return whether the tree has grown so large that it should restart from a better root."""
        return bool(self.frontier.open) and 0 < self._notes["patience"] < self.frontier.work

    def take(self) -> Subtree | None:
        """Return a subtree to work on, or None if other threads and workers hold them all."""
        frontier = self.frontier
        if self._loaded:
            subtree = self._loaded.pop(0)
        elif frontier.waiting:
            place, subtree = frontier.take(), self._blank()
            subtree.load(frontier.open[place], self._notes["effort"])
            self._place(subtree, place)
        else:
            return None
        if len(frontier.open) < frontier.wanted and subtree.can_split():
            frontier.add(subtree.place + "1", frontier.open.pop(subtree.place).split())
            self._place(subtree, subtree.place + "0")
        self._taken += 1
        return subtree

    def put_back(self, subtree: Subtree, outcome: int, work: int) -> None:
        """Take a subtree back with its outcome."""
        frontier, notes = self.frontier, self._notes
        self._taken, frontier.work = self._taken - 1, frontier.work + work
        if outcome != PAUSED and subtree.nodes <= (outcome == BRANCHED):
            notes["prices"] = subtree.root_prices
        if outcome == BRANCHED:
            restarts = notes["effort"] < _MOST_EFFORT and not len(self._table.costs)
            notes["patience"] = _PATIENCE * frontier.work * restarts
        if outcome in (EXHAUSTED, STALLED):
            self._spare.append(frontier.open.pop(subtree.place))
            frontier.has_gap |= outcome == STALLED
        else:
            self._loaded.append(subtree)

    def decide(self, capacity: Ints, allowed: Flags | None = None) -> Working[Subtree | bool]:
        """Search on one thread, and return the subtree that has found a schedule.

        Without a schedule, return True if the capacities are refuted, and False if the tree could
        not start, or a cluster's worker has given it up. After `Subtree.reject`, another call goes
        on from there.
        """
        frontier = self.frontier
        while True:
            with frontier.lock:
                if frontier.is_refuted or (frontier.open and frontier.has_gap):
                    return frontier.is_refuted
                if (not frontier.open or self.is_overdue()) and not self.begin(capacity, allowed):
                    return False
                subtree = self.take()
            if subtree is None:  # a cluster's workers hold them all
                yield SLICE
                continue
            outcome, work = subtree.advance(capacity, SLICE, False)
            with frontier.lock:
                self.put_back(subtree, outcome, work)
            yield work
            if outcome == FOUND:
                return subtree

    def steps(self) -> Steps:
        """Return the certificate's steps that refute the last root."""
        return self.frontier.steps()

    def _place(self, subtree: Subtree, place: Place) -> None:
        """Make this the open subtree at this place, and let its steps go there."""
        subtree.place, subtree.proof = place, self.frontier.proof_at(place)
        self.frontier.open[place] = subtree

    def _blank(self) -> Subtree:
        """Return a subtree that is not in use, with old arrays if possible."""
        if self._spare:
            return self._spare.pop()
        is_logged = self._shared.proof is not None
        return Subtree(self._shared.run, self._table, is_logged, self._notes["lessons"])
