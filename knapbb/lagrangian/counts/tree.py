"""Branch and bound on the number of jobs that each machine takes, at one target."""

from collections import deque

import numpy as np

from knapbb.certificate.writer import limit_step
from knapbb.lagrangian.arrays import Record
from knapbb.lagrangian.counts.leaf import decide_leaf
from knapbb.lagrangian.counts.lifting import Lifted, lift
from knapbb.lagrangian.counts.node import Node, Relaxer
from knapbb.lagrangian.counts.proof_log import CountLog, Steps
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.turns import Working
from knapbb.runtime.incumbent import Incumbent

# A leaf gets this much work at a time. One that resists waits with the others, since a later leaf
# may hold an easier schedule; the likeliest leaves come first, so they go on beside the tree.
_STINT = 40_000_000
_MOST_WAITING = 12


class CountTree:
    """Raises the bound if its target is refuted, and offers the schedules that it finds."""

    def __init__(self, best: Incumbent, target: int, proof: Proof | None, seed: int) -> None:
        self.relaxer = Relaxer(best.ticks, target)
        self._best, self._target, self._log, self._seed = best, target, CountLog(proof), seed
        self._waiting: deque[tuple[Working[Steps | None], int]] = deque()
        self._sound = True  # no node is left undecided

    def solve_root(self, start: Node) -> Working[Node | None]:
        """The root with its chances, or None if that refutes the target."""
        if (root := (yield from self._solve(start))) is None:
            self._accept()
        return root

    def search(self, root: Node) -> Working[None]:
        """Decide the target."""
        yield from self._branch(root)
        while self._waiting:
            yield from self._work_on_a_leaf()
        if self._sound:
            self._accept()

    def _solve(self, node: Node) -> Working[Node | None]:
        self._best.nodes += 1
        step, node = yield from self.relaxer.solve(node)
        if step is None:
            return node
        self._log.write([step])
        return None

    def _branch(self, start: Node) -> Working[None]:
        while (node := (yield from self._solve(start))) is not None:
            modes, machine = node.modes, node.modes["machine"]
            first = np.flatnonzero(np.diff(machine, prepend=-1))
            likeliest = np.lexsort((-modes["chance"], machine))[first]
            if lifted := lift(self._best.ticks, node, self._target):
                yield from self._begin_leaf(lifted, modes[likeliest])
                return
            undecided = np.diff(first, append=len(modes)) > 1
            if not undecided.any():
                self._sound = False
                return
            # Take the likeliest mode of the machine that is least sure of its own.
            i = int(np.where(undecided, modes["chance"][likeliest], 2).argmin())
            chosen = np.arange(len(modes)) == likeliest[i]
            self._log.write([limit_step(i, *modes[["least", "most"]][likeliest[i]].item())])
            yield from self._branch(node.where((machine != i) | chosen))
            start = node.where(~chosen)

    def _begin_leaf(self, lifted: Lifted, modes: Record) -> Working[None]:
        self._seed += 1
        leaf = decide_leaf(self._best, lifted, modes, self._target, self._log.proof, self._seed)
        self._waiting.appendleft((leaf, self._log.reserve()))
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
            self._sound &= end.value is not None
            self._log.write(end.value or [], place)
        else:
            self._waiting.append((leaf, place))

    def _accept(self) -> None:
        self._log.accept(self._target)
        self._best.raise_bound(self._target + 1)
