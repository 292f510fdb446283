"""Reinforced belief propagation: a heuristic for schedules that leave almost no room.

Jobs and machines exchange estimates of how many schedules within the target use each pair. A job
tells a machine how much it needs it, given its other offers; the machine answers by counting its
packings (see `counting`). A bias towards the current beliefs grows until they are one schedule.

With costs, a schedule counts exp(-beta * cost) times, so each message includes its pair's factor.
"""

import math
from typing import Annotated, NamedTuple

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import (
    NO_COSTS,
    Floats,
    Ints,
    Record,
    Singles,
    allocate,
    copy,
    fill,
    record_type,
)
from knapbb.solver.knapsack.counting import CountingArrays, count_packings

RUNNING, FROZEN, TOO_LARGE = range(3)
GRAIN = 0.25  # of the room that a machine will leave unused; counting needs no finer grid
NOISE = 0.5  # on the first biases, in log odds; it breaks symmetry, and makes attempts differ

_FREE_SWEEPS = 10  # before the bias starts to grow
_CALM_SWEEPS = 40  # with almost no job undecided, before an attempt gives up
_DAMPING = 0.8  # the share of a new message that is taken; all of it would oscillate
_FEW_UNDECIDED = 3
_LEFT_TO_THE_TREE = 10  # with costs: the undecided jobs at which an attempt ends
# Log odds against a pair at which it is dropped. Early beliefs are rough, so they must say more.
_HOPELESS_AT_FIRST, _HOPELESS = 30.0, 20.0

# `turn` is the machine to update next, and `calm` counts the sweeps with almost no job undecided.
# `rate` is how fast the bias grows, and `overflow` is that of the best schedule so far. `beta` is
# what a unit of cost takes off the log of a schedule's mass.
_STATE = record_type("turn sweeps calm", "rate overflow beta")


class Beliefs(NamedTuple):
    """The state of one attempt at belief propagation.

    Pairs are listed by machine from `start`. A pair's belief is exp(message + bias). It is kept as
    `mass`, relative to the `peak` belief of its job, and `total` sums a job's masses. `weight` and
    `room` are a pair's time and a machine's `capacity` on the grid of `counting`, which also
    explains `field` and `toll`. `fresh` takes one machine's new messages. `machine` is each job's
    likeliest machine, `load` sums that schedule, and `best` is the best such schedule so far.
    """

    start: Annotated[Ints, "machines + 1"]
    job: Annotated[Ints, "pairs"]
    weight: Annotated[Floats, "pairs"]
    message: Annotated[Floats, "pairs"]
    bias: Annotated[Floats, "pairs"]
    mass: Annotated[Floats, "pairs"]
    peak: Annotated[Floats, "jobs"]
    total: Annotated[Floats, "jobs"]
    field: Annotated[Floats, "jobs"]
    fresh: Annotated[Floats, "jobs"]
    toll: Annotated[Floats, "machines"]
    capacity: Ints
    costs: Ints
    room: Annotated[Floats, "machines"]
    machine: Annotated[Ints, "jobs"]
    best: Annotated[Ints, "jobs"]
    load: Annotated[Ints, "machines"]
    counting: CountingArrays
    state: Annotated[Record, _STATE]


def blank_beliefs(
    n: int, pairs: int, capacity: Ints, rate: float, costs: Ints = NO_COSTS
) -> Beliefs:
    """Return beliefs for n jobs. The caller lists the pairs, and sets each room and toll."""
    sizes = {"jobs": n, "machines": len(capacity) - bool(len(costs)), "pairs": pairs}
    beliefs = allocate(Beliefs, **sizes, capacity=capacity, costs=costs)
    beliefs.state["rate"], beliefs.state["overflow"] = rate, math.inf
    return beliefs


