"""Gilmore and Gomory's pattern LP, by column generation.

A *class* is a set of equal jobs, and a *pattern* says how many of each class one machine takes
within its capacity. The LP asks for amounts of patterns that cover every job and use no more
machines of each type than there are. Its duals are prices for the knapsack bound:

    slack = sum over types of (machines * best pattern's value) - sum of all the jobs' prices

is at least 0 if the jobs fit. Floats find the prices; the slack is computed in integers.
"""

from typing import NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Floats, Ints, Ints32, copy, draw, fill
from knapbb.solver.patterns.pricing import MOST_VALUE, Pricer, best_pattern, new_pricer
from knapbb.solver.patterns.simplex import Basis, aim, enter, new_basis

# Why `generate_columns` returned. STUCK means that no column helps, and TOO_HARD that a
# knapsack is too large.
PAUSED, FEASIBLE, REFUTED, STUCK, TOO_HARD = range(5)

_NOISE = 1e-8  # added to the demands, so that the simplex method does not cycle
_SMOOTHING = 0.9  # the share of the best prices so far in the next ones
_TOLERANCE = 1e-8
_PENALTY = 1.0  # the cost of a column that must leave: as much as a machine left uncovered


class Master(NamedTuple):
    """The LP has a row for each class, and then one for each type.

    `size` has a row a type, and `capacity` an entry. `demand` and `machines` are what is
    left to cover and to use. Basic column r is `pattern[r]` on a machine of `type_of[r]`, or with
    -1 there, no pattern. `price` holds the roundings of the `trial` prices, and `found` their best
    patterns. The best prices so far are the `centre`, and `record` is what `judge` said of them.
    """

    size: Ints
    capacity: Ints
    demand: Ints
    machines: Ints
    shortfall: Floats  # the cost of leaving a job uncovered: its least share of a machine
    centre: Floats
    trial: Floats
    record: Floats
    margin: Floats  # machines that the LP, but not `judge`, must leave unused
    noise: Floats
    pattern: Ints32
    type_of: Ints
    price: Ints
    found: Ints
    basis: Basis
    pricer: Pricer
    stream: Ints


def new_master(size: Ints, demand: Ints, machines: Ints, top: Ints, seed: int) -> Master:
    """Space for these classes, at capacities up to `top`. A forbidden pair has the size 0."""
    types, classes = size.shape
    share = np.where(size > 0, size / top.clip(1)[:, None], np.inf).min(axis=0)
    return Master(
        size=size,
        capacity=top.copy(),
        demand=demand.copy(),
        machines=machines.copy(),
        shortfall=share,
        centre=np.empty(classes),
        trial=np.empty(classes),
        record=np.empty(1),
        margin=np.zeros(types),
        noise=np.empty(classes),
        pattern=np.empty((classes + types, classes), np.int32),
        type_of=np.empty(classes + types, np.int64),
        price=np.empty(classes, np.int64),
        found=np.empty((types, classes), np.int64),
        basis=new_basis(classes + types),
        pricer=new_pricer(demand, int(top.max())),
        stream=np.array([seed], np.int64),
    )


@kernel
def restart(master: Master, afresh: bool) -> None:
    """As `update`, and if `afresh`, from the basis that covers no job. The first call must be."""
    if afresh:
        _reset(master)
    update(master)


@kernel
def _reset(master: Master) -> None:
    classes, basis = len(master.demand), master.basis
    for r in range(len(master.type_of)):
        fill(basis.inverse[r], 0.0)
        basis.inverse[r, r], master.type_of[r] = 1.0 if r < classes else -1.0, -1
        basis.cost[r] = master.shortfall[r] if r < classes else 0.0
    for j in range(classes):
        master.noise[j] = _NOISE * (1 + draw(master.stream, 1 << 20) / (1 << 20))


