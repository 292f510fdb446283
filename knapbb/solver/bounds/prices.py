"""The knapsack bound, and the search for prices with which it refutes a node.

Give each free job a price. In a schedule within the target, each machine's jobs are a packing of
its knapsack, and together they hold every job. So

    slack = sum of the best knapsack values - sum of the prices

is at least 0, and a negative slack refutes the node. Floats move the prices; the slack is always
computed from their integer roundings.

With costs, a job is worth its price less its cost on that machine. The schedule's packings are then
worth the sum of the prices less its total cost, so the slack also has the limit on that total
added. Costs are first multiplied by a power of two, so that a price can be a fraction of a cost.
"""

import math
from typing import Annotated, NamedTuple

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Floats, Ints, Record, copy, record_type
from knapbb.solver.bounds.propagation import Node, Pairs
from knapbb.solver.knapsack.dynamic_program import Scratch, pack
from knapbb.solver.knapsack.expanding import pack_long

_TOTAL = float(1 << 29)  # what the prices of the free jobs sum to; with costs, they stay below it

# The step size rises gently with each record, so that it stays near the largest that still gains.
# It falls after a run of stalls, and faster when a step overshoots so far that it is taken back.
_FASTER, _LARGEST_STEP = 1.03, 1.5
_SLOWER, _BACK_OFF = 0.62, 0.5
_AIM = 0.05  # how far below a slack of 0 a step aims, in ticks
_AIM_IN_COSTS, _AIM_IN_PRICES = 0.2, 2e-6  # with costs: in their unit, plus a share of the prices
# A run earns another if it cuts the slack to this share. Short runs at nodes must earn more, since
# branching is cheap there.
_GAIN_OF_A_SHORT_RUN, _GAIN_OF_A_LONG_RUN = 0.6, 0.85
_LONG_RUN = 30

# `planned` is the number of steps in one run: longer runs move more carefully. `slack` is the least
# so far, and `earlier` was the least when this run began. `tick` is about what one more unit of
# capacity in every knapsack would add to the slack. Costs and prices are multiplied by `rate`,
# which is 2 ** `bits`, and `allowance` is the limit on the cost on that scale. A step aims for a
# slack of -`aim`. `unit` is `rate` with costs and otherwise `tick`, and makes slacks comparable.
_SCALARS = record_type(
    "steps planned stalls slack earlier bits allowance", "step_size tick unit aim rate"
)


class Prices(NamedTuple):
    """The prices of a node, and the knapsacks that were last solved at them.

    For each job, there is the `best` price so far, the `trial` price, the `direction` of the last
    step, the trial price `rounded` to an integer, and in `cover` the number of knapsacks that hold
    the job. For each machine, there is the knapsack's `value`, and the `radius` of its core or, if
    the weights are long, its break item, the `pivot`.
    """

    best: Annotated[Floats, "jobs"]
    trial: Annotated[Floats, "jobs"]
    direction: Annotated[Floats, "jobs"]
    rounded: Annotated[Ints, "jobs"]
    cover: Annotated[Ints, "jobs"]
    value: Annotated[Ints, "machines"]
    radius: Annotated[Ints, "machines"]
    pivot: Annotated[Ints, "machines"]
    scalars: Annotated[Record, _SCALARS]


@kernel
def restart(prices: Prices, pairs: Pairs, node: Node, free: Ints, shift: int, steps: int) -> None:
    """Begin a new series of steps from the best prices."""
    scalars, m = prices.scalars[0], len(prices.value)
    total, room = 0.0, 1
    for j in free:
        total += prices.best[j]
    for i in range(m):
        room += node.room[i] >> shift
    scalars.steps, scalars.stalls, scalars.slack, scalars.step_size = 0, 0, 1 << 62, 1.0
    scalars.planned, scalars.rate = steps, 1.0
    if len(pairs.costs):
        _scale_costs(prices, pairs, node, total)
        scalars.tick = max(1.0, total * scalars.rate - scalars.allowance) * m / room
        scalars.aim = (_AIM_IN_COSTS + _AIM_IN_PRICES * total) * scalars.rate
        scalars.step_size, scalars.unit = _LARGEST_STEP, scalars.rate
    else:
        scalars.tick = scalars.unit = _TOTAL * m / room
        scalars.aim = _AIM * scalars.tick
        for j in range(len(prices.best)):
            scaled = prices.best[j] * _TOTAL / total if total > 0 else _TOTAL / len(free)
            prices.best[j] = min(scaled, 1e18)
    for j in range(len(prices.best)):
        prices.trial[j], prices.rounded[j] = prices.best[j], 0


@kernel
def _scale_costs(prices: Prices, pairs: Pairs, node: Node, total: float) -> None:
    """Put the costs on the finest scale on which prices of this total can still double.

    Costs are rounded down and capped, which keeps the bound valid.
    """
    scalars, m = prices.scalars[0], len(prices.value)
    limit = node.room[m]
    scalars.bits = max(-62, math.floor(math.log2(_TOTAL / 2 / (1 + max(total, limit)))))
    up, down = max(scalars.bits, 0), max(-scalars.bits, 0)
    scalars.rate, scalars.allowance = 2.0**scalars.bits, limit << up >> down
    for i in range(m):
        for k in range(node.start[i], node.start[i + 1]):
            node.cost[k] = min(pairs.costs[node.job[k], i], limit + 1) << up >> down


