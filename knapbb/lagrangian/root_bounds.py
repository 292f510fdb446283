"""The bounds that the default solver has before it branches, for comparing their strength."""

import math

from knapbb.incumbent import Incumbent
from knapbb.instance import Instance
from knapbb.lagrangian.improver import Improver
from knapbb.lagrangian.planting import new_tree, plant
from knapbb.lagrangian.surrogate import surrogate_bound
from knapbb.lagrangian.tree import EXHAUSTED, PAUSED, search
from knapbb.result import shown_bound

_EFFORT = 16
_WORK = 500_000_000  # for one target


def root_bounds(instance: Instance) -> dict[str, int | float]:
    """The surrogate bound, and the knapsack bound with fixing, by bisection to 1 part in 10**5."""
    best = Incumbent(instance, math.inf)
    surrogate = surrogate_bound(best)
    best.raise_bound(surrogate.bound)
    Improver(best, surrogate, 0).run(1_000_000)
    tree = new_tree(best, logged=False)
    low, high = best.lower, best.upper
    while high - low > low // 100_000:
        target, outcome = (low + high - 1) // 2, PAUSED
        if plant(tree, best, surrogate, target, surrogate.cheapest, _EFFORT):
            outcome = search(best.ticks, tree, target, _WORK, False)
        low, high = (target + 1, high) if outcome == EXHAUSTED else (low, target)
    unit = instance._grid.unit
    above = (best.upper + len(best.ticks) + 1) * unit
    return {
        "surrogate": shown_bound(surrogate.bound * unit, above),
        "knapsack": shown_bound(low * unit, above),
    }
