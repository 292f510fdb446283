"""The knapsack bound, and the search for prices that make it bite.

Give each free job a price. In a schedule within the target, each machine's jobs are a packing of
its knapsack, and together they hold every job. So

    slack = sum of the best knapsack values - sum of the prices

is at least 0, and a negative slack refutes the node. Floats move the prices; the slack is always
computed from their integer roundings.
"""

from typing import NamedTuple

import numpy as np

from knapbb.jit import kernel
from knapbb.lagrangian.arrays import Floats, Ints, Record, copy
from knapbb.lagrangian.knapsack import Scratch, pack
from knapbb.lagrangian.node import Node

_TOTAL = float(1 << 29)  # what the prices of the free jobs sum to

_SCALARS = np.dtype(
    [("steps", "i8"), ("stalls", "i8"), ("slack", "i8"), ("earlier", "i8"), ("pace", "f8"), ("margin", "f8")]
)


class Prices(NamedTuple):
    """By job: the `best` and `trial` prices, the trial's integers, and its number of knapsacks.

    By machine: the knapsack's `value` and core `radius`.
    """

    best: Floats
    trial: Floats
    direction: Floats
    rounded: Ints
    cover: Ints
    value: Ints
    radius: Ints
    scalars: Record
    P: Floats


def new_prices(jobs: int, machines: int) -> Prices:
    """Space for prices."""
    best, trial, direction = np.zeros((3, jobs))
    rounded, cover = np.zeros((2, jobs), np.int64)
    value, radius = np.zeros((2, machines), np.int64)
    from knapbb.lagrangian.tuning import P
    return Prices(best, trial, direction, rounded, cover, value, radius, np.zeros(1, _SCALARS), P)


@kernel
def restart(prices: Prices, node: Node, free: Ints, shift: int, pace: float) -> None:
    """Begin a new series of steps from the best prices."""
    scalars = prices.scalars[0]
    total = 0.0
    for j in free:
        total += prices.best[j]
    for j in range(len(prices.best)):
        scaled = prices.best[j] * _TOTAL / total if total > 0 else _TOTAL / len(free)
        prices.best[j] = min(scaled, 1e18)
        prices.trial[j], prices.rounded[j] = prices.best[j], 0
    m, room = len(prices.value), 1
    for i in range(m):
        room += node.room[i] >> shift
    scalars.steps, scalars.stalls, scalars.slack, scalars.pace = 0, 0, 1 << 62, pace
    scalars.margin = prices.P[0] * _TOTAL * m / room


@kernel
def evaluate(prices: Prices, node: Node, free: Ints, shift: int, scratch: Scratch) -> int:
    """Solve every knapsack at the trial prices, and return the slack."""
    slack = 0
    for j in free:
        prices.rounded[j], prices.cover[j] = int(prices.trial[j]), 0
        assert 0 <= prices.rounded[j] < 1 << 30
        slack -= prices.rounded[j]
    assert slack > -(1 << 30)
    m = len(prices.value)
    for k in range(node.start[m]):
        node.price[k] = prices.rounded[node.job[k]]
    for i in range(m):
        a, b = node.start[i], node.start[i + 1]
        prices.value[i], prices.radius[i] = pack(
            node.price[a:b],
            node.weight[a:b],
            node.room[i] >> shift,
            prices.radius[i],
            node.packed[a:b],
            scratch,
        )
        slack += prices.value[i]
    for k in range(node.start[m]):
        prices.cover[node.job[k]] += node.packed[k]
    scratch.work[0] += 50 + 10 * len(free) + 3 * node.start[m]
    return slack


@kernel
def step(prices: Prices, node: Node, free: Ints, share: Floats, slack: int) -> None:
    """Move the trial prices by a deflected subgradient step that keeps their sum.

    A job that no knapsack holds gets dearer, and one that several hold gets cheaper. The length is
    Polyak's, aimed at a slack just below 0, times a pace that falls when the slack stalls.
    """
    P = prices.P
    scalars = prices.scalars[0]
    if slack < scalars.slack:
        scalars.slack, scalars.stalls = slack, 0
        scalars.pace = min(P[1], scalars.pace * P[2])
        for j in free:
            prices.best[j] = prices.trial[j]
    else:
        scalars.stalls += 1
        if slack - scalars.slack > P[24] * (scalars.slack + scalars.margin):
            scalars.stalls = 0
            scalars.pace *= P[27]
            copy(prices.best, prices.trial)
        elif scalars.stalls >= P[3]:
            scalars.stalls = 0
            scalars.pace *= P[4]
    scalars.steps += 1

    blend = max(P[5], 1.0 / scalars.steps)
    mean = norm = total = 0.0
    for j in free:
        mean += prices.cover[j]
    mean /= len(free)
    for j in free:
        prices.direction[j] += blend * (mean - prices.cover[j] - prices.direction[j])
        if prices.trial[j] > 0 or prices.direction[j] > 0:
            norm += prices.direction[j] * prices.direction[j]
    length = scalars.pace * blend * (scalars.slack + scalars.margin) / max(norm, P[8])
    for j in free:
        origin = prices.trial[j] + P[6] * (prices.best[j] - prices.trial[j])
        prices.trial[j] = max(0.0, origin + length * prices.direction[j])
        total += prices.trial[j]
    for j in free:
        prices.trial[j] = prices.trial[j] * (_TOTAL / total) if total > 0 else _TOTAL / len(free)

    blend = max(P[7], 1.0 / scalars.steps) if P[9] else P[7]
    for k in range(node.start[len(prices.value)]):
        share[node.pair[k]] += blend * (node.packed[k] - share[node.pair[k]])


@kernel
def has_settled(prices: Prices, steps: int, ratio: float) -> bool:
    """Whether a run of `steps` steps has just ended with over `ratio` of the slack it began with."""
    scalars = prices.scalars[0]
    if scalars.steps == 1:
        scalars.earlier = scalars.slack
    if scalars.steps % steps:
        return False
    earlier, scalars.earlier = scalars.earlier, scalars.slack
    return scalars.slack >= ratio * earlier
