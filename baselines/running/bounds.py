"""Computes the bounds that a campaign records beside its solvers."""

import math
from fractions import Fraction

from baselines.lp import relaxed, relaxed_cost, work_of
from baselines.model import check_pairs
from baselines.plan import Plan
from baselines.work import Work
from knapbb import InputError
from knapbb.instance import exact_times

# No time limit stops a bound, and each works on every pair of a job and a machine. Only the LP's
# bound on the makespan does not.
_MAX_IDENTICAL_PAIRS = 1_000_000


def check_affordable(name: str, plan: Plan) -> None:
    """Refuse a bound, or the heuristic, on too many identical machines."""
    if name != "lp" or plan.objective:
        check_pairs(plan.table, f"the {name} bound", _MAX_IDENTICAL_PAIRS)


def cost_bound(plan: Plan) -> Fraction:
    """Return the LP's bound on the cost, rounded up to a possible cost."""
    work = work_of(plan.table, **plan.keywords)
    return math.ceil(relaxed_cost(work) / work.cost_unit) * work.cost_unit


def lower_bound(name: str, plan: Plan) -> Fraction:
    """The bound called lp, surrogate or knapsack, rounded up to a possible makespan or count."""
    if name == "lp":
        bound = relaxed(work := Work(plan))
        if plan.fewest:  # on its one machine, the bound is the total work
            return Fraction(max(1, math.ceil(bound / (plan.deadline or 1))))
        return work.rounded_up(bound)
    if plan.keywords:
        raise InputError(f"the {name} bound is for plain tables")
    from knapbb.solver.root_bounds import root_bounds

    value = Fraction(str(root_bounds(plan.table)[name]))
    unit = exact_times(plan.table).stored_grid.unit
    return math.ceil(value / unit) * unit
