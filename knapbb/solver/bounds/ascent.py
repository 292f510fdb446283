"""Looks for the weights of the surrogate bound in floats, and rounds them to integers."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Floats, Ints, Ints32, Singles, copy, fill

_PRECISION = 1 << 26  # the sum of the integer weights

# A step grows with each record and shrinks otherwise: faster on a small table, where the tree is
# cheaper than better weights. The ascent ends once a step could gain only a small part of a tick.
_FIRST_STEP, _LARGEST_STEP, _LEAST_STEP = 0.1, 0.3, 1e-7
_GROW, _SHRINK, _SHRINK_IF_SMALL = 1.15, 0.9, 0.72
_SMALL = 1000  # cells
_LEAST_GAIN = 0.02
MOST_STEPS = 600
_NEGLIGIBLE = 1e-4  # a weight of this share of the mean need fall no further
_MOMENTUM = 0.6  # damps the zigzag between machines that trade the same jobs


class Surrogate(NamedTuple):
    """The surrogate bound: integer `weights` for the machines, and what the jobs cost under them.

    Times are shifted right by `shift` bits before they are weighted, so that no product overflows.
    `cheapest` is each job's least weighted time, and `value` is the sum of those. With costs, the
    last weight is that of the cost, which counts as part of each weighted time.
    """

    weights: Ints
    shift: int
    cheapest: Ints
    value: int


class Ascent(NamedTuple):
    """The state of one search for weights.

    `times` has a row a machine, in floats that vectorise well. `least` and `choice` are each job's
    least weighted time and its machine. The rows of `vectors` are the best weights, the present
    weights, the loads and the direction. `progress` holds the number of steps made, the best bound
    and the step size. `round_weights` fills `weights` and `cheapest`. `costs` is laid out like
    `times`, and has no rows without costs.
    """

    times: Annotated[Singles, "machines", "jobs"]
    least: Annotated[Singles, "jobs"]
    choice: Annotated[Ints32, "jobs"]
    vectors: Annotated[Floats, 4, "machines"]
    progress: Annotated[Floats, 3]
    weights: Annotated[Ints, "limits"]
    cheapest: Annotated[Ints, "jobs"]
    costs: Annotated[Singles, "costed_machines", "jobs"]


@kernel
def ascend(ticks: Ints, capacity: Ints, steps: int, ascent: Ascent) -> bool:
    """Make so many subgradient steps with momentum, and return whether more would help.

    What a machine lacks of the largest capacity counts as load. With costs, the weights are prices
    for a tick on each machine instead, and the bound is one on the total cost.
    """
    (n, m), vectors, progress = ticks.shape, ascent.vectors, ascent.progress
    has_costs = len(ascent.costs) > 0
    if progress[0] == 0:
        progress[1], progress[2] = -math.inf, _FIRST_STEP
        for j in range(n):
            for i in range(m):
                ascent.times[i, j] = ticks[j, i] if 0 <= ticks[j, i] <= capacity[i] else math.inf
    best, weight, load, direction = vectors[0], vectors[1], vectors[2], vectors[3]
    largest = 0
    for i in range(m):
        largest = max(largest, capacity[i])
    for _ in range(steps):
        done, record, step = progress[0], progress[1], progress[2]
        if done == 0 and has_costs:
            _costs_per_tick(ascent, capacity, weight)
        elif done == 0:
            fill(weight, 1.0 / m)
        elif done == 1 and not has_costs:
            _inverse_mean_times(ticks, largest, weight)
        fill(ascent.least, math.inf)
        for i in range(m):
            load[i] = 0 if has_costs else largest - capacity[i]
            _bid(ascent, np.float32(max(weight[i], 1e-30)), i)
        for j in range(n):
            load[ascent.choice[j]] += ticks[j, ascent.choice[j]]
        value = worth = 0.0
        for i in range(m):
            value += weight[i] * load[i]
            worth += weight[i] * (capacity[i] if has_costs else load[i])
        for j in range(n * has_costs):
            value += ascent.costs[ascent.choice[j], j] - worth / n
        if value - 1e-12 * worth > record:
            progress[1], progress[2] = value, min(_LARGEST_STEP, step * _GROW)
            copy(weight, best)
        else:
            progress[2] = step * (_SHRINK_IF_SMALL if n * m <= _SMALL else _SHRINK)
        progress[0] += 1
        if worth <= 0 or step * worth < _LEAST_GAIN or step < _LEAST_STEP or done > MOST_STEPS:
            return False
        if done == 1 and value < progress[1]:
            copy(best, weight)
            continue
        norm = total = 0.0
        for i in range(m):
            excess = min(load[i] / (capacity[i] + 1e-9 if has_costs else value) - 1, 2.0)
            if has_costs and weight[i] * capacity[i] < _NEGLIGIBLE * worth / m:
                excess = max(excess, 0.0)
            direction[i] = _MOMENTUM * direction[i] * (done > 1) + excess
            norm += direction[i] * direction[i] / m
        for i in range(m):
            weight[i] *= math.exp(step * direction[i] / math.sqrt(norm + 1e-18))
            total += weight[i]
        for i in range(0 if has_costs else m):
            weight[i] /= total
    return True


@kernel
def _bid(ascent: Ascent, weight: np.float32, i: int) -> None:
    """Give machine i the jobs for which it is the cheapest machine so far."""
    times, least, choice = ascent.times[i], ascent.least, ascent.choice
    has_costs = len(ascent.costs) > 0
    costs = ascent.costs[i] if has_costs else times
    for j in range(len(times)):
        cost = weight * times[j] + costs[j] if has_costs else weight * times[j]
        before, chosen = least[j], choice[j]
        least[j], choice[j] = (cost, np.int32(i)) if cost < before else (before, chosen)


@kernel
def _costs_per_tick(ascent: Ascent, capacity: Ints, weight: Floats) -> None:
    """Give each machine the table's mean cost of a tick, or 0 if all its jobs fit it together."""
    cost = time = 1.0
    for i in range(len(weight)):
        load = 0.0
        for j in range(len(ascent.least)):
            if ascent.times[i, j] < math.inf:
                load, cost = load + ascent.times[i, j], cost + ascent.costs[i, j]
        weight[i], time = load > capacity[i], time + load
    for i in range(len(weight)):
        weight[i] *= cost / time


