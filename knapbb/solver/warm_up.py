"""Small tables that together lead the default method to every kernel, for `knapbb compile`."""

import math
from collections.abc import Iterator
from contextlib import closing

from knapbb.instance import Instance
from knapbb.runtime.run import Run
from knapbb.solver.context import SharedState
from knapbb.solver.portfolio import SEARCHES, Question
from knapbb.solver.scheduler import search

_MOST_WORK = 50_000_000  # for one table; counted, so that every computer gets equally far


def samples() -> Iterator[Instance]:
    """Yield each sample table once. The nested searches and those for costs call no new kernel."""
    rows = (row for row in SEARCHES if row.question != Question.COST)
    makers = (row.sample for row in rows if not row.module.startswith("nested."))
    return (make(1) for make in dict.fromkeys(makers))


def search_briefly(instance: Instance) -> bool:
    """Search for a moment, which compiles the kernels used. Return whether Ctrl-C was pressed."""
    with _Brief(instance, math.inf) as run, closing(SharedState(run)) as shared:
        search(shared, seed=0)
    return run.interrupted


class _Brief(Run):
    """A run that stops after a fixed amount of counted work."""

    def must_stop(self) -> bool:
        return self.work >= _MOST_WORK or super().must_stop()
