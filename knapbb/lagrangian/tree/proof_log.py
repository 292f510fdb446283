"""Turns the tree's log into the steps of a certificate.

Refuting a target refutes all lower ones, so only the last complete tree is kept.
"""

import os
from collections.abc import Iterator

from knapbb.certificate.writer import Spool, Writer, assume_step, bare_step, priced_step
from knapbb.lagrangian.arrays import Ints
from knapbb.lagrangian.bounds.surrogate import Surrogate
from knapbb.lagrangian.tree.depth_first import LOG_ASSUME, LOG_CLOSE, LOG_COUNT, LOG_FIX, Tree
from knapbb.runtime.incumbent import Incumbent

_HELD = 1 << 16  # log entries kept raw, since most trees are small and soon superseded


class Segment:
    """The steps of one part of a tree."""

    def __init__(self, spool: Spool, jobs: int) -> None:
        self.spool = spool
        self._jobs = jobs
        self._logs: list[Ints] = []
        self._held = 0

    def drain(self, tree: Tree) -> None:
        """Empty the tree's log into this segment."""
        state = tree.state[0]
        if count := state["logged"]:
            self._logs.append(tree.log[:count].copy())
            self._held += count
            state["logged"] = 0
            if self._held > _HELD:
                self.spool.add(self.pending())

    def pending(self) -> Iterator[str]:
        """Take out the steps that are not yet in the spool."""
        logs, self._logs, self._held = self._logs, [], 0
        for log in logs:
            entries, at = log.tolist(), 0
            while at < len(entries):
                kind, first, second = entries[at : at + 3]
                at += 3
                if kind == LOG_ASSUME:
                    yield assume_step(first, second)
                elif kind in (LOG_CLOSE, LOG_COUNT):
                    yield bare_step("refuted" if kind == LOG_CLOSE else "count")
                else:
                    rule = "fix" if kind == LOG_FIX else "prune"
                    yield priced_step(rule, first, entries[at : at + self._jobs])
                    at += self._jobs


class Proof:
    """The segments of the last refuted tree and of the one in hand, each in depth-first order."""

    def __init__(self, path: str | os.PathLike[str], jobs: int) -> None:
        self._writer, self._jobs = Writer(path), jobs
        self._accepted: list[Segment] = []
        self._current: list[Segment] = []

    def add_segment(self, after: Segment | None) -> Segment:
        """A segment that follows `after` directly, or with None, begins a new tree."""
        segment = Segment(self._writer.spool(), self._jobs)
        if after is None:
            self._current = [segment]
        else:
            self._current.insert(self._current.index(after) + 1, segment)
        return segment

    def accept(self) -> None:
        """The tree in hand is refuted."""
        self._accepted = self._current

    def write(self, best: Incumbent, surrogate: Surrogate) -> None:
        """Write the certificate for the incumbent's schedule and bound."""
        with self._writer.open(best.instance, best.assignment, best.lower) as out:
            if best.lower == 0:
                return
            out.add([priced_step("weights", surrogate.shift, surrogate.weights.tolist())])
            for segment in self._accepted:
                out.append(segment.spool)
                out.add(segment.pending())
            if not self._accepted:
                out.add([bare_step("refuted")])
