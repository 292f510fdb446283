"""The bound from the LP relaxation of the model."""

from fractions import Fraction
from typing import Any

import numpy as np

from baselines.model import SolverError, constraint_matrices
from baselines.plan import Plan
from baselines.work import Work
from knapbb.plans.values import planned

# The LP solver rejects far larger ones. A pair this slow carries next to nothing in the LP.
_LARGEST_COEFFICIENT = 10**12


def lp_bound(times: Any, **plan: Any) -> Fraction:
    """A lower bound on the makespan: the value of the LP relaxation, made exact.

    Parameters
    ----------
    times
        Anything that `knapbb.solve` takes, with a row per job.
    **plan
        Any of its keywords `machines`, `speeds`, `busy`, `quantity` and `together`.
    """
    return relaxed(Work(Plan.of(planned(times, "jobs", **plan))))


def relaxed(work: Work) -> Fraction:
    """The LP's value, or a little less.

    For any machine weights w >= 0, every schedule of makespan C has

        sum_i w[i] (C - busy[i]) / steps[i]  >=  sum_j copies[j] min_i w[i] ticks[j,i]

    The LP's duals are the best weights. The sum is taken in integers, so the LP solver's
    tolerances can weaken the bound slightly but never make it wrong.
    """
    copies, ticks = work.copies.astype(object), work.ticks.astype(object)
    if ticks.shape[1] == 1:  # one time a job: equal weights are best
        weights, cheapest = np.ones(len(work.busy), object), ticks[:, 0]
    else:
        lots, machines = np.nonzero(work.ticks >= 0)
        first_of_lot = np.searchsorted(lots, np.arange(len(copies)))
        weights = _duals(work, lots, machines, first_of_lot)
        cheapest = np.minimum.reduceat(weights[machines] * ticks[lots, machines], first_of_lot)
    rates = weights / np.array(work.steps)
    waited = rates @ np.array(work.busy)
    return max(*work.busy, Fraction(copies @ cheapest + waited) / (rates.sum() or 1))


def _duals(work: Work, lots: Any, machines: Any, first_of_lot: Any) -> Any:
    """From an LP in each lot's shares, which keeps quantities out of its right-hand sides."""
    from scipy.optimize import linprog

    totals = work.ticks[lots, machines] * work.copies[lots].astype(work.ticks.dtype)
    waits = np.array([int(time / work.unit) for time in work.busy], object)
    scale = max(int(np.minimum.reduceat(totals, first_of_lot).max()), *waits, 1)
    relative = np.minimum(totals / scale, _LARGEST_COEFFICIENT).astype(float)
    once, loads = constraint_matrices(lots, machines, relative, np.ones(len(waits)))
    rooms = np.array([-time / work.unit / scale for time in work.busy], float)
    cost = np.append(np.zeros(len(lots)), 1)
    answer = linprog(cost, A_ub=loads, b_ub=rooms, A_eq=once, b_eq=np.ones(len(first_of_lot)))
    if not answer.success:
        raise SolverError(f"linprog gave up on a feasible LP: {answer.message}")
    return np.array([int(max(0.0, -dual) * 2**80) for dual in answer.ineqlin.marginals], object)