@kernel
def _inverse_mean_times(ticks: Ints, upper: int, weight: Floats) -> None:
    """Set each machine's weight to the inverse of its mean time.

    These weights are the best where machines differ only in speed. The bound then has a narrow
    ridge, which subgradient steps cannot follow.
    """
    n, m = ticks.shape
    fill(weight, 1e-9)
    for j in range(n):
        for i in range(m):
            weight[i] += ticks[j, i] if 0 <= ticks[j, i] <= upper else upper
    total = 0.0
    for i in range(m):
        total += 1 / weight[i]
    for i in range(m):
        weight[i] = 1 / weight[i] / total


@kernel
def round_weights(ticks: Ints, capacity: Ints, ascent: Ascent) -> Surrogate:
    """Return the ascent's best weights as integers, for these capacities or lower ones.

    The shift keeps the weighted capacities below 2**62, and the value is capped there.
    """
    (n, m), fractions = ticks.shape, ascent.vectors[0]
    weights, cheapest = ascent.weights, ascent.cheapest
    equal, total, shift, value, largest = True, 0, 0, 0, 0
    for i in range(m):
        equal &= fractions[i] == fractions[0]
    for i in range(m):
        weights[i] = 1 if equal else 1 + int(fractions[i] * _PRECISION)
        total, largest = total + weights[i], max(largest, capacity[i])
    while largest >> shift >= (1 << 62) // total:
        shift += 1
    for j in range(n):
        cheapest[j] = 1 << 62
        for i in range(m):
            if 0 <= ticks[j, i] <= capacity[i]:
                cheapest[j] = min(cheapest[j], weights[i] * (ticks[j, i] >> shift))
        value += min(cheapest[j], (1 << 62) - value)
    return Surrogate(weights, shift, cheapest, value)
