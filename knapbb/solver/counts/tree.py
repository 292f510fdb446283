"""Branch and bound on the number of jobs that each machine takes, at one target."""

from collections import deque
from itertools import chain

import numpy as np

from knapbb.certificate.writer import Steps, bare_step, limit_step
from knapbb.solver.arrays import Ints, Record, Working
from knapbb.solver.counts.leaf import decide_leaf
from knapbb.solver.counts.lifting import Lifted, lift
from knapbb.solver.counts.node import Node, Relaxer
from knapbb.solver.desk import REFUTED, Answer, Desk

# A leaf gets this much work at a time. One that resists waits with the others, since a later leaf
# may hold an easier schedule; the likeliest leaves come first, so they go on beside the tree.
_STINT = 40_000_000
_MOST_WAITING = 12


class CountTree:
    """It offers the schedules that it finds."""

    def __init__(self, desk: Desk, capacity: Ints, seed: int) -> None:
        self.relaxer = Relaxer(desk.model.table, capacity)
        self._desk, self._capacity, self._seed = desk, capacity, seed
        self._waiting: deque[tuple[Working[Steps | None], int]] = deque()
        self._spool = desk.board.proof and desk.board.proof.spool()
        self._steps: list[Steps | None] = []  # by node, depth first; None while it is undecided

    def solve(self, node: Node) -> Working[Node | None]:
        """The node with its chances, or None if that refutes it."""
        self._desk.run.nodes += 1
        step, node = yield from self.relaxer.solve(node)
        if step is None:
            return node
        self._steps.append(self._kept([step]))
        return None

    def search(self, root: Node) -> Working[None]:
        yield from self._branch(root)
        while self._waiting:
            yield from self._work_on_a_leaf()

    def answer(self) -> Answer:
        """The refutation, if every node has one."""
        if len(steps := [own for own in self._steps if own is not None]) < len(self._steps):
            return Answer()
        return Answer(steps=chain([bare_step("counts")], *steps, [REFUTED]))

    def _kept(self, steps: Steps) -> Steps:
        return [self._spool.add(steps)] if self._spool else ()

    def _branch(self, start: Node) -> Working[None]:
        while (node := (yield from self.solve(start))) is not None:
            modes, machine = node.modes, node.modes["machine"]
            first = np.flatnonzero(np.diff(machine, prepend=-1))
            likeliest = np.lexsort((-modes["chance"], machine))[first]
            if lifted := lift(self._desk.model.table, node, self._capacity):
                yield from self._begin_leaf(lifted, modes[likeliest])
                return
            undecided = np.diff(first, append=len(modes)) > 1
            if not undecided.any():
                self._steps.append(None)
                return
            # Take the likeliest mode of the machine that is least sure of its own.
            i = int(np.where(undecided, modes["chance"][likeliest], 2).argmin())
            chosen = np.arange(len(modes)) == likeliest[i]
            self._steps.append([limit_step(i, *modes[["least", "most"]][likeliest[i]].item())])
            yield from self._branch(node.where((machine != i) | chosen))
            start = node.where(~chosen)

    def _begin_leaf(self, lifted: Lifted, modes: Record) -> Working[None]:
        self._seed += 1
        leaf = decide_leaf(self._desk, lifted, modes, self._capacity, self._seed)
        self._waiting.appendleft((leaf, len(self._steps)))
        self._steps.append(None)
        yield from self._work_on_a_leaf()
        while self._waiting:
            yield from self._work_on_a_leaf()
            if len(self._waiting) < _MOST_WAITING:
                break

    def _work_on_a_leaf(self) -> Working[None]:
        leaf, place = self._waiting.popleft()
        spent = 0
        try:
            while spent < _STINT:
                spent += (work := next(leaf))
                yield work
        except StopIteration as end:
            self._steps[place] = end.value and self._kept(end.value)
        else:
            self._waiting.append((leaf, place))
