"""Runs re-splitting on the best schedule."""

import itertools

from knapbb.solver import targets
from knapbb.solver.arrays import SLICE, Working
from knapbb.solver.context import LEAST_SHARE, SearchContext
from knapbb.solver.heuristics.splitter import Splitter

_SLICE_A_JOB = 15  # so that recomputing a huge schedule after each slice takes the smaller part


def search(context: SearchContext) -> Working[None]:
    """Re-split in slices. Whenever another search finds a better schedule, go on from that one."""
    model, best = context.model, context.best
    splitter, seen = Splitter(model.list_pieces(model.times), model.column, context.seed), None
    longest, improved = max(SLICE, _SLICE_A_JOB * model.jobs), True
    for number in itertools.count():
        if best.upper != seen:
            splitter.adopt(best.schedule.assignment())
        seen, floor, shorter = best.upper, targets.at_bound(best), targets.shorter(best)
        # Aiming at the bound evens out all machines; if it is out of reach, only the last counts.
        aim = floor if improved or number % 2 else shorter
        work = splitter.run(aim.capacity, floor.capacity, min(context.credit, longest))
        if improved := splitter.fits(shorter.capacity) and best.offer_assignment(splitter.schedule):
            seen = best.upper
        context.share_kept = 1 if improved or splitter.finds_new_splits else LEAST_SHARE
        yield work
