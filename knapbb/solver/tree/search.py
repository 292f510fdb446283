"""Runs the tree at one target after another. All threads work on the same one."""

from knapbb.model.costs import CostModel
from knapbb.model.model import Target
from knapbb.solver import targets
from knapbb.solver.arrays import Floats, Ints, Working
from knapbb.solver.context import Answer, SearchContext, SharedState
from knapbb.solver.frontier import Frontier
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


def work_on(context: SearchContext, frontier: Frontier) -> Working[None]:
    """Search the subtrees that a cluster's worker was lent, until a schedule meets their target."""
    tree = Tree(context.shared, context.shared.get(model_table), frontier)
    target = context.model.target(frontier.target)
    while context.best.upper > target.value:
        if isinstance(found := (yield from tree.decide(target.capacity)), bool):
            return
        _take_schedule(context, found)


def _take_schedule(context: SearchContext, subtree: Subtree) -> None:
    """Offer the schedule that the subtree has found.

    A cheap schedule that fits in ticks is passed over if its true times make a machine late.
    """
    model, machines = context.model, subtree.arrays.schedule
    if not context.best.offer_assignment(machines) and isinstance(model, CostModel):
        late = model.late_machine(Schedule.from_assignment(machines, model.copies))
        if late is not None:
            subtree.reject((machines == late).nonzero()[0], late, [])


class _SharedTree:
    """The tree and its present target, which all threads share under one lock.

    It goes on with the tree of a checkpoint, if there is one.
    """

    def __init__(self, shared: SharedState) -> None:
        saved, best = shared.frontiers.get("pairs"), shared.run.best
        self._tree = Tree(shared, shared.get(model_table), saved)
        self._frontier = shared.frontiers["pairs"] = self._tree.frontier
        self._frontier.wanted = shared.threads
        self._known, self._choice = shared.get(TreePrices), TargetChoice(best)
        self._aim_at(best.model.target(saved.target) if saved else targets.at_bound(best))
        if saved and not saved.notes.get("is_probe", True):
            self._choice.branched(self._target)

    def advance(self, context: SearchContext) -> int:
        """Work on a subtree of the tree for a slice, and return the work."""
        best, tree, choice, frontier = context.best, self._tree, self._choice, self._frontier
        with frontier.lock:
            self._report(context)  # a cluster's worker may have finished the last subtree
            if not self._has_root(context):
                return context.end_turn()
            if self._target.value >= best.upper:
                self._aim_at(targets.shorter(best))
            if (subtree := tree.take()) is None:
                return context.end_turn()
            target = self._target
            probing = frontier.notes["is_probe"] = choice.is_probe(target)
        outcome, work = subtree.advance(target.capacity, context.next_budget, probing)
        if outcome == FOUND:
            _take_schedule(context, subtree)
        with frontier.lock:
            tree.put_back(subtree, outcome, work)
            self._report(context)
            if outcome == STALLED:
                choice.stalled(target)
            elif outcome == BRANCHED:
                choice.branched(target)
                # Beliefs, which start from its prices, come first. Long costs may need hundreds of
                # small trees, which must not take a round each.
                if self._known.prices is None or not context.model.counts_cost:
                    context.end_turn()
            if subtree.nodes or self._known.prices is not None:
                self._known.prices = tree.prices
                context.ask_for_help()
        return work

    def _aim_at(self, target: Target) -> None:
        self._target, self._frontier.target = target, target.value

    def _report(self, context: SearchContext) -> None:
        """Raise the bound if the tree has refuted its target, and that is news."""
        if self._frontier.is_refuted and self._target.value >= context.best.lower:
            self._choice.refuted()
            context.report(self._target.value, Answer(steps=self._tree.steps()))

    def _has_root(self, context: SearchContext) -> bool:
        """Return whether there is a root to work on. A finished or stale root is replaced first."""
        tree, was_overdue = self._tree, self._tree.is_overdue()
        if self._frontier.open and not was_overdue and self._target.value >= context.best.lower:
            return True
        if not tree.abandon():  # the other threads are about to put their subtrees back
            return False
        if was_overdue:
            self._choice.overdue()
        if (target := self._choice.choose()) and not tree.begin(target.capacity):
            self._choice.too_large(target)
        self._aim_at(target or self._target)
        return bool(self._frontier.open)
