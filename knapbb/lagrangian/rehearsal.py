"""Small tables that together lead the default method to every kernel, for `knapbb compile`.

A new search needs a table in `samples` on which it gets a turn. A test names any kernel left out.
"""

import math
from collections.abc import Iterator

from knapbb.generate import generate
from knapbb.instance import Instance
from knapbb.lagrangian.rounds import search
from knapbb.runtime.incumbent import Incumbent

_MOST_WORK = 50_000_000  # for one table; counted, so that every computer gets equally far


def samples() -> Iterator[Instance]:
    """The tables, each with the searches that it is there for."""
    yield generate("J", 20, 5, seed=1)  # the opening
    yield generate("J", 100, 10, seed=1)  # local search, the tree and belief propagation
    yield generate("U100a200", 400, 20, seed=1)  # the search over counts
    yield Instance([[2**40 + pow(3, j + 30, 2**40 + 15)] * 3 for j in range(24)])  # window search
    yield generate("Identical", 40, 16, seed=1)  # re-splitting, the pattern LP and diving
    yield generate("Types", 50, 12, seed=1)  # the search over types, and bin completion


def rehearse(instance: Instance) -> bool:
    """Search for a moment, and say whether Ctrl-C was pressed."""
    with _Brief(instance, math.inf) as best:
        search(best, math.inf, threads=1, seed=0, proof=None)
    return best.interrupted


class _Brief(Incumbent):
    def should_stop(self) -> bool:
        return self.work >= _MOST_WORK or super().should_stop()
