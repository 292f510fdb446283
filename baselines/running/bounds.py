"""Computes the bounds that a campaign records beside its solvers."""

import math
from fractions import Fraction

from baselines.lp import lp_bound
from baselines.model import check_pairs
from knapbb import Instance
from knapbb.instance import exact_times

# No time limit stops a bound, and all but the LP's work on every pair of a job and a machine.
_MAX_IDENTICAL_PAIRS = 1_000_000


def check_affordable(name: str, instance: Instance) -> None:
    """Refuse a bound, or the heuristic, on too many identical machines."""
    if name != "lp":
        check_pairs(instance, f"the {name} bound", _MAX_IDENTICAL_PAIRS)


def lower_bound(name: str, instance: Instance) -> Fraction:
    """The bound called lp, surrogate or knapsack, rounded up to the grid of the times."""
    if name == "lp":
        value = lp_bound(instance)
    else:
        from knapbb.lagrangian.root_bounds import root_bounds

        value = Fraction(str(root_bounds(instance)[name]))
    unit = exact_times(instance).stored_grid.unit
    return math.ceil(value / unit) * unit
