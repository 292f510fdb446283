"""Gilmore and Gomory's pattern LP, by column generation.

A *class* is a set of equal jobs, and a *pattern* says how many of each class one machine takes
within the target. The LP asks for amounts of patterns that cover every job and use no more machines
of each type than there are. Its duals are prices for the knapsack bound:

    slack = sum over types of (machines * best pattern's value) - sum of all the jobs' prices

is at least 0 if the target can be met. Floats find the prices; the slack is computed in integers.
"""

from typing import NamedTuple

import numpy as np

from knapbb.lagrangian.arrays import Floats, Ints, Ints32, copy, draw, fill
from knapbb.lagrangian.patterns.pricing import MOST_VALUE, Pricer, best_pattern, new_pricer
from knapbb.lagrangian.patterns.simplex import Basis, aim, enter, new_basis
from knapbb.runtime.jit import kernel

# Why `generate_columns` returned. LOST is a numerical failure, and TOO_HARD a knapsack too large.
PAUSED, FEASIBLE, REFUTED, LOST, TOO_HARD = range(5)

_NOISE = 1e-9  # added to the demands, so that the simplex method does not cycle
_TOLERANCE = 1e-8
_PENALTY = 1.0  # the cost of a column that must leave: as much as a machine left uncovered


class Master(NamedTuple):
    """The LP has a row for each class, and then one for each type.

    `size` has a row a type, in units of that type's `step`. `demand` and `machines` are what is
    left to cover and to use. Basic column r is `pattern[r]` on a machine of `type_of[r]`, or with
    -1 there, no pattern. `price` holds the last integer prices, and `found` their best patterns.
    """

    size: Ints
    step: Ints
    demand: Ints
    machines: Ints
    shortfall: Floats  # the cost of leaving a job uncovered
    noise: Floats
    pattern: Ints32
    type_of: Ints
    price: Ints
    found: Ints
    value: Ints
    basis: Basis
    pricer: Pricer
    stream: Ints


def new_master(ticks: Ints, demand: Ints, machines: Ints, upper: int, seed: int) -> Master:
    """Space for the classes with these ticks, none 0, at targets below `upper`."""
    classes, types = ticks.shape
    usable = ticks.clip(0)
    step = np.gcd.reduce(usable, axis=0).clip(1)
    return Master(
        size=np.ascontiguousarray((usable // step).T),
        step=step,
        demand=demand.copy(),
        machines=machines.copy(),
        shortfall=ticks.view(np.uint64).min(axis=1) / upper,
        noise=np.empty(classes),
        pattern=np.empty((classes + types, classes), np.int32),
        type_of=np.empty(classes + types, np.int64),
        price=np.empty(classes, np.int64),
        found=np.empty((types, classes), np.int64),
        value=np.empty(types, np.int64),
        basis=new_basis(classes + types),
        pricer=new_pricer(demand, upper // int(step.min())),
        stream=np.array([seed], np.int64),
    )


@kernel
def reset(master: Master) -> None:
    """Start from the basis that covers no job. `update` must follow."""
    classes, basis = len(master.demand), master.basis
    for r in range(len(master.type_of)):
        fill(basis.inverse[r], 0.0)
        basis.inverse[r, r], master.type_of[r] = 1.0 if r < classes else -1.0, -1
        basis.cost[r] = master.shortfall[r] if r < classes else 0.0
    for j in range(classes):
        master.noise[j] = _NOISE * (1 + draw(master.stream, 1 << 20) / (1 << 20))


@kernel
def update(master: Master, target: int) -> None:
    """Take up a change of target, demands or machines. Patterns that it rules out get a cost."""
    classes, basis = len(master.demand), master.basis
    for r in range(len(master.type_of)):
        g = master.type_of[r]
        if g >= 0:
            load = too_many = 0
            for j in range(classes):
                load += master.pattern[r, j] * master.size[g, j]
                too_many += (master.demand[j] > 0) & (master.demand[j] < master.pattern[r, j])
            basis.cost[r] = _PENALTY if too_many or load > target // master.step[g] else 0.0
    for j in range(classes):
        basis.column[j] = (
            master.demand[j] + master.noise[j] if master.demand[j] else -master.noise[j]
        )
    for g in range(len(master.machines)):
        basis.column[classes + g] = -master.machines[g] - 2 * _NOISE * classes
    place = aim(basis, _PENALTY)
    if place >= 0:
        master.type_of[place] = -1
    master.pricer.table.work[0] += 200 + classes * classes


@kernel
def generate_columns(master: Master, target: int, stop: int) -> int:
    """Pivot until the LP is decided, or the work done reaches `stop`."""
    classes, basis, work = len(master.demand), master.basis, master.pricer.table.work
    dual, column = basis.dual, basis.column
    while work[0] < stop:
        objective, gain, row, sign = 0.0, _TOLERANCE, -1, 0.0
        for r in range(len(dual)):
            objective += basis.cost[r] * basis.value[r]
            if -dual[r] > gain:  # a job covered twice, or an idle machine
                gain, row, sign = -dual[r], r, -1.0
            elif r < classes and dual[r] - master.shortfall[r] > gain:
                gain, row, sign = dual[r] - master.shortfall[r], r, 1.0
        if objective < _TOLERANCE:
            return FEASIBLE
        fill(column, 0.0)
        chosen = -1
        if row >= 0:
            column[row] = sign
        else:
            _round_prices(master, target)
            outcome = judge(master, target)
            if outcome != PAUSED:
                return outcome
            for g in range(len(master.machines)):
                value = -dual[classes + g]
                for j in range(classes):
                    value += master.found[g, j] * dual[j]
                if value > gain:
                    gain, chosen = value, g
            if chosen < 0:
                return LOST
            for j in range(classes):
                column[j] = master.found[chosen, j]
            column[classes + chosen] = -1.0
        place, spent = enter(basis, master.shortfall[row] if sign > 0 else 0.0)
        work[0] += spent + 100
        if place < 0:
            return LOST
        master.type_of[place] = chosen
        if chosen >= 0:
            copy(master.found[chosen], master.pattern[place])
    return PAUSED


@kernel
def judge(master: Master, target: int) -> int:
    """REFUTED if the integer prices refute this target, and otherwise PAUSED or TOO_HARD."""
    slack = 0
    for j in range(len(master.demand)):
        slack -= master.demand[j] * master.price[j]
    for g in range(len(master.machines)):
        capacity = target // master.step[g] if master.machines[g] else 0
        value = best_pattern(
            master.size[g], master.price, master.demand, capacity, master.found[g], master.pricer
        )
        if value < 0:
            return TOO_HARD
        slack += master.machines[g] * value
    return REFUTED if slack < 0 else PAUSED


@kernel
def _round_prices(master: Master, target: int) -> None:
    """Scale the duals so that up to twice the target, every pattern is well below MOST_VALUE."""
    dual, most, total = master.basis.dual, 0.0, 0.0
    for j in range(len(master.demand)):
        if master.demand[j] and dual[j] > 0:
            total += master.demand[j] * dual[j]
            for g in range(len(master.machines)):
                if master.size[g, j]:
                    most = max(most, dual[j] * 2 * target / (master.size[g, j] * master.step[g]))
                most = max(most, dual[j])
    scale = 0.5 * MOST_VALUE / max(min(most, total), 1e-100)
    for j in range(len(master.demand)):
        master.price[j] = int(dual[j] * scale) if master.demand[j] and dual[j] > 0 else 0
