"""Raises the bound by the roots of trees over counts, and then decides targets by whole trees."""

import numpy as np

from knapbb.model.model import Target
from knapbb.solver import targets
from knapbb.solver.arrays import Working
from knapbb.solver.bounds.surrogate import model_surrogate
from knapbb.solver.counts.node import Node
from knapbb.solver.counts.tree import CountTree
from knapbb.solver.desk import Answer, Desk
from knapbb.times.exact import Exact

_JOBS_A_MACHINE = 5  # with fewer, the knapsacks themselves settle the counts
_SPREAD = 0.2  # of a machine's times about their mean, up to which a job more or less is a jump
_MOST_CELLS, _MOST_MACHINES = 250_000, 64  # a Newton step then takes under 20 ms
_MOST_TICKS = 1 << 32  # so that a certificate's products fit 62 bits
_PATIENCE = 500_000_000  # with a target at the bound
_SEEDS_A_TREE = 1 << 16


def search(desk: Desk) -> Working[None]:
    if _counts_matter(desk):
        trees = _Trees(desk)
        yield from targets.from_above(desk.best, trees.refutes_at_root)
        yield from targets.near_bound(desk, trees.decide, _PATIENCE)


def _counts_matter(desk: Desk) -> bool:
    """Whether the jobs that each machine has in the best schedule take about equally long."""
    n, m, machine = desk.model.jobs, desk.model.machines, desk.best.assignment
    if not (2 <= m <= min(n // _JOBS_A_MACHINE, _MOST_MACHINES) and n * m <= _MOST_CELLS):
        return False
    times = desk.model.table[np.arange(n), machine]
    mean = (np.bincount(machine, times, m) / np.bincount(machine, minlength=m).clip(1))[machine]
    small = targets.shorter(desk.best).capacity.max() < _MOST_TICKS
    return bool(small and np.abs(times - mean).sum() < _SPREAD * times.sum())


class _Trees:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._seed = desk, desk.seed
        self._roots: dict[Exact, Node] = {}  # by target: finite prices, nearly right for lower ones

    def refutes_at_root(self, target: Target) -> Working[bool]:
        tree, root = yield from self._root(target)
        if root is None:
            self._desk.report(target.time, tree.answer())
        return root is None

    def decide(self, target: Target) -> Working[Answer]:
        tree, root = yield from self._root(target)
        if root:
            yield from tree.search(tree.relaxer.lowered(root))
        return tree.answer()

    def _root(self, target: Target) -> Working[tuple[CountTree, Node | None]]:
        self._seed += _SEEDS_A_TREE
        tree = CountTree(self._desk, target.capacity, self._seed)
        if above := [known for known in self._roots if known >= target.time]:
            start = tree.relaxer.lowered(self._roots[min(above)])
        else:
            start = tree.relaxer.root(self._desk.board.one(model_surrogate).weights)
        if root := (yield from tree.solve(start)):
            self._roots[target.time] = root
        return tree, root
