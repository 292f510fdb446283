"""Chooses the targets of the trees over counts."""

from knapbb.lagrangian.arrays import Ints
from knapbb.lagrangian.counts.node import Node
from knapbb.lagrangian.counts.tree import CountTree
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.turns import Stepper, Working
from knapbb.runtime.incumbent import Incumbent

_SHARE = 8  # turns: where counts matter, the other searches seldom end a run that has got this far
_CLOSE = 16  # a target within this fraction of the gap from the bound is as good as the bound
# A tree at the bound is the cheapest, and a schedule found there is optimal. Once it has resisted
# for a while, one at a higher target gets some of the work, for the sake of a shorter schedule.
_PATIENCE = 500_000_000
_HIGHER_SHARE = 3  # times less
_SEEDS_A_TREE = 1 << 16


class CountSearch:
    """Raises the bound by roots alone, and then decides one target after another from there."""

    def __init__(self, best: Incumbent, weights: Ints, proof: Proof | None, seed: int) -> None:
        self._best, self._weights, self._proof, self._seed = best, weights, proof, seed
        self._roots: dict[int, Node] = {}  # by target; each is a start for lower ones
        self._stepper = Stepper(best, self._run())

    def take_turn(self, turn: int, spare: int) -> int:
        return max(0, spare - self._stepper.run(_SHARE * turn))

    def _run(self) -> Working[None]:
        best = self._best
        while True:
            low, high = best.lower, min([best.sufficient_bound(), *self._roots])
            if high - low <= (best.upper - low) // _CLOSE:
                break
            # Coming from above, each root starts from finite prices that are nearly right.
            yield from self._root((low + 2 * (high - 1)) // 3 if self._roots else high - 1)
        while best.lower < (upper := best.sufficient_bound()):
            target = best.lower + 2 * (upper - best.lower) // _CLOSE
            higher, credit = self._higher(target), -_PATIENCE
            for work in self._decide(target):
                yield work
                credit += work
                while credit > 0 and (work := next(higher, 0)):
                    credit -= _HIGHER_SHARE * work
                    yield work
            if best.lower <= target < best.upper:  # it is left undecided
                yield from higher
                return

    def _higher(self, target: int) -> Working[None]:
        while (target := max(target + 1, self._best.lower)) < self._best.upper:
            aim = (target + self._best.upper - 1) // 2
            yield from self._decide(aim)
            target = target - 1 if self._best.upper <= aim else aim

    def _decide(self, target: int) -> Working[None]:
        """It ends early if another search decides the target."""
        tree, root = yield from self._root(target)
        for work in tree.search(tree.relaxer.lowered(root)) if root else ():
            yield work + 1
            if not self._best.lower <= target < self._best.upper:
                return

    def _root(self, target: int) -> Working[tuple[CountTree, Node | None]]:
        self._seed += _SEEDS_A_TREE
        tree = CountTree(self._best, target, self._proof, self._seed)
        relaxer, above = tree.relaxer, [known for known in self._roots if known >= target]
        start = relaxer.lowered(self._roots[min(above)]) if above else relaxer.root(self._weights)
        if root := (yield from tree.solve_root(start)):
            self._roots[target] = root
        return tree, root
