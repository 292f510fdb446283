"""Branch and bound on the number of jobs that each machine takes."""

from knapbb.lagrangian.counts.lifting import Lifted, lift
import numpy as np

from knapbb.certificate.writer import Spool, bare_step, limit_step
from knapbb.lagrangian.arrays import Flags, Ints
from knapbb.lagrangian.counts.leaf import Leaf, Steps
from knapbb.lagrangian.counts.node import Node, Relaxer
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.turns import Stepper, Working
from knapbb.runtime.incumbent import Incumbent

_SHARE = 8  # turns: where counts matter, the other searches seldom end a run that has got this far
_PATIENCE = 300_000_000  # work on one leaf; it doubles with each pass over the targets
_OPEN_LEAVES = 3  # left undecided, after which the search turns to a higher target
_CLOSE = 16  # a target within this fraction of the gap from the bound is as good as the bound
_MOST_STEPS = 20_000  # of a proof in memory
import os
V = bool(os.environ.get("V"))


class CountSearch:
    """Raises the bound by roots alone, and then decides one target after another from there."""

    def __init__(self, best: Incumbent, weights: Ints, proof: Proof | None, seed: int) -> None:
        self._best, self._proof, self._seed = best, proof, seed
        self._relaxer = Relaxer(best.ticks, weights)
        self._roots: dict[int, Node] = {}  # by target; each is a start for lower ones
        self._patience = _PATIENCE
        self._target = self._open = 0
        self._steps: Steps = []
        self._stepper = Stepper(best, self._run())

    def take_turn(self, turn: int, spare: int) -> int:
        return max(0, spare - self._stepper.run(_SHARE * turn))

    def _run(self) -> Working[None]:
        best = self._best
        while True:
            low, high = best.lower, min([best.sufficient_bound(), *self._roots])
            if high - low <= (best.upper - low) // _CLOSE:
                break
            if (yield from self._root((low + 2 * (high - 1)) // 3 if self._roots else high - 1)) is None:
                self._accept()
        given_up = -1
        while True:
            lower, upper = best.lower, best.sufficient_bound()
            if given_up >= upper - 1:
                given_up, self._patience = -1, 2 * self._patience
            low = max(lower, given_up + 1)
            target = low + (upper - low) // (_CLOSE // 2)
            root = yield from self._root(target)
            if root is None or (yield from self._refute(root, solved=True)):
                self._accept()
            elif best.lower <= target < best.upper:
                given_up = target
            if V: print("target", target, best.lower, best.upper, len(self._steps), "%.2f" % (clock.now() - best.started))
            yield 0

    def _root(self, target: int) -> Working[Node | None]:
        """Begin a tree at this target. None if its root is refuted."""
        self._target, self._open, self._steps = target, 0, [bare_step("counts")]
        self._relaxer.aim(target)
        above = [known for known in self._roots if known >= target]
        start = self._relaxer.lowered(self._roots[min(above)]) if above else self._relaxer.root()
        step, root = yield from self._relaxer.solve(start)
        if V: print(" root", target, step is None, "%.2f" % (clock.now() - self._best.started))
        if step is not None:
            self._steps.append(step)
            return None
        self._roots[target] = root.where(np.ones(len(root.modes), bool))
        return root

    def _refute(self, node: Node, solved: bool = False) -> Working[bool]:
        """Whether the node is refuted. After an undecided leaf, it goes on only to find a schedule."""
        best, refuted = self._best, True
        while best.lower <= self._target < best.upper:
            if self._open >= _OPEN_LEAVES or len(self._steps) > _MOST_STEPS:
                break
            if not solved:
                best.nodes += 1
                step, node = yield from self._relaxer.solve(node)
                if step is not None:
                    self._steps.append(step)
                    return refuted
            modes, machine = node.modes, node.modes["machine"]
            if lifted := lift(best.ticks, node, self._relaxer.share, self._target):
                if os.environ.get("DUMP") and self._seed <= 2:
                    import pickle; pickle.dump((self._best.instance, node, self._relaxer.share[:len(modes)].copy(), self._target), open("/tmp/s/leaves/%s-%d-%d.pk" % ("-".join(self._best.instance.name[:-4].split("/")[-2:]), self._target, self._seed), "wb"))
                return (yield from self._decide_leaf(lifted)) and refuted
            first = np.flatnonzero(np.diff(machine, prepend=-1))
            undecided = np.diff(first, append=len(modes)) > 1
            if not undecided.any():
                break
            # Take the likeliest mode of the machine that is least sure of its own.
            likeliest = np.lexsort((-modes["chance"], machine))[first]
            i = int(np.where(undecided, modes["chance"][likeliest], 2).argmin())
            chosen = np.arange(len(modes)) == likeliest[i]
            self._steps.append(limit_step(i, *modes[["least", "most"]][likeliest[i]].item()))
            refuted &= yield from self._refute(node.where((machine != i) | chosen))
            node, solved = node.where(~chosen), False
        return False

    def _decide_leaf(self, lifted: Lifted) -> Working[bool]:
        self._seed += 1
        leaf = Leaf(self._best, lifted, self._target, self._seed)
        t0 = clock.now()
        steps = yield from leaf.decide(self._proof, self._patience)
        if V: print("  leaf tight %d opt %d" % (len(lifted.tight), lifted.optional.sum()), "refuted" if steps is not None else "", self._best.upper, "%.2f +%.2f" % (t0 - self._best.started, clock.now() - t0), leaf.said)
        self._open += steps is None
        self._steps += steps or []
        return steps is not None

    def _accept(self) -> None:
        """The tree in hand has refuted its target."""
        steps = [*self._steps, bare_step("refuted")]

        def write_steps(out: Spool) -> None:
            for step in steps:
                out.add([step]) if isinstance(step, str) else step(out)

        if self._proof:
            self._proof.keep(self._target + 1, write_steps)
        self._best.raise_bound(self._target + 1)
from knapbb.runtime import clock
