"""The bound from the LP relaxation of the model."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from baselines.model import SolverError, constraint_matrices
from baselines.plan import Plan
from baselines.work import Work
from knapbb.instance import terms
from knapbb.plans.costs import with_costs
from knapbb.plans.values import deadline_of, planned
from knapbb.times.exact import Exact

# The LP solver rejects far larger ones. A pair this slow carries next to nothing in the LP.
_LARGEST_COEFFICIENT = 10**12
_OVERLOAD_COST = (
    10**6
)  # of exceeding the capacities by the longest lot, in costs of the dearest lot
_ONE = 2**80  # weights are whole numbers over this


def lp_bound(times: Any, **plan: Any) -> Fraction:
    """A lower bound on the makespan or on the cost: the value of the LP relaxation, made exact.

    Parameters
    ----------
    times
        Anything that `knapbb.solve` takes, with a row per job.
    **plan
        Any of its keywords `machines`, `speeds`, `busy`, `quantity` and `together`. With `cost` or
        `rates`, and any `start`, the bound is on the cost. It holds for the schedules that meet
        `deadline` or, without one, that are no longer than a greedy one.
    """
    work = work_of(times, **plan)
    return relaxed(work) if work.costs is None else relaxed_cost(work)


def work_of(
    times: Any, cost: Any = None, rates: Any = None, start: Any = None, **plan: Any
) -> Work:
    """Return the lots of a table with these keywords of `knapbb.solve`."""
    instance = with_costs(planned(times, "jobs", **plan), cost, rates, start)
    deadline = deadline_of(plan.get("deadline"), instance)
    return Work(Plan.of(instance)._replace(deadline=deadline), terms(instance).costs)


def relaxed(work: Work) -> Fraction:
    """The LP's value, or a little less.

    For any machine weights w >= 0, every schedule of makespan C has

        sum_i w[i] (C - busy[i]) / steps[i]  >=  sum_j copies[j] min_i w[i] ticks[j,i]

    The LP's duals are the best weights. The sum is taken in integers, so the LP solver's
    tolerances can weaken the bound slightly but never make it wrong.
    """
    if work.ticks.shape[1] == 1:  # one time a job: equal weights are best
        weights = np.ones(len(work.busy), object)
        total = work.copies.astype(object) @ work.ticks[:, 0].astype(object)
    else:
        weights, total = _priced(work, [-time / work.unit for time in work.busy], None)
    rates = weights / np.array(work.steps)
    waited = rates @ np.array(work.busy)
    return max(*work.busy, Fraction(total + waited) / (rates.sum() or 1))


def relaxed_cost(work: Work) -> Fraction:
    """Return the LP's bound on the cost, or a little less. See `lp_bound` for when it holds.

    For any machine weights w >= 0, every schedule that keeps within the capacities costs at least

        sum_j copies[j] min_i (costs[j,i] + w[i] ticks[j,i])  -  sum_i w[i] capacity[i]
    """
    deadline = work.plan.deadline
    rooms = work.rooms(work.makespan(work.greedy()) if deadline is None else deadline)
    weights, total = _priced(work, rooms, work.costs)
    return Fraction(max(0, total - weights @ np.array(rooms, object)), _ONE) * work.cost_unit


def _priced(work: Work, rooms: Sequence[Exact], costs: Any) -> tuple[Any, int]:
    """Return the LP's machine weights, and the sum of each copy's least cost plus weighted time.

    Both are in units of 1 / _ONE. Each machine may exceed its room by Z. Without `costs`, Z is
    minimised. With them, Z is so dear that it only keeps the LP feasible. The variables are each
    lot's shares, which keeps quantities out of the right-hand sides.
    """
    from scipy.optimize import linprog

    table = np.broadcast_to(work.ticks, (len(work.copies), len(rooms)))
    lots, machines = np.nonzero(table >= 0)
    ticks, copies = table[lots, machines].astype(object), work.copies.astype(object)
    first_of_lot = np.searchsorted(lots, np.arange(len(copies)))
    totals = ticks * copies[lots]
    scale = int(max(np.minimum.reduceat(totals, first_of_lot).max(), -min(rooms), 1))
    relative = np.minimum(totals / scale, _LARGEST_COEFFICIENT).astype(float)
    once, loads = constraint_matrices(lots, machines, relative, np.ones(len(rooms)))
    limits = [float(min(room / scale, _LARGEST_COEFFICIENT)) for room in rooms]
    each = np.zeros_like(ticks) if costs is None else costs[lots, machines].astype(object)
    dearest = max(1, (each * copies[lots]).max())
    objective = np.append(each * copies[lots] / dearest, 1 if costs is None else _OVERLOAD_COST)
    answer = linprog(objective.astype(float), loads, limits, once, np.ones(len(copies)))
    if not answer.success:
        raise SolverError(f"linprog gave up on a feasible LP: {answer.message}")
    duals = np.array([int(max(0.0, -dual) * _ONE) for dual in answer.ineqlin.marginals], object)
    weights = duals if costs is None else duals * dearest // scale
    least = np.minimum.reduceat(each * _ONE + weights[machines] * ticks, first_of_lot)
    return weights, copies @ least
