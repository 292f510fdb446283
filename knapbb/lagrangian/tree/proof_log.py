"""Turns the tree's log into the steps of a certificate."""

from collections.abc import Iterator

from knapbb.certificate.writer import Spool, assume_step, bare_step, cores_step, priced_step
from knapbb.lagrangian.arrays import Ints
from knapbb.lagrangian.bounds.surrogate import Surrogate
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.tree.depth_first import (
    LOG_ASSUME,
    LOG_CLOSE,
    LOG_CORES,
    LOG_COUNT,
    LOG_FIX,
    Tree,
)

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
            yield from spell(log, self._jobs, self._jobs)


def spell(log: Ints, rows: int, jobs: int) -> Iterator[str]:
    """The steps in the log of a tree whose first `jobs` rows are the instance's."""
    entries, at = log.tolist(), 0
    while at < len(entries):
        kind, first, second = entries[at : at + 3]
        at += 3
        if kind == LOG_ASSUME:
            yield assume_step(first, second)
        elif kind in (LOG_CLOSE, LOG_COUNT):
            yield bare_step("refuted" if kind == LOG_CLOSE else "count")
        elif kind == LOG_CORES:
            tops = entries[at + rows : at + rows + 3 * second]
            yield cores_step(first, entries[at : at + jobs], tops[::3], tops[1::3], tops[2::3])
            at += rows + len(tops)
        else:
            rule = "fix" if kind == LOG_FIX else "prune"
            yield priced_step(rule, first, entries[at : at + jobs])
            at += rows


def surrogate_step(surrogate: Surrogate) -> str:
    """The first step of every tree."""
    return priced_step("weights", surrogate.shift, surrogate.weights.tolist())


class TreeLog:
    """The segments of the tree in hand, in depth-first order."""

    def __init__(self, proof: Proof, surrogate: Surrogate) -> None:
        self._proof, self._surrogate = proof, surrogate
        self._segments: list[Segment] = []

    def add_segment(self, after: Segment | None) -> Segment:
        """A segment that follows `after` directly, or with None, begins a new tree."""
        segment = Segment(self._proof.writer.spool(), len(self._surrogate.cheapest))
        if after is None:
            self._segments = [segment]
        else:
            self._segments.insert(self._segments.index(after) + 1, segment)
        return segment

    def accept(self, target: int) -> None:
        """The tree in hand has refuted this target."""
        segments = self._segments

        def write_steps(out: Spool) -> None:
            out.add([surrogate_step(self._surrogate)])
            for segment in segments:
                out.append(segment.spool)
                out.add(segment.pending())

        self._proof.keep(target + 1, write_steps)
