"""Branch and bound on the number of jobs that each machine takes, at one target."""

from collections import deque
from itertools import chain

import numpy as np

from knapbb.certificate.writer import Spool, bare_step, limit_step
from knapbb.lagrangian.counts.leaf import Steps, decide_leaf
from knapbb.lagrangian.counts.lifting import lift
from knapbb.lagrangian.counts.node import Node, Relaxer
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.turns import Working
from knapbb.runtime.incumbent import Incumbent

# A leaf gets this much work at a time. One that resists waits with the others, since a later leaf
# may hold an easier schedule; the likeliest leaves come first, so they go on beside the tree.
_STINT = 40_000_000
_MOST_WAITING = 12
_MOST_STEPS = 20_000  # of a proof in memory


class CountTree:
    """`steps` has a list of the certificate's steps for each node, in depth-first order."""

    def __init__(self, best: Incumbent, relaxer: Relaxer, proof: Proof | None, seed: int) -> None:
        self._best, self._relaxer, self._proof, self._seed = best, relaxer, proof, seed
        self._steps: list[Steps] = []
        self._waiting: deque[tuple[Working[Steps | None], Steps]] = deque()
        self._sound = True  # no node is left undecided

    def search(self, root: Node) -> Working[None]:
        """Raise the bound if the target is refuted, and offer the schedules found."""
        yield from self._branch(root)
        while self._waiting:
            yield from self._work_on_a_leaf()
        if self._sound:
            prove(self._best, self._proof, self._relaxer.target, self._steps)

    def _branch(self, node: Node) -> Working[None]:
        best, relaxer = self._best, self._relaxer
        while len(self._steps) < _MOST_STEPS:
            best.nodes += 1
            step, node = yield from relaxer.solve(node)
            if step is not None:
                self._steps.append([step])
                return
            modes, machine = node.modes, node.modes["machine"]
            first = np.flatnonzero(np.diff(machine, prepend=-1))
            likeliest = np.lexsort((-modes["chance"], machine))[first]
            if lifted := lift(best.ticks, node, relaxer.target):
                self._seed += 1
                leaf = decide_leaf(
                    best, lifted, modes[likeliest], relaxer.target, self._proof, self._seed
                )
                self._steps.append([])
                self._waiting.appendleft((leaf, self._steps[-1]))
                yield from self._work_on_a_leaf()
                while self._waiting:
                    yield from self._work_on_a_leaf()
                    if len(self._waiting) < _MOST_WAITING:
                        break
                return
            undecided = np.diff(first, append=len(modes)) > 1
            if not undecided.any():
                break
            # Take the likeliest mode of the machine that is least sure of its own.
            i = int(np.where(undecided, modes["chance"][likeliest], 2).argmin())
            chosen = np.arange(len(modes)) == likeliest[i]
            self._steps.append([limit_step(i, *modes[["least", "most"]][likeliest[i]].item())])
            yield from self._branch(node.where((machine != i) | chosen))
            node = node.where(~chosen)
        self._sound = False

    def _work_on_a_leaf(self) -> Working[None]:
        leaf, steps = self._waiting.popleft()
        spent = 0
        try:
            while spent < _STINT:
                spent += (work := next(leaf))
                yield work
        except StopIteration as end:
            self._sound &= end.value is not None
            steps += end.value or []
        else:
            self._waiting.append((leaf, steps))


def prove(best: Incumbent, proof: Proof | None, target: int, nodes: list[Steps]) -> None:
    """The tree over counts with these nodes refutes the target."""

    def write_steps(out: Spool) -> None:
        out.add([bare_step("counts")])
        for step in chain.from_iterable(nodes):
            if isinstance(step, str):
                out.add([step])
            else:
                step(out)
        out.add([bare_step("refuted")])

    if proof:
        proof.keep(target + 1, write_steps)
    best.raise_bound(target + 1)
