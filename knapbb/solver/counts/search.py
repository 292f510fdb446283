"""Raises the bound by the roots of trees over counts, and then decides targets by whole trees.

The first thread to arrive chooses the targets. The others work on the tree of the lowest.
"""

import threading

import numpy as np

from knapbb.model.model import Target
from knapbb.solver import targets
from knapbb.solver.arrays import Working
from knapbb.solver.bounds.surrogate import model_surrogate
from knapbb.solver.counts.node import Node, Relaxer
from knapbb.solver.counts.tree import CountTree
from knapbb.solver.desk import Answer, Board, Desk
from knapbb.times.exact import Exact

_JOBS_A_MACHINE = 5  # with fewer, the knapsacks themselves settle the counts
_SPREAD = 0.2  # of a machine's times about their mean, up to which a job more or less is a jump
_MOST_CELLS, _MOST_MACHINES = 250_000, 64  # a Newton step then takes under 20 ms
_MOST_TICKS = 1 << 32  # so that a certificate's products fit 62 bits
_PATIENCE = 500_000_000  # with a target at the bound
_SEEDS_A_TREE = 1 << 16


class _Shared:
    """`trees` are those that are being searched. A thread that gets the `lead` keeps it."""

    def __init__(self, board: Board) -> None:
        self.lead = threading.Lock()
        self.trees: list[CountTree] = []


def search(desk: Desk) -> Working[None]:
    shared = desk.board.one(_Shared)
    if not shared.lead.acquire(blocking=False):
        yield from _follow(desk, shared.trees)
    elif _counts_matter(desk):
        leader = _Leader(desk, shared.trees)
        yield from targets.from_above(desk.best, leader.refutes_at_root)
        yield from targets.near_bound(desk, leader.decide, _PATIENCE)


def _follow(desk: Desk, trees: list[CountTree]) -> Working[None]:
    while True:
        for tree in trees[:1]:
            relaxer = tree.relaxer()
            while tree in trees and tree.has_work and desk.best.is_open(tree.target):
                yield from targets.while_open(desk.best, tree.target, tree.work(relaxer))
        yield desk.rest()


def _counts_matter(desk: Desk) -> bool:
    """Whether the jobs that each machine has in the best schedule take about equally long."""
    n, m, machine = desk.model.jobs, desk.model.machines, desk.best.assignment
    if not (2 <= m <= min(n // _JOBS_A_MACHINE, _MOST_MACHINES) and n * m <= _MOST_CELLS):
        return False
    times = desk.model.table[np.arange(n), machine]
    mean = (np.bincount(machine, times, m) / np.bincount(machine, minlength=m).clip(1))[machine]
    small = targets.shorter(desk.best).capacity.max() < _MOST_TICKS
    return bool(small and np.abs(times - mean).sum() < _SPREAD * times.sum())


class _Leader:
    def __init__(self, desk: Desk, trees: list[CountTree]) -> None:
        self._desk, self._trees, self._seed = desk, trees, desk.seed
        self._roots: dict[Exact, Node] = {}  # by target: finite prices, nearly right for lower ones

    def refutes_at_root(self, target: Target) -> Working[bool]:
        tree, _, root = yield from self._root(target)
        if root is None:
            self._desk.report(target.time, tree.answer())
        return root is None

    def decide(self, target: Target) -> Working[Answer]:
        tree, relaxer, root = yield from self._root(target)
        if root:
            tree.add(relaxer.lowered(root))
        self._trees.append(tree)
        try:
            while tree.open:
                if not tree.has_work:  # other threads hold the rest
                    yield self._desk.rest()
                yield from tree.work(relaxer)
        finally:
            self._trees.remove(tree)
        return tree.answer()

    def _root(self, target: Target) -> Working[tuple[CountTree, Relaxer, Node | None]]:
        self._seed += _SEEDS_A_TREE
        tree = CountTree(self._desk, target, self._seed)
        relaxer = tree.relaxer()
        if above := [known for known in self._roots if known >= target.time]:
            start = relaxer.lowered(self._roots[min(above)])
        else:
            start = relaxer.root(self._desk.board.one(model_surrogate).weights)
        if root := (yield from tree.solve(relaxer, start)):
            self._roots[target.time] = root
        return tree, relaxer, root
