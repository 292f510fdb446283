"""Decides whether some jobs fit some identical machines, by the cheapest means that will do."""

import numpy as np

from knapbb.lagrangian.arrays import Ints
from knapbb.lagrangian.heuristics.longest_first import longest_first
from knapbb.lagrangian.heuristics.resplitting import Splitter
from knapbb.lagrangian.patterns.completion import Answer, complete
from knapbb.lagrangian.patterns.lp import MOST_ROWS, find_classes
from knapbb.lagrangian.structure import identical
from knapbb.lagrangian.turns import Working

_SET_UP_COST = 100_000
_SPLITTING_WORK = 5_000  # for each job, in a round
_SPLITTING_ROUNDS = 50  # while new splits still turn up


def pack_jobs(times: Ints, machines: int, target: int, seed: int) -> Working[Answer]:
    """A schedule within the target, or the steps of bin completion that refute it."""
    structure = identical(times[:, None].copy(), machines)
    splitter = Splitter(structure, seed)
    splitter.adopt(longest_first(structure, np.argsort(-times)))
    yield _SET_UP_COST
    for _ in range(_SPLITTING_ROUNDS):
        makespan, work = splitter.run(target, target, _SPLITTING_WORK * len(times))
        yield work
        if makespan <= target:
            return Answer(splitter.schedule)
        if not splitter.is_fertile:
            break
    classes = find_classes(structure.ticks)
    if len(classes.first) >= MOST_ROWS:
        return Answer()
    return (yield from complete(times, classes, machines, target, seed))
