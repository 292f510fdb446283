"""Finds cheap schedules where there is almost no room, by filling one machine after another.

Each machine takes the jobs that gain most by running there and not on a later machine. Time has a
price, so a machine pays a little to leave no room unused, and the last one then has enough.
"""

import itertools
from typing import Any

import numpy as np

from knapbb.solver.arrays import Flags, Floats, Ints, Working
from knapbb.solver.bounds.surrogate import find_surrogate
from knapbb.solver.context import SearchContext
from knapbb.solver.heuristics.regrouping import Regrouping

_DEARER, _CHEAPER = 1.5, 0.75  # what the price of time becomes after a pass that fails, or fits
_FLIPS = 80  # jobs that may leave a machine in one step, and as many that may join it
_STEPS = 3
_FIRST_PRICE = 8  # for all the spare time, in multiples of what a good schedule adds to the bound
_STEP_COST, _COST_A_CELL = 150_000, 6


def search(context: SearchContext) -> Working[None]:
    """Fill the machines in ever new orders, with a price of time that is just high enough."""
    groups, random = Regrouping(context), np.random.default_rng(context.seed)
    ticks, costs, capacity = groups.table.ticks, groups.table.costs, groups.capacity
    time_bound = find_surrogate(context.run, ticks, capacity)
    weights = time_bound.weights / 2.0**time_bound.shift
    spare = max(0.0, weights @ capacity - time_bound.value) + weights.sum()
    price = first_price = _FIRST_PRICE * groups.usual_waste * len(capacity) / spare
    while True:
        per_tick = groups.per_tick + price * weights
        weighted = np.where(ticks < 0, np.inf, costs + per_tick * ticks)
        assignment, waiting = np.full(len(ticks), -1), np.arange(len(ticks))
        *order, last = random.permutation(len(capacity)).tolist()
        for k, i in enumerate(order):
            elsewhere = weighted[np.ix_(waiting, [*order[k + 1 :], last])].min(axis=1)
            usable = ticks[waiting, i] >= 0
            jobs, gain = waiting[usable], elsewhere[usable] - weighted[waiting[usable], i]
            taken = _fill(ticks[jobs, i], gain, per_tick[i], capacity[i], random)
            assignment[jobs[taken]] = i
            waiting = waiting[assignment[waiting] < 0]
            yield _STEPS * _STEP_COST + _COST_A_CELL * len(waiting) * (len(order) - k)
        assignment[waiting] = last
        fits = (groups.room(assignment) >= 0).all()
        price = float(
            np.clip(price * (_CHEAPER if fits else _DEARER), first_price / 1e3, first_price * 1e3)
        )
        upper = context.best.upper
        if (
            not context.best.offer_assignment(assignment)
            and costs[np.arange(len(ticks)), assignment].sum() < upper
        ):
            yield from groups.repair(assignment)
        context.failures = 0 if context.best.upper < upper else context.failures + 1
        yield _STEP_COST


def _fill(
    time: Ints, gain: Floats, per_tick: float, capacity: int, random: np.random.Generator
) -> Flags:
    """Return which jobs a machine takes, for a high sum of their gains and the price of their time.

    It begins with the jobs that gain, as far as they fit. Each step then makes the best change of
    up to four jobs. A job that can run nowhere else has an infinite gain, and is always taken.
    """
    gain = gain * (1 + 1e-3 * random.random(len(gain))) + 1e-9 * random.standard_normal(len(gain))
    order = np.argsort(-gain / (time + 1e-9))
    taken = gain == np.inf
    taken[order[(time[order].cumsum() <= capacity) & (gain[order] > 0)]] = True
    for _ in range(_STEPS):
        sign = np.where(taken, -1, 1)
        ranked = np.argsort(-sign * gain)[: np.isfinite(gain).sum()]
        flips = random.permutation(
            [*ranked[taken[ranked]][:_FLIPS], *ranked[~taken[ranked]][:_FLIPS]]
        ).astype(int)
        load = (sign * time)[flips]
        chosen = _best_change(load, (sign * gain)[flips] + per_tick * load, capacity - time @ taken)
        if not chosen:
            break
        taken[flips[chosen]] ^= True
    return taken


def _best_change(load: Ints, value: Floats, room: int) -> list[int]:
    """Return the most valuable set of up to two items from each half that fits the room.

    The sets of one half are sorted by load, so that each set of the other finds its best partner.
    """
    halves: list[Any] = []
    load, value = np.append(load, [0, 0]), np.append(value, [0, 0])  # two places for no item
    for items in (np.arange(0, len(load) - 2, 2), np.arange(1, len(load) - 2, 2)):
        pairs = np.append(items, [-2, -1])[np.array(np.triu_indices(len(items) + 2, 1))]
        pairs = pairs[:, load[pairs].sum(axis=0).argsort()]
        halves.append((pairs, load[pairs].sum(axis=0), value[pairs].sum(axis=0)))
    (left, left_load, left_value), (right, right_load, right_value) = halves
    fitting = right_load.searchsorted(room - left_load, "right")
    total = left_value + np.append(-np.inf, np.maximum.accumulate(right_value))[fitting]
    if total[best := total.argmax()] <= 0:
        return []
    partner = right_value[: fitting[best]].argmax()
    return [k for k in itertools.chain(left[:, best], right[:, partner]) if k >= 0]
