"""Raises the bound by the roots of trees over counts, and then decides targets by whole trees.

The first thread to arrive chooses the targets. The others work on the tree of the lowest.
"""

import threading
from collections.abc import Callable
from functools import partial

from knapbb.model.model import Target
from knapbb.runtime.incumbent import Incumbent
from knapbb.solver import targets
from knapbb.solver.arrays import Working
from knapbb.solver.bounds.surrogate import model_surrogate
from knapbb.solver.cardinality.node import CountNode, NodeSolver
from knapbb.solver.cardinality.tree import CountTree, subtree
from knapbb.solver.context import Answer, SearchContext, SharedState
from knapbb.solver.frontier import Frontier
from knapbb.solver.work import run_while, take_turns
from knapbb.times.exact import Exact

_PATIENCE = 500_000_000  # with a target at the bound
# A general tree may well finish if, after this much work, less than this share of it is left.
_WORK_TO_JUDGE, _MOST_SHARE_LEFT = 200_000_000, 0.97
_LEAST_SHARE = 1 / 24  # which is half of the general tree's
_SEEDS_A_TREE = 1 << 16  # a tree gives its seeds out in turn, one for each leaf's annealing


class _SharedTrees:
    """The `trees` that are being searched, and a lock, `lead`, that the first thread keeps."""

    def __init__(self, shared: SharedState) -> None:
        self.lead = threading.Lock()
        self.trees: list[CountTree] = []


def search(context: SearchContext) -> Working[None]:
    """Search, and fall to the least share once the general tree shows that it may well finish."""
    working, frontiers = _lead_or_follow(context), context.shared.frontiers
    yield from run_while(working, lambda _: not _is_promising(frontiers.get("pairs")))
    context.share_kept = _LEAST_SHARE
    yield from working


def _is_promising(tree: Frontier | None) -> bool:
    """Return whether a tree has done enough of itself, after some work, that it may well finish."""
    if not tree or tree.work <= _WORK_TO_JUDGE:
        return False
    with tree.lock:
        return tree.share_left() < _MOST_SHARE_LEFT


def _lead_or_follow(context: SearchContext) -> Working[None]:
    """Lead the search if this is the first thread to arrive, and otherwise help with its trees."""
    common = context.shared.get(_SharedTrees)
    if common.lead.acquire(blocking=False):
        leader = _Leader(context, common.trees)
        yield from leader.resume()
        yield from _from_above(context.best, leader.refutes_at_root)
        yield from targets.near_bound(context, leader.decide, _PATIENCE)
    else:
        yield from _follow(context, common.trees)


def work_on(context: SearchContext, frontier: Frontier) -> Working[None]:
    """Search the subtrees that a cluster's worker was lent, until a schedule meets their target."""
    tree = CountTree(context, frontier, context.seed * _SEEDS_A_TREE)
    solver = tree.solver()
    while frontier.open and context.best.is_open(tree.target):
        yield from targets.while_open(context.best, tree.target, tree.work(solver))


def _follow(context: SearchContext, trees: list[CountTree]) -> Working[None]:
    """Work on the leader's oldest tree whenever that tree has work to spare."""
    while True:
        for tree in trees[:1]:
            solver = tree.solver()
            while tree in trees and tree.has_work and context.best.is_open(tree.target):
                yield from targets.while_open(context.best, tree.target, tree.work(solver))
        yield context.end_turn()


def _from_above(best: Incumbent, refutes: Callable[[Target], Working[bool]]) -> Working[None]:
    """Close in from above on the highest target that `refutes` can refute.

    High targets come first because the prices of a root that survives are a good start for lower
    ones.
    """
    ceiling = None
    while True:
        top = best.stopping_bound if ceiling is None else min(best.stopping_bound, ceiling)
        below = targets.OpenTargets(best, top)
        if below.low >= top or below.count <= targets.OpenTargets(best).count // targets.CLOSE:
            return
        target = below.at(1 if ceiling is None else 2 / 3)
        if not (yield from refutes(target)):
            ceiling = target.value


class _Leader:
    """Makes a tree for each target, and starts its root from that of a higher target."""

    def __init__(self, context: SearchContext, trees: list[CountTree]) -> None:
        self._context, self._trees, self._seed = context, trees, context.seed
        # By target: finite prices, nearly right for lower ones.
        self._roots: dict[Exact, CountNode] = {}

    def resume(self) -> Working[None]:
        """Go on with the lowest open tree of a checkpoint, with higher targets beside it."""
        context, best = self._context, self._context.best
        saved = [tree for tree in [*context.shared.frontiers.values()] if tree.kind == "counts"]
        if values := [tree.target for tree in saved if best.lower <= tree.target < best.upper]:
            attempt = partial(targets.ask, context, decide=self.decide)
            others = targets.bisect_above(best, min(values), attempt)
            yield from take_turns(attempt(context.model.target(min(values))), others, 1 / 3)

    def refutes_at_root(self, target: Target) -> Working[bool]:
        """Return whether the root alone refutes the target, and if so, report that."""
        tree, _, root = yield from self._root(target)
        if root is None:
            self._context.report(target.value, tree.answer())
        return root is None

    def decide(self, target: Target) -> Working[Answer]:
        """Search the target's whole tree, with help from other threads, and return its answer."""
        frontiers, name = self._context.shared.frontiers, f"counts at {target.value}"
        if name in frontiers:
            tree = self._new_tree(frontiers[name])
            solver = tree.solver()
        else:
            tree, solver, root = yield from self._root(target)
            if root:
                tree.frontier.add("", subtree(solver.lowered(root), 1.0))
        self._trees.append(tree)
        frontiers[name] = tree.frontier
        try:
            while tree.frontier.open:
                if not tree.has_work:  # other threads or workers hold the rest
                    yield self._context.end_turn()
                yield from tree.work(solver)
        finally:
            self._trees.remove(tree)
            frontiers.pop(name, None)
        return tree.answer()

    def _root(self, target: Target) -> Working[tuple[CountTree, NodeSolver, CountNode | None]]:
        """Return a new tree, a solver for its nodes, and its solved root unless that is refuted."""
        frontier = Frontier(self._context.shared.new_step_file(), "counts", target.value)
        frontier.has_gap = False
        tree = self._new_tree(frontier)
        solver = tree.solver()
        if above := [known for known in self._roots if known >= target.value]:
            start = solver.lowered(self._roots[min(above)])
        else:
            start = solver.root(self._context.shared.get(model_surrogate).weights)
        if root := (yield from tree.solve(solver, start)):
            self._roots[target.value] = root
        return tree, solver, root

    def _new_tree(self, frontier: Frontier) -> CountTree:
        """Return a tree with this frontier, and with seeds of its own."""
        self._seed += _SEEDS_A_TREE
        return CountTree(self._context, frontier, self._seed)
