"""Branch and bound on the number of jobs that each machine takes, at one target."""

import itertools
from collections import deque

import numpy as np

from knapbb.certificate.writer import Steps, bare_step, limit_step
from knapbb.solver.arrays import Working
from knapbb.solver.cardinality.leaf import decide_leaf
from knapbb.solver.cardinality.lifting import lift
from knapbb.solver.cardinality.node import CountNode, NodeSolver
from knapbb.solver.context import REFUTED_STEP, Answer, SearchContext
from knapbb.solver.frontier import Data, Frontier, Place
from knapbb.solver.work import within_budget

# A leaf gets this much work at a time. One that resists waits with the others, since a later leaf
# may hold an easier schedule; the likeliest leaves come first, so they go on beside the tree.
_LEAF_BUDGET = 40_000_000
_MOST_WAITING = 12

Leaf = tuple[Place, Working[Answer]]


def subtree(node: CountNode, share: float) -> Data:
    """Return the open subtree below a node, which is estimated to be this share of its tree."""
    return {"shares": [share], "node": node.as_data()}


class CountTree:
    """The tree over counts for one target. It offers the schedules that it finds.

    Any thread may call `work`, with a `NodeSolver` that no other thread uses.

    Attributes
    ----------
    frontier
        The open nodes and the proof. A node's place is its path from the root. A leaf stays open
        until it is decided, and holds the frontier of its own tree over pairs.
    """

    def __init__(self, context: SearchContext, frontier: Frontier, seed: int) -> None:
        self.frontier, self.target = frontier, context.model.target(frontier.target)
        self._context, self._seeds = context, itertools.count(seed + 1)
        self._leaves: deque[Leaf] = deque()

    @property
    def has_work(self) -> bool:
        """Whether a subtree or a leaf is waiting for a thread."""
        return bool(self.frontier.waiting or self._leaves)

    def solver(self) -> NodeSolver:
        """Return a new solver for this tree's nodes."""
        return NodeSolver(self._context.model.table, self.target.capacity)

    def solve(
        self, solver: NodeSolver, node: CountNode, place: Place = ""
    ) -> Working[CountNode | None]:
        """Return the solved node with its chances, or None if its bound refutes it."""
        self._context.run.nodes += 1
        step, node = yield from solver.solve(node)
        if step is None:
            return node
        self._close(place, [step])
        return None

    def work(self, solver: NodeSolver) -> Working[None]:
        """Go down to one new leaf and work on it, and then on the leaf that has waited longest.

        No new leaf is made while too many wait.
        """
        for work in self._work(solver):
            self.frontier.work += work
            yield work

    def answer(self) -> Answer:
        """Return the steps that refute the target, or an empty answer if it is not refuted."""
        if not self.frontier.is_refuted:
            return Answer()
        steps = self.frontier.steps()
        return Answer(steps=itertools.chain([bare_step("counts")], steps, [REFUTED_STEP]))

    def _work(self, solver: NodeSolver) -> Working[None]:
        with self.frontier.lock:
            is_due = self.frontier.waiting and len(self._leaves) < _MOST_WAITING
            place = self.frontier.take() if is_due else None
        if place is not None:
            if not (leaf := (yield from self._descend(solver, place))):
                return
            yield from self._work_on(leaf)
        with self.frontier.lock:
            leaf = self._leaves.popleft() if self._leaves else None
        if leaf:
            yield from self._work_on(leaf)

    def _descend(self, solver: NodeSolver, place: Place) -> Working[Leaf | None]:
        """Branch on likeliest modes down to a leaf, and return it, or None if there is none.

        The other branches are left for later.
        """
        frontier, capacity = self.frontier, self.target.capacity
        while True:
            (share,), pairs = frontier.open[place]["shares"], frontier.open[place].get("tree")
            data = pairs.notes["node"] if pairs else frontier.open[place]["node"]
            node: CountNode | None = CountNode.from_data(data)
            if node and not pairs:  # a leaf was solved before it was stored
                node = yield from self.solve(solver, node, place)
            if node is None:
                return None
            modes, machine = node.modes, node.modes["machine"]
            first = np.flatnonzero(np.diff(machine, prepend=-1))
            likeliest = np.lexsort((-modes["chance"], machine))[first]
            if lifted := lift(self._context.model.table, node, capacity):
                pairs = pairs or Frontier(frontier.step_file, "leaf", frontier.target)
                pairs.notes["node"], frontier.leaves[place] = node.as_data(), pairs
                frontier.open[place] = {"shares": [share], "tree": pairs}
                modes, seed = modes[likeliest], next(self._seeds)
                return place, decide_leaf(self._context, lifted, pairs, modes, capacity, seed)
            undecided = np.diff(first, append=len(modes)) > 1
            if not undecided.any():
                self._close(place, None)
                return None
            # Take the likeliest mode of the machine that is least sure of its mode.
            i = int(np.where(undecided, modes["chance"][likeliest], 2).argmin())
            chosen = np.arange(len(modes)) == likeliest[i]
            with frontier.lock:
                frontier.add(place + "1", subtree(node.where(~chosen), share / 2))
                frontier.open[place + "0"] = subtree(node.where((machine != i) | chosen), share / 2)
            self._close(place, [limit_step(i, *modes[["least", "most"]][likeliest[i]].item())])
            place += "0"

    def _work_on(self, leaf: Leaf) -> Working[None]:
        """Give a leaf one budget of work, and let it wait again if that does not decide it."""
        place, deciding = leaf
        if (answer := (yield from within_budget(deciding, _LEAF_BUDGET))) is None:
            self._leaves.append(leaf)
        else:
            self._close(place, answer.steps)

    def _close(self, place: Place, steps: Steps | None) -> None:
        """Finish the node at this place with the steps that refute or split it, if it has any."""
        with self.frontier.lock:
            if steps is None:
                self.frontier.has_gap = True
            elif proof := self.frontier.proof_at(place):
                proof.add(steps)
            self.frontier.open.pop(place, None)
            self.frontier.leaves.pop(place, None)
