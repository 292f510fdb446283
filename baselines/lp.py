"""The bound from the LP relaxation of (P0)."""

from fractions import Fraction
from typing import Any

import numpy as np

from baselines.model import SolverError, constraint_matrices
from knapbb.instance import as_instance, exact_times

# The LP solver rejects far larger ones. A pair this slow carries next to nothing in the LP.
_LARGEST_COEFFICIENT = 1e12


def lp_bound(times: Any) -> Fraction:
    """A lower bound on the makespan: the value of the LP relaxation, made exact.

    For any machine weights w >= 0, every schedule has sum(w) * makespan >= sum_j min_i w[i] t[j,i].
    The LP's duals are the best weights. The sum is taken in integers, so the LP solver's
    tolerances can weaken the bound slightly but never make it wrong.

    Parameters
    ----------
    times
        Anything that `knapbb.solve` takes, with a row per job.
    """
    from scipy.optimize import linprog

    instance = as_instance(times, "jobs")
    grid = exact_times(instance).stored_grid
    ticks, unit = grid.ticks, grid.unit
    n, m = instance.shape
    if exact_times(instance).is_flat:  # equal weights are best
        return Fraction(sum(ticks[:, 0].tolist()), m) * unit
    jobs, machines = np.nonzero(ticks >= 0)
    durations = ticks[jobs, machines]
    first_of_job = np.searchsorted(jobs, np.arange(n))
    scale = np.minimum.reduceat(durations, first_of_job).max()
    if scale == 0:
        return Fraction(0)
    relative = np.minimum(durations / scale, _LARGEST_COEFFICIENT)
    once, loads = constraint_matrices(jobs, machines, relative, (n, m))
    cost = np.append(np.zeros(len(jobs)), 1)
    answer = linprog(cost, A_ub=loads, b_ub=np.zeros(m), A_eq=once, b_eq=np.ones(n))
    if not answer.success:
        raise SolverError(f"linprog gave up on a feasible LP: {answer.message}")
    weights = np.array([int(max(0.0, -dual) * 2**80) for dual in answer.ineqlin.marginals], object)
    cheapest = np.minimum.reduceat(weights[machines] * durations.astype(object), first_of_job)
    return Fraction(cheapest.sum(), weights.sum() or 1) * unit
