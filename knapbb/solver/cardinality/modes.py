"""The bound with count limits, smoothed so that Newton's method can minimise it.

A *mode* says that a machine takes from `least` to `most` jobs. Give each job a price u, and each
mode a weight w >= 0 on its load and a bonus b on its count. In that mode, no set of jobs within its
capacity C is worth more than

    hard = w C + max(b least, b most) + sum over jobs of max(0, u - w t - b).

So the target is refuted if the best modes of all machines together hold less than the prices.

Replace each maximum by the log of a sum of exponentials, and the same expression is smooth, convex
and no smaller. Its minimum is the entropy of the fractional schedules within the target. If there
are none, it falls without end, and the hard bound follows it below 0. Otherwise its gradient gives
the chance of each mode and each pair among those schedules. All of this only steers.

Most pairs have next to no chance. So each evaluation first lists the others, and sums over those.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from knapbb.jit.kernels import inexact_kernel, kernel
from knapbb.solver.arrays import Floats, Indices, Ints, Record, fill, record_type

# `soft` and `hard` are the mode's smoothed and true bound, and `jobs` is the sum of its shares. The
# slopes and curves are the first and second derivatives. Times are measured from `centre`, where
# weight and bonus act independently.
MODE = record_type(
    "machine least most",
    "weight bonus soft hard jobs chance centre weight_slope bonus_slope weight_curve bonus_curve",
)

_SURE = 40.0  # log odds beyond which a chance is as good as 0 or 1
_BLOCK = 512  # factors up to 2 whose product is still a float
_DAMPING = 0.002  # for each job that a count is off by, since a saturated mode has no curvature
_HOPELESS = 15.0  # log odds against a mode, from which it is not worth fitting
_LEAST_ODDS = -20.0  # the log odds of a listed pair, with a margin for fitting the modes
_LEAST_WEIGHT = 1e-12
_CELL_COST = 2


class SmoothBound(NamedTuple):
    """The data of the smoothed bound, with the present prices and modes.

    `table` has a row of times for each machine, with -1 for an unusable pair. Each machine has a
    list of pairs, which is the first `length` entries of its row in `jobs` and in `times`. Modes
    are sorted by machine. `share` has a row a mode, with the chance of each listed pair, given that
    mode. `row` is working space.
    """

    table: Floats
    capacity: Floats
    price: Annotated[Floats, "jobs"]
    modes: Annotated[Record, MODE]
    length: Annotated[Ints, "machines"]
    jobs: Annotated[Indices, "machines", "jobs"]
    times: Annotated[Floats, "machines", "jobs"]
    share: Annotated[Floats, "most_modes", "jobs"]
    row: Annotated[Floats, "jobs"]


@kernel
def _list_likely(lp: SmoothBound, modes: Record) -> None:
    """List a machine's pairs that have a chance in any of its modes. Their prices go into `row`."""
    i, price, odds = modes[0].machine, lp.price, lp.row
    times, count = lp.table[i], np.uint64(0)
    fill(odds, -math.inf)
    for k in range(len(modes)):
        weight, bonus = modes[k].weight, modes[k].bonus
        for j in range(len(price)):
            odds[j] = max(odds[j], price[j] - weight * times[j] - bonus)
    for j in range(len(price)):
        if odds[j] > _LEAST_ODDS and times[j] >= 0:
            lp.jobs[i, count], lp.times[i, count], lp.row[count] = j, times[j], price[j]
            count += np.uint64(1)
    lp.length[i] = count


@kernel
def listed(lp: SmoothBound, i: int) -> tuple[Indices, Floats]:
    """Return the jobs and the times of the pairs that are listed for machine i."""
    return lp.jobs[i, : lp.length[i]], lp.times[i, : lp.length[i]]