@kernel
def evaluate(prices: Prices, node: Node, free: Ints, shift: int, scratch: Scratch) -> int:
    """Solve every knapsack at the trial prices, and return the slack."""
    slack, rate = prices.scalars[0].allowance, prices.scalars[0].rate
    for j in free:
        prices.rounded[j], prices.cover[j] = int(prices.trial[j] * rate), 0
        assert 0 <= prices.rounded[j] < 1 << 30
        slack -= prices.rounded[j]
    assert slack > -(1 << 30)
    m = len(prices.value)
    for k in range(node.start[m]):
        node.price[k] = prices.rounded[node.job[k]]
    for k in range(node.start[m] if len(node.cost) else 0):
        node.price[k] = max(0, node.price[k] - node.cost[k])
    for i in range(m):
        a, b = node.start[i], node.start[i + 1]
        price, weight, packed = node.price[a:b], node.weight[a:b], node.packed[a:b]
        room = node.room[i] >> shift
        if i > 0 and _repeats_previous(node, i):
            prices.value[i], prices.pivot[i] = prices.value[i - 1], prices.pivot[i - 1]
            copy(node.packed[node.start[i - 1] : a], packed)
        elif node.long[0]:
            prices.value[i], prices.pivot[i] = pack_long(price, weight, room, packed, scratch)
        else:
            prices.value[i], prices.radius[i] = pack(
                price, weight, room, prices.radius[i], packed, scratch
            )
        slack += prices.value[i]
    for k in range(node.start[m] if len(node.cost) else 0):
        node.packed[k] &= node.price[k] > 0
    for k in range(node.start[m]):
        prices.cover[node.job[k]] += node.packed[k]
    scratch.work[0] += 50 + 10 * len(free) + 3 * node.start[m]
    return slack


@kernel
def _repeats_previous(node: Node, i: int) -> bool:
    """Return whether machine i has the same knapsack as the machine before it."""
    before, here, end = node.start[i - 1], node.start[i], node.start[i + 1]
    if node.room[i] != node.room[i - 1] or end - here != here - before:
        return False
    k = here
    while k < end and node.price[k] == node.price[k - here + before]:
        if node.weight[k] != node.weight[k - here + before]:
            break
        k += 1
    return k == end


@kernel
def step(prices: Prices, node: Node, free: Ints, usage: Floats, slack: int) -> None:
    """Move the trial prices by a deflected subgradient step. Without costs, it keeps their sum.

    A job that no knapsack holds gets dearer, and one that several hold gets cheaper. The length is
    Polyak's, aimed at a slack just below 0, times a step size that falls when the slack stalls.
    """
    scalars = prices.scalars[0]
    aim = scalars.aim
    if slack < scalars.slack:
        scalars.slack, scalars.stalls = slack, 0
        scalars.step_size = min(_LARGEST_STEP, scalars.step_size * _FASTER)
        for j in free:
            prices.best[j] = prices.trial[j]
    elif slack > 3 * scalars.slack + 4 * aim:
        scalars.stalls, scalars.step_size = 0, scalars.step_size * _BACK_OFF
        copy(prices.best, prices.trial)
    elif scalars.stalls + 1 >= 2.5 + 0.05 * scalars.planned:
        scalars.stalls, scalars.step_size = 0, scalars.step_size * _SLOWER
    else:
        scalars.stalls += 1
    scalars.steps += 1

    blend = max(min(0.3, 1 / math.sqrt(scalars.planned)), 1 / scalars.steps)
    mean = norm = total = 0.0
    for j in free:
        mean += prices.cover[j]
    mean = 1.0 if len(node.cost) else mean / len(free)
    for j in free:
        prices.direction[j] += blend * (mean - prices.cover[j] - prices.direction[j])
        if prices.trial[j] > 0 or prices.direction[j] > 0:
            norm += prices.direction[j] * prices.direction[j]
    length = scalars.step_size * blend * (scalars.slack + aim) / max(norm, 0.05) / scalars.rate
    for j in free:
        prices.trial[j] = max(0.0, prices.trial[j] + length * prices.direction[j])
        total += prices.trial[j]
    total *= scalars.rate
    if total > _TOTAL or not len(node.cost):
        for j in free:
            prices.trial[j] = prices.trial[j] * (_TOTAL / total) if total else _TOTAL / len(free)

    blend = min(0.1, blend)
    for k in range(node.start[len(prices.value)]):
        usage[node.pair[k]] += blend * (node.packed[k] - usage[node.pair[k]])


@kernel
def has_converged(prices: Prices) -> bool:
    """Return whether a run of steps has just ended, and gained too little to earn another."""
    scalars = prices.scalars[0]
    if scalars.steps == 1:
        scalars.earlier = scalars.slack
    if scalars.steps % scalars.planned:
        return False
    earlier, scalars.earlier = scalars.earlier, scalars.slack
    gain = _GAIN_OF_A_SHORT_RUN if scalars.planned < _LONG_RUN else _GAIN_OF_A_LONG_RUN
    return scalars.slack >= gain * earlier
