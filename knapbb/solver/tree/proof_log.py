"""Turns the tree's log into the steps of a certificate."""

from collections.abc import Iterator
from itertools import chain

from knapbb.certificate.writer import (
    Spool,
    Steps,
    Stretch,
    assume_step,
    bare_step,
    cores_step,
    priced_step,
)
from knapbb.solver.arrays import Ints
from knapbb.solver.tree.depth_first import LOG_ASSUME, LOG_CLOSE, LOG_CORES, LOG_COUNT, LOG_FIX

_HELD = 1 << 16  # log entries kept raw, since most trees are small and soon superseded


class Segment:
    """The steps of one part of a tree."""

    def __init__(self, spool: Spool, jobs: int) -> None:
        self._spool, self._jobs = spool, jobs
        self._written: list[Stretch] = []
        self._pending: list[Steps] = []
        self._held = 0

    def add_log(self, log: Ints) -> None:
        self.add(spell(log.copy(), self._jobs), len(log))

    def add(self, steps: Steps, size: int) -> None:
        self._pending.append(steps)
        self._held += size
        if self._held > _HELD:
            self._written.append(self._spool.add(chain.from_iterable(self._pending)))
            self._pending, self._held = [], 0

    def __iter__(self) -> Iterator[str | Stretch]:
        yield from self._written
        for steps in self._pending:
            yield from steps


def spell(log: Ints, jobs: int) -> Iterator[str]:
    """The steps in the log of a tree with this many jobs."""
    entries, at = log.tolist(), 0
    while at < len(entries):
        kind, first, second = entries[at : at + 3]
        at += 3
        if kind == LOG_ASSUME:
            yield assume_step(first, second)
        elif kind in (LOG_CLOSE, LOG_COUNT):
            yield bare_step("refuted" if kind == LOG_CLOSE else "count")
        elif kind == LOG_CORES:
            tops = entries[at + jobs : at + jobs + 3 * second]
            yield cores_step(first, entries[at : at + jobs], tops[::3], tops[1::3], tops[2::3])
            at += jobs + len(tops)
        else:
            yield priced_step("fix" if kind == LOG_FIX else "prune", first, entries[at : at + jobs])
            at += jobs
