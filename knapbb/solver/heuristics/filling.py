"""Finds cheap schedules where there is almost no room, by filling one machine after another.

Each machine takes the jobs that gain most by running there and not on a later machine. Time has a
price, so a machine pays a little to leave no room unused, and the last one then has enough.
"""

import functools
import itertools
import math
from typing import Any

import numpy as np

from knapbb.solver.arrays import Flags, Floats, Ints, Working
from knapbb.solver.bounds.surrogate import find_surrogate
from knapbb.solver.context import SearchContext
from knapbb.solver.heuristics.regrouping import Regrouping

# The price of time is doubled so many times after a pass that fails, or that fits, up to a limit.
_DEARER, _CHEAPER, _LEVELS = 0.6, -0.4, 10
_SAMPLED_A_MACHINE = 50  # jobs, which are enough to weigh the machines' times
_FLIPS = 80  # jobs that may leave a machine in one step, and as many that may join it
_MOST_SETS = 3300  # of one half of those jobs: all sets of up to two, or larger sets of fewer jobs
_STEPS = 3
_FAILURE = 0.2  # what a pass without a gain counts towards a smaller share
_FIRST_PRICE = 12  # for all the spare time, in multiples of what a good schedule adds to the bound
_STEP_COST, _COST_A_CELL, _COST_A_JOB = 300_000, 30, 100


def search(context: SearchContext) -> Working[None]:
    """Fill the machines in ever new orders, with a price of time that is just high enough."""
    groups, random = Regrouping(context), np.random.default_rng(context.seed)
    table, capacity, best = groups.table, groups.capacity, context.best
    every = 1 + len(table.ticks) // (_SAMPLED_A_MACHINE * len(capacity))
    sample = table.ticks[::every].copy()
    weights = find_surrogate(context.run, sample, capacity // every).weights.astype(float)
    needed = (weights * table.ticks).min(axis=1, where=table.ticks >= 0, initial=np.inf).sum()
    spare = max(0.0, weights @ capacity - needed) + weights.sum()
    first_price, level = _FIRST_PRICE * groups.usual_waste * len(capacity) / spare, 0.0
    while True:
        per_tick = groups.per_tick + first_price * 2**level * weights
        order, upper = random.permutation(len(capacity)), best.upper
        assignment = yield from _fill_all(groups, order, per_tick, random)
        fits = (groups.room(assignment) >= 0).all()
        level = min(max(level + (_CHEAPER if fits else _DEARER), -_LEVELS), _LEVELS)
        if table.costs[np.arange(len(assignment)), assignment].sum() < upper:
            yield from groups.repair(assignment)
        context.count_attempt(best.upper < upper, _FAILURE)


def _fill_all(
    groups: Regrouping, order: Ints, per_tick: Floats, random: np.random.Generator
) -> Working[Ints]:
    """Return each job's machine, once they are filled in this order. The last may be overfull."""
    ticks, costs = groups.table.ticks, groups.table.costs
    weighted = np.where(ticks < 0, np.inf, costs + per_tick * ticks).T[order]
    least_from = np.minimum.accumulate(weighted[::-1])[::-1]
    assignment, waiting = np.full(len(ticks), -1), np.arange(len(ticks))
    yield _COST_A_CELL * ticks.size
    for k, i in enumerate(order[:-1].tolist()):
        jobs = waiting[weighted[k, waiting] < np.inf]
        gain = least_from[k + 1, jobs] - weighted[k, jobs]
        assignment[jobs[_fill(ticks[jobs, i], gain, per_tick[i], groups.capacity[i], random)]] = i
        waiting = waiting[assignment[waiting] < 0]
        yield _STEPS * (_STEP_COST + _COST_A_JOB * len(jobs))
    assignment[waiting] = order[-1]
    return assignment


def _fill(
    time: Ints, gain: Floats, per_tick: float, capacity: int, random: np.random.Generator
) -> Flags:
    """Return which jobs a machine takes, for a high sum of their gains and the price of their time.

    It begins with the jobs that gain most by the tick. Each step then makes the best change of
    a few jobs, among a random choice of those that lose little. A job that can run nowhere
    else has an infinite gain, and is always taken.
    """
    gain = gain + 1e-9 * random.standard_normal(len(gain))
    order = np.argsort(-gain / (time + 1e-9))
    taken = gain == np.inf
    taken[order[(time[order].cumsum() <= capacity) & (gain + per_tick * time > 0)[order]]] = True
    for _ in range(_STEPS):
        sign = np.where(taken, -1, 1)
        loss = -sign * gain * (1 + random.random(len(gain)))
        ranked = loss.argsort()[: np.isfinite(loss).sum()]
        leaving, joining = ranked[taken[ranked]][:_FLIPS], ranked[~taken[ranked]][:_FLIPS]
        flips = random.permutation(np.append(leaving, joining))
        load = (sign * time)[flips]
        chosen = _best_change(load, (sign * gain)[flips] + per_tick * load, capacity - time @ taken)
        if not chosen:
            break
        taken[flips[chosen]] ^= True
    return taken


def _best_change(load: Ints, value: Floats, room: int) -> list[int]:
    """Return the most valuable set of a few items from each half that fits the room.

    The sets of one half are sorted by load, so that each set of the other finds its best partner.
    """
    halves: list[Any] = []
    load, value = np.append(load, 0), np.append(value, 0)  # a last place, for no item
    for items in (np.arange(0, len(load) - 1, 2), np.arange(1, len(load) - 1, 2)):
        sets = np.append(items, -1)[_small_sets(len(items))]
        loads = load[sets].sum(axis=0)
        order = loads.argsort()
        halves.append((sets[:, order], loads[order], value[sets].sum(axis=0)[order]))
    (left, left_load, left_value), (right, right_load, right_value) = halves
    fitting = right_load.searchsorted(room - left_load, "right")
    total = left_value + np.append(-np.inf, np.maximum.accumulate(right_value))[fitting]
    if total[best := total.argmax()] <= 0:
        return []
    partner = right_value[: fitting[best]].argmax()
    return [k for k in itertools.chain(left[:, best], right[:, partner]) if k >= 0]


@functools.cache
def _small_sets(items: int) -> Ints:
    """Return the smallest sets of so many items, as columns that are filled up with -1."""
    sets: list[tuple[int, ...]] = [()]
    for size in range(1, items + 1):
        if len(sets) + math.comb(items, size) > _MOST_SETS:
            break
        sets += itertools.combinations(range(items), size)
    return np.array([*itertools.zip_longest(*sets, fillvalue=-1)] or [(-1,)])
