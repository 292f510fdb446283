"""The problem behind a claim about costs, and the rule that refutes it without listing pieces."""

import operator

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.problem import LARGE, Ints, Problem
from knapbb.certificate.rejection import require
from knapbb.times.costs import Costs


def cost_problem(
    problem: Problem, costs: Costs, barred: NDArray[np.bool_], shift: int, least: int
) -> tuple[Problem, int]:
    """Return the problem of a short schedule that costs less than `least`, and what that proves.

    The problem has a row for each row of the costs. It counts only what a pair costs beyond its
    job's cheapest pair, without the last `shift` bits. If the problem is refuted, then no short
    schedule costs less than the second value, in the costs' own whole numbers.
    """
    whole, is_barred = costs.whole, barred[costs.rows]
    cheapest = np.where(is_barred, whole.max(), whole).min(axis=1)
    require(shift <= int(whole.max()).bit_length(), "the shift is too large")
    extra = np.where(is_barred, 0, whole - cheapest[:, None]) >> shift
    require(max(least, extra.max(axis=1) @ costs.copies) < LARGE, "the costs are too large")
    ticks = problem.ticks[costs.rows]
    times = ticks if problem.times is problem.ticks else problem.times[costs.rows]
    problem = problem._replace(ticks=ticks, times=times, costs=extra.astype(np.int64))
    return problem._replace(most_cost=least - 1), int(cheapest @ costs.copies) + (least << shift)


def refute_by_weights(problem: Problem, copies: Ints | None, weights: list[int]) -> None:
    """Rejected unless the rows' least weighted times exceed the weighted capacities.

    The last weight is that of the cost. Each row counts once for each of its copies.
    """
    ticks, costs = problem.ticks, problem.costs
    require(costs is not None and len(weights) == ticks.shape[1] + 1, "it needs a weight a limit")
    require(max(weights) < LARGE, "the weights are too large")
    capacities = [*map(sum, problem.capacities), problem.most_cost]
    held = sum(map(operator.mul, weights, capacities))
    weighted = ticks * np.array(weights[:-1], object) + np.asarray(costs, object) * weights[-1]
    least = np.where(ticks < 0, held + 1, weighted).min(axis=1)
    needed = least.sum() if copies is None else least @ copies
    require(needed > held, "the weighted capacities hold all the jobs, so nothing follows")
