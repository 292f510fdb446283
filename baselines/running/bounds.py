"""Computes the bounds that a campaign records beside its solvers."""

import math
from fractions import Fraction

from baselines.lp import lp_bound
from knapbb import Instance
from knapbb.instance import exact_times


def lower_bound(name: str, instance: Instance) -> Fraction:
    """The bound called lp, surrogate or knapsack, rounded up to the grid of the times."""
    if name == "lp":
        value = lp_bound(instance)
    else:
        from knapbb.lagrangian.root_bounds import root_bounds

        value = Fraction(str(root_bounds(instance)[name]))
    unit = exact_times(instance).grid.unit
    return math.ceil(value / unit) * unit
