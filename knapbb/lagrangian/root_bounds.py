"""The bounds that the default solver has before it branches, for comparing their strength."""

import math

from knapbb.instance import Instance, exact_times
from knapbb.lagrangian.bounds.surrogate import surrogate_bound
from knapbb.lagrangian.heuristics.local_search import LocalSearch
from knapbb.lagrangian.tree.depth_first import EXHAUSTED, PAUSED, search
from knapbb.lagrangian.tree.roots import new_tree, start_root
from knapbb.result import shown_bound
from knapbb.runtime.incumbent import Incumbent

_EFFORT = 16
_WORK = 500_000_000  # for one target


def root_bounds(instance: Instance) -> dict[str, int | float]:
    """The surrogate bound, and the knapsack bound with fixing, by bisection to 1 part in 10**5."""
    best = Incumbent(instance, math.inf)
    surrogate = surrogate_bound(best)
    best.raise_bound(surrogate.bound)
    LocalSearch(best, surrogate, 0).run(1_000_000)
    tree = new_tree(best, logged=False)
    low, high = best.lower, best.upper
    while high - low > low // 100_000:
        target, outcome = (low + high - 1) // 2, PAUSED
        if start_root(tree, best, surrogate, target, surrogate.cheapest, _EFFORT):
            outcome = search(best.ticks, tree, target, _WORK, False)
        low, high = (target + 1, high) if outcome == EXHAUSTED else (low, target)
    unit = exact_times(instance).grid.unit
    above = (best.upper + len(best.ticks) + 1) * unit
    return {
        "surrogate": shown_bound(surrogate.bound * unit, above),
        "knapsack": shown_bound(low * unit, above),
    }
