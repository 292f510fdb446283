"""Small tables that together lead the default method to every kernel, for `knapbb compile`."""

import math
from collections.abc import Iterator
from contextlib import closing

from knapbb.generate import generate
from knapbb.instance import Instance
from knapbb.runtime.run import Run
from knapbb.solver.desk import Board
from knapbb.solver.portfolio import SEARCHES
from knapbb.solver.scheduler import search

_MOST_WORK = 50_000_000  # for one table; counted, so that every computer gets equally far


def samples() -> Iterator[Instance]:
    """The searches' own tables."""
    for sample in dict.fromkeys(row.sample for row in SEARCHES):
        yield generate(*sample, seed=1)


def rehearse(instance: Instance) -> bool:
    """Search for a moment, and say whether Ctrl-C was pressed."""
    with _Brief(instance, math.inf) as run, closing(Board(run)) as board:
        search(board, seed=0)
    return run.interrupted


class _Brief(Run):
    def must_stop(self) -> bool:
        return self.work >= _MOST_WORK or super().must_stop()
