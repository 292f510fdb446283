"""Listing and covering, in steps that yield their counted work so that they can be paused."""

from collections.abc import Generator

import numpy as np

from knapbb.certificate.writer import cover_step
from knapbb.lagrangian.arrays import CALL_COST, SLICE, Ints
from knapbb.lagrangian.window.cover import (
    EXHAUSTED,
    PAUSED,
    SET_COST,
    find_cover,
    new_cover,
    schedule,
)
from knapbb.lagrangian.window.exchanges import Exchanges
from knapbb.lagrangian.window.listing import SLAB, list_sets, new_listing
from knapbb.lagrangian.window.windows import GROUP, MASK, Windows
from knapbb.runtime.incumbent import Incumbent

MOST_SETS = 1 << 21  # 64 MB, and twice that again to search them

_START_COST = 200_000  # the Python that starts a listing or a cover
_SUBSET_COST = 40  # of each entry in a listing's short lists
_THINNING_COST = 20  # for each set, when the target is lowered


def list_window(
    windows: Windows, floor: int, target: int, most: int
) -> Generator[int, None, tuple[Ints, int]]:
    """All the sets of the highest target, up to `target`, that admits no more than about `most`.

    Returns the sets and that target. They are incomplete if it is below `floor`.
    """
    n, groups = windows.ticks.shape
    found, count = np.empty((4, most + SLAB), np.int64), 0
    for group in range(groups):
        times, values = windows.ticks[:, group], windows.values[:, group]
        listing, done = new_listing(times, values, target, 1 << n + group), False
        yield _START_COST + _SUBSET_COST * (listing.b.shape[1] + listing.d.shape[1])
        while not done and target >= floor:
            window = windows.least_load(group, target), windows.least_value(group, target)
            before = count
            done, count, work = list_sets(listing, target, *window, found, count, SLICE)
            found[GROUP, before:count] = group
            while count > most:
                entries = windows.entries(found[:, :count], target)
                target += min(-1, int(np.partition(entries, most // 2)[most // 2]) - 1)
                target = max(target, floor - 1)
                work += CALL_COST * 5 + _THINNING_COST * count
                kept = found[:, :count].compress(windows.admits(found[:, :count], target), axis=1)
                count = kept.shape[1] if target >= floor else 0
                found[:, :count] = kept[:, :count]
            yield work + CALL_COST
    return found[:, :count], target


def decide(
    best: Incumbent, windows: Windows, exchanges: Exchanges, sets: Ints, target: int
) -> Generator[int, None, Ints | str]:
    """A schedule made of these sets, or else the certificate's step that says there is none."""
    cover, outcome = new_cover(windows, exchanges, sets, target), PAUSED
    yield _START_COST + SET_COST * len(sets[MASK])
    while outcome == PAUSED:
        outcome, work, nodes = find_cover(cover, len(windows.ticks), SLICE)
        best.nodes += nodes
        yield work + CALL_COST
    if outcome == EXHAUSTED:
        return cover_step(windows.shift, windows.weights, cover.order.tolist())
    return schedule(cover, windows)
