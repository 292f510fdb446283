"""Decides whether some jobs fit some identical machines, by the cheapest means that will do."""

import numpy as np

from knapbb.model.structure import find_classes
from knapbb.solver.arrays import Ints, Working
from knapbb.solver.desk import Answer
from knapbb.solver.heuristics.longest_first import longest_first
from knapbb.solver.heuristics.splitter import Splitter
from knapbb.solver.patterns.completion import complete
from knapbb.solver.patterns.lp import MOST_ROWS

_SET_UP_COST = 100_000
_SPLITTING_WORK = 5_000  # for each job, in a round
_SPLITTING_ROUNDS = 50  # while new splits still turn up


def new_splitter(times: Ints, machines: int, seed: int) -> Splitter:
    """Re-splitting, from the longest-first schedule."""
    ticks, column = times[:, None].copy(), np.zeros(machines, np.int64)
    splitter = Splitter(ticks, column, seed)
    splitter.adopt(longest_first(ticks, np.argsort(-times), column, column, np.ones(machines)))
    return splitter


def pack_jobs(times: Ints, machines: int, capacity: int, seed: int) -> Working[Answer]:
    """A schedule that fits, or the steps of bin completion that refute it."""
    splitter, room = new_splitter(times, machines, seed), np.full(machines, capacity)
    yield _SET_UP_COST
    for _ in range(_SPLITTING_ROUNDS):
        yield splitter.run(room, room, _SPLITTING_WORK * len(times))
        if splitter.fits(room):
            return Answer(splitter.schedule)
        if not splitter.is_fertile:
            break
    classes = find_classes(times[:, None])
    if len(classes.first) >= MOST_ROWS:
        return Answer()
    return (yield from complete(times, classes, machines, capacity, seed))
