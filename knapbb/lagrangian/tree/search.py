"""Runs the tree search at one target after another, for any number of threads."""

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import dataclass

from knapbb.lagrangian.arrays import CALL_COST, SLICE, Floats, Ints
from knapbb.lagrangian.bounds.propagation import Pairs
from knapbb.lagrangian.bounds.surrogate import Surrogate
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.tree.depth_first import (
    BRANCHED,
    EXHAUSTED,
    FOUND,
    PAUSED,
    STALLED,
    Tree,
    search,
)
from knapbb.lagrangian.tree.proof_log import Segment, TreeLog
from knapbb.lagrangian.tree.roots import new_tree, start_root
from knapbb.lagrangian.tree.splitting import can_split, split
from knapbb.lagrangian.tree.targets import Targets
from knapbb.runtime.incumbent import Incumbent

# A tree that costs _PATIENCE times its root starts again, with _GROWTH times the price steps there.
_PATIENCE = 5
_GROWTH = 4
_MOST_EFFORT = 256

_SMALL = 200  # cells, up to which the first schedule is often optimal


@dataclass
class _Part:
    """A subtree, and its stretch of the proof."""

    tree: Tree
    segment: Segment | None


class TreeSearch:
    """Raises the incumbent's bound, and offers it any schedule that the tree meets.

    Threads take a part of the tree, work on it briefly and put it back. While there are fewer
    parts than threads, a part is split as it is taken.
    """

    def __init__(
        self, best: Incumbent, surrogate: Surrogate, threads: int, proof: Proof | None
    ) -> None:
        self.prices: Ints | Floats = surrogate.cheapest
        self.has_prices = False  # from a root, if only from one that fell at once
        self.has_branched = False
        self._best, self._surrogate, self._threads = best, surrogate, threads
        self._log = None if proof is None else TreeLog(proof, surrogate)
        self._targets = Targets(hopeful=best.ticks.size <= _SMALL)
        self._target = 0
        self._lock = threading.Lock()
        self._waiting: list[_Part] = []
        self._open = 0
        self._effort = 1
        self._work = self._patience = 0
        self._spare: list[Tree] = []
        self._too_large = best.upper + 1  # a target from which the pairs are too many

    def take_turn(self, turn: int, spare: int) -> int:
        return spare + self.run(turn)

    @contextlib.contextmanager
    def lend_pairs(self) -> Iterator[tuple[Pairs | None, int]]:
        """The pairs of a part that no thread is working on, if there is one, and the target."""
        with self._lock:
            yield self._waiting[0].tree.pairs if self._waiting else None, self._target

    def run(self, budget: int) -> int:
        """Search for this much counted work, and return what is left if there is nothing to do."""
        best = self._best
        while budget > 0 and not best.should_stop():
            with self._lock:
                part = self._take()
                self._target = target = min(self._target, best.upper - 1)
                probing = self._targets.is_probe(target, best.lower, best.sufficient_bound())
            if part is None:
                break
            tree = part.tree
            work, nodes = tree.scratch.work.item(), tree.state["nodes"].item()
            outcome = search(best.ticks, tree, target, min(budget, SLICE), probing)
            work = tree.scratch.work.item() - work
            budget -= work + CALL_COST
            if outcome == FOUND:
                best.offer(tree.schedule)
            if part.segment is not None:
                part.segment.drain(tree)
            with self._lock:
                best.nodes += tree.state["nodes"].item() - nodes
                self._work += work
                self._put_back(part, outcome)
            if outcome == BRANCHED:  # the heuristics that start from its root come first
                return 0
        return max(budget, 0)

    def _take(self) -> _Part | None:
        if 0 < self._patience < self._work:
            if len(self._waiting) < self._open:
                return None  # the other threads are about to put their parts back
            self._spare += [part.tree for part in self._waiting]
            self._waiting, self._open, self._patience = [], 0, 0
            self._effort *= _GROWTH
        if not self._open:
            self._begin()
        if not self._waiting:
            return None
        part = self._waiting.pop(0)
        if self._open < self._threads and can_split(part.tree):
            other = self._blank_tree()
            split(part.tree, other, self._best.ticks)
            segment = self._log.add_segment(part.segment) if self._log else None
            self._waiting.append(_Part(other, segment))
            self._open += 1
        return part

    def _begin(self) -> None:
        best = self._best
        lower, upper = best.lower, min(best.sufficient_bound(), self._too_large)
        if lower >= upper:
            return
        self._target = self._targets.choose(lower, upper)
        tree = self._blank_tree()
        if not start_root(tree, best, self._surrogate, self._target, self.prices, self._effort):
            self._too_large = self._target
            self._spare.append(tree)
            return
        self._waiting.append(_Part(tree, self._log.add_segment(None) if self._log else None))
        self._open, self._work, self._patience = 1, 0, 0
        best.nodes += 1

    def _put_back(self, part: _Part, outcome: int) -> None:
        best, tree = self._best, part.tree
        if outcome != PAUSED and tree.state["nodes"].item() <= (outcome == BRANCHED):
            self.prices, self.has_prices = tree.prices.best.copy(), True
        if outcome == BRANCHED:
            self.has_branched = True
            self._targets.commit(self._target - best.lower)
            self._patience = _PATIENCE * self._work if self._effort < _MOST_EFFORT else 0
        if outcome not in (EXHAUSTED, STALLED):
            self._waiting.append(part)
            return
        self._open -= 1
        self._spare.append(tree)
        if outcome == STALLED:
            self._targets.stalled(self._target)
        elif not self._open:
            if self._log:
                self._log.accept(self._target)
            self._patience = 0
            self._targets.refuted()
            best.raise_bound(self._target + 1)

    def _blank_tree(self) -> Tree:
        return self._spare.pop() if self._spare else new_tree(self._best, self._log is not None)
