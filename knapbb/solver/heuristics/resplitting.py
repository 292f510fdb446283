"""Runs re-splitting on the best schedule."""

import itertools
import math

from knapbb.solver import targets
from knapbb.solver.arrays import SLICE, Working
from knapbb.solver.desk import Desk
from knapbb.solver.heuristics.splitter import Splitter

_SLICE_A_JOB = 15  # so that recomputing a huge schedule after each slice takes the smaller part


def search(desk: Desk) -> Working[None]:
    model, best = desk.model, desk.best
    splitter, seen = Splitter(model.times, model.column, desk.seed), None
    longest, lucky = max(SLICE, _SLICE_A_JOB * model.jobs), True
    for number in itertools.count():
        if best.upper != seen:
            splitter.adopt(best.assignment)
        seen, floor, shorter = best.upper, targets.at_bound(best), targets.shorter(best)
        # Aiming at the bound evens out all machines; if it is out of reach, only the last counts.
        aim = floor if lucky or number % 2 else shorter
        work = splitter.run(aim.capacity, floor.capacity, min(desk.credit, longest))
        if lucky := splitter.fits(shorter.capacity) and best.offer(splitter.schedule):
            seen = best.upper
        desk.setbacks = 0 if lucky or splitter.is_fertile else math.inf
        yield work