@kernel
def evaluate(lp: SmoothBound, rounds: int, tolerance: float) -> tuple[float, float, int]:
    """Fit each likely mode's weight and bonus; return the soft and hard slacks, and the work."""
    modes, first = lp.modes, 0
    soft = 0.0
    for j in range(len(lp.price)):
        soft -= lp.price[j]
    hard, work = soft, (len(lp.table) + len(modes) // 4) * len(lp.price)
    while first < len(modes):
        end, likeliest, calls = first, -math.inf, 0
        while end < len(modes) and modes[end].machine == modes[first].machine:
            end += 1
        _list_likely(lp, modes[first:end])
        for k in range(first, end):
            _weigh(lp, k)
            likeliest = max(likeliest, modes[k].soft)
        for _ in range(3):  # fitting one mode lowers it, which may make another likely
            for k in range(first, end):
                if modes[k].soft > likeliest - _HOPELESS:
                    calls += _fit(lp, k, rounds, tolerance)
            likeliest = -math.inf
            for k in range(first, end):
                likeliest = max(likeliest, modes[k].soft)
        total, most = 0.0, -math.inf
        for k in range(first, end):
            total, most = total + math.exp(modes[k].soft - likeliest), max(most, modes[k].hard)
        for k in range(first, end):
            modes[k].chance = math.exp(modes[k].soft - likeliest) / total
        work += (calls + end - first) * (200 + _CELL_COST * lp.length[modes[first].machine])
        soft, hard, first = soft + likeliest + math.log(total), hard + most, end
    return soft, hard, work


@kernel
def move(
    mode: Any, weight: float, bonus: float, by_weight: float, by_bonus: float, length: float
) -> None:
    """Set a mode's weight and bonus to these values, plus `length` times the given changes.

    The step is shortened so that the weight stays positive, and so that the bonus does not go far
    across 0, where the bound has a kink.
    """
    if not math.isfinite(by_weight + by_bonus):
        by_weight = by_bonus = 0.0
    share = min(1.0, (3.0 if by_weight > 0 else 0.8) * weight / max(abs(by_weight), 1e-300))
    if mode.least < mode.most and by_bonus * bonus < 0:
        share = min(share, (0.8 * abs(bonus) + 0.1) / abs(by_bonus))
    share *= length
    mode.weight = max(weight + share * by_weight, _LEAST_WEIGHT)
    mode.bonus = bonus + share * by_bonus


@kernel
def _fit(lp: SmoothBound, k: int, rounds: int, tolerance: float) -> int:
    """Improve one mode's weight and bonus by Newton steps, and return the number of evaluations."""
    mode, calls = lp.modes[k], 0
    while calls < rounds:
        by_weight = -mode.weight_slope / mode.weight_curve
        by_count = -mode.bonus_slope / mode.bonus_curve
        if -by_weight * mode.weight_slope - by_count * mode.bonus_slope < tolerance:
            break
        weight, bonus, soft, length = mode.weight, mode.bonus, mode.soft, 1.0
        by_bonus = by_count - mode.centre * by_weight
        while mode.soft >= soft and length > 1e-6:
            move(mode, weight, bonus, by_weight, by_bonus, length)
            _weigh(lp, k)
            length, calls = length / 4, calls + 1
    return calls


@inexact_kernel
def _weigh(lp: SmoothBound, k: int) -> None:
    """Compute mode k's bounds, shares and derivatives, at its present weight and bonus."""
    mode, share = lp.modes[k], lp.share[k]
    times, weight, bonus = listed(lp, mode.machine)[1], mode.weight, mode.bonus
    price, capacity = lp.row[: len(times)], lp.capacity[mode.machine]
    typical = capacity / max(mode.most, 1)  # subtracted from the times, to keep the sums precise
    gain = entropy = count = load = curve = first = second = 0.0
    for start in range(0, len(price), _BLOCK):
        product = 1.0
        block_price, block_times = price[start : start + _BLOCK], times[start : start + _BLOCK]
        block_share = share[start : start + _BLOCK]
        for j in range(len(block_price)):
            time = block_times[j]
            odds = block_price[j] - weight * time - bonus
            ratio = _exp(min(abs(odds), _SURE))
            rare, time = 1 / (1 + ratio), time - typical
            chance, spread = 1 - rare if odds > 0 else rare, rare * (1 - rare)
            block_share[j] = chance
            gain, product = gain + max(odds, 0.0), product * (1 - rare)
            count, load = count + chance, load + chance * time
            curve, first = curve + spread, first + spread * time
            second += spread * time * time
        entropy -= math.log(product)

    # The unused room and the count are sums of geometric series.
    room = 1 / math.expm1(min(weight, _SURE))
    slope, width = min(max(abs(bonus), 1e-4), _SURE), mode.most - mode.least + 1
    near, far = 1 / math.expm1(slope), 1 / math.expm1(min(slope * width, 10 * _SURE))
    inward, variance = near - width * far, near * (1 + near) - width * width * far * (1 + far)
    mean = mode.most - inward if bonus > 0 else mode.least + inward
    mode.hard = weight * capacity + max(bonus * mode.least, bonus * mode.most) + gain
    mode.soft = mode.hard + entropy + math.log((1 + room) * (1 + near) / (1 + far))

    mode.jobs, mode.bonus_slope = count, mean - count
    damping = 1e-6 + _DAMPING * abs(mean - count)
    mode.bonus_curve = curve + variance + damping
    offset = (first - variance * typical) / mode.bonus_curve
    mode.centre = typical + offset
    mode.weight_slope = capacity - room - load - typical * mean - offset * (mean - count)
    spread = max(0.0, second - 2 * offset * first + offset * offset * (curve + damping))
    mode.weight_curve = spread + room * (1 + room) + variance * mode.centre**2 + 1e-6


@inexact_kernel
def _exp(x: float) -> float:
    """Return exp(x) for x from 0 to _SURE, by operations that vectorise. Small x are precise."""
    x /= 32
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720)))))
    for _ in range(5):
        y *= y
    return y
