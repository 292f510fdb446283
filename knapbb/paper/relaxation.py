"""Step 2: the linear relaxation of (P2), by Sinha & Zoltners' method.

Items leave the bottleneck in order of falling ratio until (7) is tight; one, the break item, leaves
in part. The dual solution is a set of multipliers u >= 0 (see `dual_multipliers`), so the value
bounds every schedule of the node, and not only those whose bottleneck is b.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.paper.exact import floor_share, product_less
from knapbb.paper.node import WEIGHT_BITS, Floats, Ints
from knapbb.paper.surrogate import FORCED_COST, FULL_LOAD, ITEMS, Knapsack

# NumPy integers, since Numba would compile `relax_with` once more for each literal.
NO_PROFIT: Any = np.int64(0)
MUST_STAY: Any = np.int64(-1)
_NO_JOB: Any = np.int64(-1)


class Relaxation(NamedTuple):
    """A solution of CP_r."""

    value: float  # the load of b, which is T - Z_r; infinity if there is no solution
    bound: int  # that load rounded up, exactly; -1 if there is no solution
    taken: int  # how many items leave b whole; the next in order, if any, is the break item
    fraction: float  # how much of the break item leaves


@kernel
def relax(knapsack: Knapsack) -> Relaxation:
    """Solve CP_r."""
    return relax_with(knapsack, _NO_JOB, NO_PROFIT, MUST_STAY)


@kernel
def relax_with(knapsack: Knapsack, job: int, job_profit: int, job_cost: int) -> Relaxation:
    """Solve CP_r with other choices for one job, or for none if `job` is -1.

    NO_PROFIT makes the job leave b at its cost, and the cost MUST_STAY keeps it there.
    """
    load, spent = knapsack.totals[FULL_LOAD], knapsack.totals[FORCED_COST]
    if job >= 0:
        load += job_profit - knapsack.profit[job]
        spent -= knapsack.cost[job] if knapsack.profit[job] == 0 else 0
        spent += job_cost if job_profit == 0 and job_cost > 0 else 0
    waiting = job >= 0 and job_profit > 0 and job_cost >= 0
    slack = knapsack.scale * load - spent
    if slack < 0:
        return Relaxation(math.inf, -1, 0, 0.0)
    taken, items = 0, knapsack.totals[ITEMS]
    while taken < items or waiting:
        j = knapsack.order[min(taken, len(knapsack.order) - 1)]
        profit, cost, advance = knapsack.profit[j], knapsack.cost[j], 1
        if waiting and (taken == items or product_less(job_cost, profit, cost, job_profit)):
            profit, cost, advance, waiting = job_profit, job_cost, 0, False
        elif j == job:
            profit = cost = 0
        weight = knapsack.scale * profit + cost
        if weight > slack:
            bound = load - floor_share(profit, slack, weight)
            return Relaxation(load - profit * (slack / weight), bound, taken, slack / weight)
        slack -= weight
        load -= profit
        taken += advance
    return Relaxation(float(load), load, taken, 0.0)


@kernel
def round_down(knapsack: Knapsack, lp: Relaxation, b: int, schedule: Ints) -> None:
    """Write X_r as a schedule, with the break item left on b."""
    for j in range(len(schedule)):
        schedule[j] = knapsack.machine[j]
    for position in range(lp.taken, knapsack.totals[ITEMS]):
        schedule[knapsack.order[position]] = b


@kernel
def surrogate_price(knapsack: Knapsack, lp: Relaxation) -> float:
    """The dual value of (7), scaled so that the multipliers sum to 1: from 0 to 1."""
    if lp.taken == knapsack.totals[ITEMS]:
        return 0.0
    k = knapsack.order[lp.taken]
    return knapsack.profit[k] / (knapsack.profit[k] + knapsack.cost[k] / knapsack.scale)


@kernel
def dual_multipliers(knapsack: Knapsack, b: int, price: float, u: Floats) -> None:
    """Set u to the Lagrange multipliers that put this price on (7)."""
    for i in range(len(u)):
        u[i] = price * knapsack.weights[i] / (1 << WEIGHT_BITS)
    u[b] = 1 - price
