"""Runs the tree at one target after another. All threads work on the same one."""

import threading

from knapbb.solver import targets
from knapbb.solver.arrays import Floats, Ints, Working
from knapbb.solver.desk import Answer, Board, Desk
from knapbb.solver.tree.depth_first import BRANCHED, FOUND, STALLED
from knapbb.solver.tree.tree import Tree, model_table


class Hints:
    """What the tree has learned, for heuristics to start from. They get it by `board.one`."""

    def __init__(self, board: Board) -> None:
        self.prices: Ints | Floats | None = None  # once prices alone have stopped refuting


def search(desk: Desk) -> Working[None]:
    climb = desk.board.one(_Climb)
    while True:
        yield climb.advance(desk)


class _Climb:
    def __init__(self, board: Board) -> None:
        self._tree, self._hints = (
            Tree(board, board.one(model_table), board.threads),
            board.one(Hints),
        )
        self._gallop, self._lock = targets.Gallop(board.run.best), threading.Lock()
        self._target = targets.at_bound(board.run.best)

    def advance(self, desk: Desk) -> int:
        """Work on a part of the tree for a slice, and return the work."""
        best, tree, gallop = desk.best, self._tree, self._gallop
        with self._lock:
            if (part := tree.take() if self._has_root(desk) else None) is None:
                return desk.rest()
            if self._target.time >= best.upper:
                self._target = targets.shorter(best)
            target, probing = self._target, gallop.is_probe(self._target)
        outcome, work = part.advance(target.capacity, desk.slice, probing)
        if outcome == FOUND:
            best.offer(part.space.schedule)
        with self._lock:
            if tree.put_back(part, outcome, work):
                gallop.refuted()
                desk.report(self._target.time, Answer(steps=tree.steps()))
            elif outcome == STALLED:
                gallop.stalled(target)
            elif outcome == BRANCHED:
                gallop.branched(target)
                desk.rest()  # beliefs, which start from its prices, come first
            if part.nodes or self._hints.prices is not None:
                self._hints.prices = tree.prices
        return work

    def _has_root(self, desk: Desk) -> bool:
        tree, was_overdue = self._tree, self._tree.is_overdue()
        if tree.open and not was_overdue and self._target.time >= desk.best.lower:
            return True
        if not tree.abandon():  # the other threads are about to put their parts back
            return False
        if was_overdue:
            self._gallop.overdue()
        if (target := self._gallop.choose()) and not tree.begin(target.capacity):
            self._gallop.too_large(target)
        self._target = target or self._target
        return bool(tree.open)