@kernel
def propagate_beliefs(
    ticks: Ints, beliefs: Beliefs, table: Singles, budget: int
) -> tuple[int, int]:
    """Update the machines in turn, within the budget. Return the outcome and the work.

    The schedule with the least overflow so far is in `beliefs.best`. `table` is working space for
    `count_packings`, and holds nothing from one call to the next.
    """
    state = beliefs.state[0]
    work = 0
    while work < budget:
        if state.turn == 0:
            undecided = _normalise(beliefs)
            overflow = _overflow(ticks, beliefs.machine, beliefs.load, beliefs.capacity)
            work += 20 * beliefs.start[-1] + 10 * len(ticks)
            if overflow < state.overflow:
                state.overflow = overflow
                copy(beliefs.machine, beliefs.best)
            state.sweeps += 1
            state.calm += undecided < _FEW_UNDECIDED
            is_ready = overflow == 0
            if len(beliefs.costs):
                is_ready = undecided < _LEFT_TO_THE_TREE and state.sweeps > _FREE_SWEEPS
            if is_ready or state.calm > _CALM_SWEEPS or state.sweeps > 10 / state.rate:
                return FROZEN, work
        rate = state.rate if state.sweeps > _FREE_SWEEPS else 0.0
        cells = _update(beliefs, state.turn, rate, table)
        if cells < 0:
            return TOO_LARGE, work
        work += 200 + cells // 3 + 120 * (beliefs.start[state.turn + 1] - beliefs.start[state.turn])
        state.turn = (state.turn + 1) % len(beliefs.load)
    return RUNNING, work


@kernel
def _update(beliefs: Beliefs, i: int, rate: float, table: Singles) -> int:
    """Recompute the messages of machine i, and return the table cells used, or -1 if too many."""
    first, size = beliefs.start[i], beliefs.start[i + 1] - beliefs.start[i]
    job, message, bias, mass = beliefs.job, beliefs.message, beliefs.bias, beliefs.mass
    costs, beta = beliefs.costs, beliefs.state[0].beta
    for k in range(size):
        p, j = first + k, job[first + k]
        bias[p] = max(-30.0, bias[p] + rate * min(0.0, message[p] + bias[p] - beliefs.peak[j]))
        beliefs.total[j] = max(beliefs.total[j] - mass[p], 1e-13 * mass[p], 1e-200)
        beliefs.field[k] = bias[p] - beliefs.peak[j] - math.log(beliefs.total[j])
        charge = beta * costs[j, i] if len(costs) else 0.0
        beliefs.field[k], beliefs.fresh[k] = beliefs.field[k] - charge, message[p] + charge
    field, weight = beliefs.field[:size], beliefs.weight[first : first + size]
    beliefs.toll[i], cells = count_packings(
        field, weight, beliefs.room[i], beliefs.toll[i], beliefs.fresh, beliefs.counting, table
    )
    for k in range(size):
        p, j = first + k, job[first + k]
        charge = beta * costs[j, i] if len(costs) else 0.0
        message[p] += _DAMPING * (beliefs.fresh[k] - charge - message[p])
        mass[p] = math.exp(min(message[p] + bias[p] - beliefs.peak[j], 200.0))
        beliefs.total[j] += mass[p]
    return cells


@kernel
def _normalise(beliefs: Beliefs) -> float:
    """Find each job's likeliest machine, and drop the hopeless pairs.

    Return the mass that is left on the other machines, which is about the number of undecided jobs.
    """
    job, message, bias, peak = beliefs.job, beliefs.message, beliefs.bias, beliefs.peak
    m = len(beliefs.load)
    fill(peak, -math.inf)
    fill(beliefs.total, 0.0)
    for i in range(m):
        for p in range(beliefs.start[i], beliefs.start[i + 1]):
            if message[p] + bias[p] > peak[job[p]]:
                peak[job[p]], beliefs.machine[job[p]] = message[p] + bias[p], i
    hopeless = _HOPELESS_AT_FIRST if beliefs.state[0].sweeps < _FREE_SWEEPS else _HOPELESS
    count = first = 0
    for i in range(m):
        for p in range(first, beliefs.start[i + 1]):
            odds = message[p] + bias[p] - peak[job[p]]
            if odds > -hopeless:
                job[count], beliefs.weight[count] = job[p], beliefs.weight[p]
                message[count], bias[count] = message[p], bias[p]
                beliefs.mass[count] = math.exp(odds)
                beliefs.total[job[count]] += beliefs.mass[count]
                count += 1
        first, beliefs.start[i + 1] = beliefs.start[i + 1], count
    undecided = 0.0
    for j in range(len(peak)):
        undecided += beliefs.total[j] - 1
    return undecided


@kernel
def _overflow(ticks: Ints, machine: Ints, load: Ints, capacity: Ints) -> float:
    """Return the sum of the amounts by which the schedule's loads exceed the capacities."""
    fill(load, 0)
    for j in range(len(machine)):
        load[machine[j]] += ticks[j, machine[j]]
    overflow = 0.0
    for i in range(len(load)):
        overflow += max(0, load[i] - capacity[i])
    return overflow
