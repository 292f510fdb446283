"""The surrogate bound: the weighted sum of all machine constraints.

For weights w >= 0, a schedule with every load at most C has

    v = sum over jobs of min_i w(i) t(j, i)  <=  sum_i w(i) load(i)  <=  C sum_i w(i).

So C >= v / sum(w), and a pair whose reduced cost w(i) t(j, i) - min_k w(k) t(j, k) exceeds the
slack C sum(w) - v is in no such schedule. Floats look for the weights; integers give the bound.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.lagrangian.arrays import Floats, Ints, Ints32, copy, fill
from knapbb.runtime.incumbent import Incumbent
from knapbb.runtime.jit import allocator, kernel
from knapbb.runtime.space import Space, empty, zeros

Singles = NDArray[np.float32]

_PRECISION = 1 << 26  # the sum of the integer weights
_CELLS_A_CALL = 10_000_000

# A step grows with each record and shrinks otherwise: faster on a small table, where the tree is
# cheaper than better weights. The ascent ends once a step could gain only a small part of a tick.
_FIRST_STEP, _LARGEST_STEP, _LEAST_STEP = 0.1, 0.3, 1e-7
_GROW, _SHRINK, _SHRINK_IF_SMALL = 1.15, 0.9, 0.72
_SMALL = 1000  # cells
_LEAST_GAIN = 0.02
_MOST_STEPS = 600
_MOMENTUM = 0.6  # damps the zigzag between machines that trade the same jobs


class _Ascent(NamedTuple):
    """`times` has a row a machine, in floats that vectorise well. The rest is working space."""

    times: Singles
    least: Singles
    choice: Ints32
    vectors: Floats
    progress: Floats


class Surrogate(NamedTuple):
    """Integer weights, for times shifted right by `shift` bits so that no product overflows."""

    weights: Ints
    shift: int
    cheapest: Ints  # each job's least weighted time
    value: int
    total: int
    bound: int

    def slack(self, target: int) -> int:
        """The reduced cost that a schedule within `target` can afford."""
        return (target >> self.shift) * self.total - self.value


def surrogate_bound(best: Incumbent, calls: float = math.inf, target: int = 0) -> Surrogate:
    """Search for good weights, in up to `calls` passes over 10**7 cells, and round them.

    They serve any target up to the best makespan, or up to `target` if that is higher.
    """
    ticks, upper = best.ticks, max(best.upper, target)
    n, m = ticks.shape
    ascent = _new_ascent(n, m)
    steps = max(1, _CELLS_A_CALL // ticks.size)
    while _ascend(ticks, upper, steps, ascent) and not best.should_stop():
        if ascent.progress[0] * ticks.size >= calls * _CELLS_A_CALL:
            break
    return _rounded(ticks, upper, ascent.vectors[0])


@allocator
def small_surrogate(ticks: Ints, upper: int, space: Space = None) -> Surrogate:
    """The same for a table that needs no pause, given a known makespan."""
    ascent = _new_ascent(len(ticks), ticks.shape[1], space)
    _ascend(ticks, upper, 2 * _MOST_STEPS, ascent)
    return _rounded(ticks, upper, ascent.vectors[0], space)


@allocator
def _rounded(ticks: Ints, upper: int, fractions: Floats, space: Space = None) -> Surrogate:
    weights, cheapest = empty(len(fractions), np.int64, space), empty(len(ticks), np.int64, space)
    shift, value, total, longest = _round(ticks, upper, fractions, weights, cheapest)
    bound = max(longest, -(-value // total) << shift)
    return Surrogate(weights, shift, cheapest, value, total, bound)


@allocator
def _new_ascent(n: int, m: int, space: Space = None) -> _Ascent:
    times, least = empty((m, n), np.float32, space), empty(n, np.float32, space)
    return _Ascent(
        times,
        least,
        zeros(n, np.int32, space),
        zeros((4, m), np.float64, space),
        zeros(3, np.float64, space),
    )


@kernel
def _ascend(ticks: Ints, upper: int, steps: int, ascent: _Ascent) -> bool:
    """Multiplicative subgradient steps with momentum. Returns whether more steps would help."""
    (n, m), vectors, progress = ticks.shape, ascent.vectors, ascent.progress
    if progress[0] == 0:
        progress[1], progress[2] = -1.0, _FIRST_STEP
        for j in range(n):
            for i in range(m):
                ascent.times[i, j] = ticks[j, i] if 0 <= ticks[j, i] <= upper else math.inf
    best, weight, load, direction = vectors[0], vectors[1], vectors[2], vectors[3]
    for _ in range(steps):
        done, record, step = progress[0], progress[1], progress[2]
        if done == 0:
            fill(weight, 1.0 / m)
        elif done == 1:
            _inverse_mean_times(ticks, upper, weight)
        fill(load, 0.0)
        fill(ascent.least, math.inf)
        for i in range(m):
            _bid(ascent.times[i], np.float32(max(weight[i], 1e-30)), i, ascent.least, ascent.choice)
        for j in range(n):
            load[ascent.choice[j]] += ticks[j, ascent.choice[j]]
        value = 0.0
        for i in range(m):
            value += weight[i] * load[i]
        if value > record * (1 + 1e-12):
            progress[1], progress[2] = value, min(_LARGEST_STEP, step * _GROW)
            copy(weight, best)
        else:
            progress[2] = step * (_SHRINK_IF_SMALL if n * m <= _SMALL else _SHRINK)
        progress[0] += 1
        if value == 0 or step * value < _LEAST_GAIN or step < _LEAST_STEP or done > _MOST_STEPS:
            return False
        if done == 1 and value < progress[1]:
            copy(best, weight)
            continue
        norm = total = 0.0
        for i in range(m):
            direction[i] = _MOMENTUM * direction[i] * (done > 1) + min(load[i] / value - 1, 2.0)
            norm += direction[i] * direction[i] / m
        for i in range(m):
            weight[i] *= math.exp(step * direction[i] / math.sqrt(norm + 1e-18))
            total += weight[i]
        for i in range(m):
            weight[i] /= total
    return True


@kernel
def _bid(times: Singles, weight: np.float32, i: int, least: Singles, choice: Ints32) -> None:
    """Give machine i the jobs for which it is the cheapest so far."""
    for j in range(len(times)):
        cost, before, chosen = weight * times[j], least[j], choice[j]
        least[j], choice[j] = (cost, np.int32(i)) if cost < before else (before, chosen)


@kernel
def _inverse_mean_times(ticks: Ints, upper: int, weight: Floats) -> None:
    """The best weights where machines differ only in speed, a ridge that steps cannot follow."""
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
def _round(
    ticks: Ints, upper: int, fractions: Floats, weights: Ints, cheapest: Ints
) -> tuple[int, int, int, int]:
    """Fill `weights` and `cheapest`; return the shift, v, sum(w) and the longest fastest time.

    Pairs longer than `upper`, a known makespan, are left out. So no product, nor v, exceeds
    sum(w) * (upper >> shift), which the shift keeps below 2**62.
    """
    n, m = ticks.shape
    equal = True
    for i in range(m):
        equal &= fractions[i] == fractions[0]
    total = shift = value = longest = 0
    for i in range(m):
        weights[i] = 1 if equal else 1 + int(fractions[i] * _PRECISION)
        total += weights[i]
    while upper >> shift >= (1 << 62) // total:
        shift += 1
    for j in range(n):
        least = fastest = 1 << 62
        for i in range(m):
            if 0 <= ticks[j, i] <= upper:
                least = min(least, weights[i] * (ticks[j, i] >> shift))
                fastest = min(fastest, ticks[j, i])
        cheapest[j] = least
        value += least
        longest = max(longest, fastest)
    return shift, value, total, longest