@kernel
def update(master: Master) -> None:
    """Take up a change of capacities, demands or machines. Patterns ruled out get a cost."""
    classes, basis = len(master.demand), master.basis
    for r in range(len(master.type_of)):
        g = master.type_of[r]
        if g >= 0:
            load = too_many = 0
            for j in range(classes):
                load += master.pattern[r, j] * master.size[g, j]
                too_many += (master.demand[j] > 0) & (master.demand[j] < master.pattern[r, j])
            basis.cost[r] = _PENALTY if too_many or load > master.capacity[g] else 0.0
    for j in range(classes):
        basis.column[j] = (
            master.demand[j] + master.noise[j] if master.demand[j] else -master.noise[j]
        )
    for g in range(len(master.machines)):
        basis.column[classes + g] = master.margin[g] - master.machines[g] - 2 * _NOISE * classes
    master.record[0] = np.inf
    copy(master.shortfall, master.centre)
    place = aim(basis, _PENALTY)
    if place >= 0:
        master.type_of[place] = -1
    master.pricer.work[0] += 200 + classes * classes


@kernel
def generate_columns(master: Master, stop: int) -> int:
    """Pivot until the LP is decided, or the work done reaches `stop`."""
    classes, basis, work = len(master.demand), master.basis, master.pricer.work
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
            outcome, chosen = _price(master)
            if outcome != PAUSED:
                return outcome
            for j in range(classes):
                column[j] = master.found[chosen, j]
            column[classes + chosen] = -1.0
        place, spent = enter(basis, master.shortfall[row] if sign > 0 else 0.0)
        work[0] += spent + 100
        if place < 0:
            return STUCK
        master.type_of[place] = chosen
        if chosen >= 0:
            copy(master.found[chosen], master.pattern[place])
    return PAUSED


@kernel
def _price(master: Master) -> tuple[int, int]:
    """An outcome, and with PAUSED, the type whose `found` pattern should enter.

    The duals swing wildly, so prices are taken between them and the best so far (Wentges's
    smoothing). If that finds no column for the duals themselves, the prices move nearer to them.
    """
    classes, dual, smoothing = len(master.demand), master.basis.dual, _SMOOTHING
    while True:
        _choose_prices(master, smoothing)
        cover = judge(master)
        if cover < 1:
            return TOO_HARD if cover < 0 else REFUTED, -1
        if cover < master.record[0]:
            master.record[0] = cover
            copy(master.trial, master.centre)
        chosen, gain = -1, _TOLERANCE
        for g in range(len(master.machines)):
            value = -dual[classes + g]
            for j in range(classes):
                value += master.found[g, j] * dual[j]
            if value > gain:
                chosen, gain = g, value
        if chosen >= 0 or smoothing == 0:
            return PAUSED if chosen >= 0 else STUCK, chosen
        smoothing = max(0.0, 1 - 3 * (1 - smoothing))


@kernel
def judge(master: Master) -> float:
    """How many times over the machines can hold the integer prices; -1 if that is too hard.

    The comparison is made in integers: the result is 0 exactly if the jobs do not fit.
    """
    wanted = held = 0
    for j in range(len(master.demand)):
        wanted += master.demand[j] * master.price[j]
    for g in range(len(master.machines)):
        capacity = master.capacity[g] if master.machines[g] else 0
        value = best_pattern(
            master.size[g], master.price, master.demand, capacity, master.found[g], master.pricer
        )
        if value < 0:
            return -1.0
        held += master.machines[g] * value
    return 0.0 if held < wanted else max(1.0, held / max(wanted, 1))


@kernel
def _choose_prices(master: Master, smoothing: float) -> None:
    """Mix, and scale so that every pattern is well below MOST_VALUE."""
    dual, trial, demand = master.basis.dual, master.trial, master.demand
    of_duals = of_centre = most = 1e-100
    for j in range(len(demand)):
        of_duals += demand[j] * max(dual[j], 0.0)
        of_centre += demand[j] * master.centre[j]
    of_duals, of_centre = (1 - smoothing) / of_duals, smoothing / of_centre
    for j in range(len(demand)):
        trial[j] = of_duals * max(dual[j], 0.0) + of_centre * master.centre[j] if demand[j] else 0.0
        most = max(most, trial[j] * max(1.0, 1 / master.shortfall[j]))
    scale = 0.5 * MOST_VALUE / min(most, 1.0)
    for j in range(len(demand)):
        master.price[j] = int(trial[j] * scale)
