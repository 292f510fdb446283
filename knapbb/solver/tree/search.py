"""Runs the tree at one target after another. All threads work on the same one."""

import threading

from knapbb.model.costs import CostModel
from knapbb.model.model import Model
from knapbb.solver import targets
from knapbb.solver.arrays import Floats, Ints, Working
from knapbb.solver.context import Answer, SearchContext, SharedState
from knapbb.solver.tree.depth_first import BRANCHED, FOUND, STALLED
from knapbb.solver.tree.subtree import Subtree
from knapbb.solver.tree.target_choice import TargetChoice
from knapbb.solver.tree.tree import Tree, model_table
from knapbb.times.counts import Schedule


class TreePrices:
    """The tree's latest prices, which belief propagation starts from. See `SharedState.get`."""

    def __init__(self, shared: SharedState) -> None:
        self.prices: Ints | Floats | None = None  # once prices alone have stopped refuting


def search(context: SearchContext) -> Working[None]:
    """Work on the run's one tree, a slice at a time."""
    tree = context.shared.get(_SharedTree)
    while True:
        yield tree.advance(context)


def _reject_if_late(model: Model, subtree: Subtree) -> None:
    """Pass over a cheap schedule that fits in ticks, if its true times make a machine late."""
    schedule = Schedule.from_assignment(subtree.arrays.schedule, model.copies)
    if isinstance(model, CostModel) and (late := model.late_machine(schedule)) is not None:
        subtree.reject((schedule.machines == late).nonzero()[0], late, [])


class _SharedTree:
    """The tree and its present target, which all threads share under one lock."""

    def __init__(self, shared: SharedState) -> None:
        self._tree = Tree(shared, shared.get(model_table), shared.threads)
        self._known = shared.get(TreePrices)
        self._choice, self._lock = TargetChoice(shared.run.best), threading.Lock()
        self._target = targets.at_bound(shared.run.best)

    def advance(self, context: SearchContext) -> int:
        """Work on a subtree of the tree for a slice, and return the work."""
        best, tree, choice = context.best, self._tree, self._choice
        with self._lock:
            if (subtree := tree.take() if self._has_root(context) else None) is None:
                return context.end_turn()
            if self._target.value >= best.upper:
                self._target = targets.shorter(best)
            target, probing = self._target, choice.is_probe(self._target)
        outcome, work = subtree.advance(target.capacity, context.next_budget, probing)
        if outcome == FOUND and not best.offer_assignment(subtree.arrays.schedule):
            _reject_if_late(context.model, subtree)
        with self._lock:
            if tree.put_back(subtree, outcome, work):
                choice.refuted()
                context.report(self._target.value, Answer(steps=tree.steps()))
            elif outcome == STALLED:
                choice.stalled(target)
            elif outcome == BRANCHED:
                choice.branched(target)
                context.end_turn()  # beliefs, which start from its prices, come first
            if subtree.nodes or self._known.prices is not None:
                self._known.prices = tree.prices
                context.ask_for_help()
        return work

    def _has_root(self, context: SearchContext) -> bool:
        """Return whether there is a root to work on. A finished or stale root is replaced first."""
        tree, was_overdue = self._tree, self._tree.is_overdue()
        if tree.open and not was_overdue and self._target.value >= context.best.lower:
            return True
        if not tree.abandon():  # the other threads are about to put their subtrees back
            return False
        if was_overdue:
            self._choice.overdue()
        if (target := self._choice.choose()) and not tree.begin(target.capacity):
            self._choice.too_large(target)
        self._target = target or self._target
        return bool(tree.open)
