"""Gilmore and Gomory's pattern LP, by column generation.

A *class* is a set of equal jobs, and a *pattern* says how many of each class one machine takes
within its capacity. The LP asks for amounts of patterns that cover every job and use no more
machines of each kind than there are. Its duals are prices for the knapsack bound:

    slack = sum over kinds of (machines * best pattern's value) - sum of all the jobs' prices

is at least 0 if the jobs fit. Floats find the prices; the slack is computed in integers.

Leaving a job uncovered costs its share of a machine. A pattern costs a little too, so that the LP
keeps machines to spare, which a dive will need.
"""

from typing import NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Floats, Ints, Record, copy, draw, fill
from knapbb.solver.patterns.pricing import (
    MOST_VALUE,
    Pricer,
    best_pattern,
    new_pricer,
    rebalance,
    tabulate,
)
from knapbb.solver.patterns.simplex import (
    TOLERANCE,
    Basis,
    Pool,
    aim,
    new_basis,
    new_pool,
    optimise,
    product,
    take_costs,
    thin_out,
)

# Why `generate_columns` returned. STUCK means that no column helps, and TOO_HARD that the
# knapsacks are too large to tell.
PAUSED, FEASIBLE, REFUTED, STUCK, TOO_HARD = range(5)

_NOISE = 1e-7  # taken off the demands, so that the simplex method does not cycle
_SMOOTHING = 0.8  # the share of the best prices so far in the next ones
_THRIFT = 0.25  # the cost of a pattern for the largest machine
_PENALTY = 1.0  # the cost of a column that must leave
_POOL = 5  # patterns for each row
_ENTRIES = 32  # for each, on average

_FLOATS, _INTS = ("thrift", "greed", "record", "smoothing"), ("work", "rounds", "in_doubt")
_STATE = np.dtype((np.record, [(x, "f8") for x in _FLOATS] + [(x, "i8") for x in _INTS]))


class Master(NamedTuple):
    """The LP has a row for each class, and then one for each kind of machine.

    `size` and `order` have a row for each `column` of times. `demand` and `machines` are what is
    left to cover and to use. At the `price`s, no pattern of a kind is worth more than its `top`,
    and those above its `floor` are wanted. The best prices so far are the `centre`, with their own
    tops, and the state's `record` is what `judge` said of them.

    The pool begins with a column of one entry for each row, and one more for each class. The last
    entry of a pattern is in its kind's row.
    """

    size: Ints
    order: Ints
    column: Ints
    capacity: Ints
    demand: Ints
    machines: Ints
    share: Floats  # for a class, its least share of a machine; for a kind, of the largest one
    noise: Floats
    price: Ints
    top: Ints
    floor: Ints
    centre: Ints
    centre_top: Ints
    basis: Basis
    pool: Pool
    pricer: Pricer
    stream: Ints
    state: Record


def new_master(
    size: Ints, demand: Ints, column: Ints, machines: Ints, top: Ints, seed: int
) -> Master:
    """Space for these classes, at capacities up to `top`. A forbidden pair has the size 0."""
    (columns, classes), kinds = size.shape, len(column)
    np.maximum.at(largest := np.ones(columns, np.int64), column, top)
    share = np.where(size > 0, size / largest[:, None], np.inf).min(axis=0)
    rows, room = classes + kinds, (2 + _POOL) * (classes + kinds) + 64
    price, centre = np.zeros((2, classes), np.int64)
    tops, floor, centre_top = np.zeros((3, kinds), np.int64)
    longest = min(classes, int(1 / share.min())) + 2  # a full basis must leave room in the pool
    return Master(
        size=size,
        order=size.argsort(axis=1, kind="stable"),
        column=column.copy(),
        capacity=top.copy(),
        demand=demand.copy(),
        machines=machines.copy(),
        share=np.concatenate([share, top / largest[column]]),
        noise=np.empty(classes),
        price=price,
        top=tops,
        floor=floor,
        centre=centre,
        centre_top=centre_top,
        basis=new_basis(rows),
        pool=new_pool(room, min(longest, _ENTRIES) * room + longest * rows),
        pricer=new_pricer(classes, columns, int(top.max())),
        stream=np.array([seed], np.int64),
        state=np.zeros(1, _STATE),
    )


@kernel
def restart(master: Master, afresh: bool, greed: float) -> None:
    """As `update`, and if `afresh`, from the basis that covers no job. The first call must be.

    From now on the LP is content with this share of the machines that might be spared.
    """
    classes, basis, pool = len(master.demand), master.basis, master.pool
    if afresh:
        rows = len(basis.member)
        pool.used[0] = rows + classes
        for k in range(rows + classes):  # a job uncovered, a machine idle, a job covered twice
            pool.start[k + 1], pool.row[k], pool.entry[k] = k + 1, k % rows, 2 * (k < classes) - 1
            pool.cost[k] = master.share[k] if k < classes else 0.0
        for r in range(rows):
            fill(basis.inverse[r], 0.0)
            basis.inverse[r, r], basis.member[r] = pool.entry[r], r
        for j in range(classes):
            master.noise[j] = _NOISE * (1 + draw(master.stream, 1 << 20) / (1 << 20))
    master.state[0].greed = greed
    update(master)


@kernel
def update(master: Master) -> None:
    """Take up a change of capacities, demands or machines."""
    classes, basis, state = len(master.demand), master.basis, master.state[0]
    for j in range(classes):
        basis.wanted[j] = master.demand[j] - master.noise[j]
    for g in range(len(master.machines)):
        basis.wanted[classes + g] = -master.machines[g] - _NOISE
    aim(basis, _PENALTY)
    _centre_on_sizes(master)
    _set_costs(master, _THRIFT if state.greed else 0.0)


@kernel
def _centre_on_sizes(master: Master) -> None:
    """Shares are the first prices. Their tops only steer."""
    classes, state = len(master.demand), master.state[0]
    for j in range(classes):
        master.centre[j] = int(min(master.share[j], 1.0) * (MOST_VALUE // 2))
    for g in range(len(master.machines)):
        master.centre_top[g] = int(master.share[classes + g] * (MOST_VALUE // 2))
    state.record, state.smoothing = np.inf, _SMOOTHING


@kernel
def _set_costs(master: Master, thrift: float) -> None:
    """Patterns that are ruled out get a penalty. Jobs that are all placed do not count."""
    classes, pool, demand = len(master.demand), master.pool, master.demand
    for k in range(len(master.share) + classes, pool.used[0]):
        g, load, too_many = kind_of(master, k), 0, False
        for e in range(pool.start[k], pool.start[k + 1] - 1):
            j, copies = pool.row[e], int(pool.entry[e])
            load += min(copies, demand[j]) * master.size[master.column[g], j]
            too_many |= 0 < demand[j] < copies
        ruled_out = too_many or load > master.capacity[g]
        pool.cost[k] = _PENALTY if ruled_out else thrift * master.share[classes + g]
    take_costs(master.basis, pool)
    master.state[0].thrift = thrift
    master.state[0].work += 200 + len(master.share) ** 2 // 2 + 4 * pool.start[pool.used[0]]


@kernel
def kind_of(master: Master, k: int) -> int:
    """The kind of machine of a column of the pool, or -1 if it is no pattern."""
    if k < len(master.share) + len(master.demand):
        return -1
    return master.pool.row[master.pool.start[k + 1] - 1] - len(master.demand)


@kernel
def write_solution(master: Master, least: float, amount: Floats, patterns: Ints) -> int:
    """The patterns with more than the `least` amount, less their placed jobs. Returns how many."""
    basis, pool, count = master.basis, master.pool, 0
    for r in range(len(basis.member)):
        k = basis.member[r]
        if basis.value[r] > least and kind_of(master, k) >= 0:
            for e in range(pool.start[k], pool.start[k + 1] - 1):
                patterns[count, pool.row[e]] = min(int(pool.entry[e]), master.demand[pool.row[e]])
            amount[count], count = basis.value[r], count + 1
    return count


@kernel
def generate_columns(master: Master, stop: int) -> int:
    """Pivot and price in turn until the LP is decided, or the work done reaches `stop`."""
    state = master.state[0]
    while state.work < stop:
        optimal, work = optimise(master.basis, master.pool, stop - state.work)
        state.work += work
        if not optimal:
            break
        covered, spared = _standing(master)
        if covered and (not state.thrift or spared >= state.greed * (1 - 1 / state.record) - 1e-6):
            return FEASIBLE
        outcome = _price(master)
        if outcome == PAUSED:
            continue
        if outcome == REFUTED:
            return REFUTED
        if covered:
            return FEASIBLE
        if not state.thrift or outcome == TOO_HARD:
            return outcome
        _set_costs(master, 0.0)
    return PAUSED


@kernel
def _standing(master: Master) -> tuple[bool, float]:
    """Whether proper patterns cover every job, and the share of the machines that is idle."""
    classes, basis = len(master.demand), master.basis
    lacking, idle, total = 0.0, 0.0, 1e-100
    for r in range(len(basis.member)):
        if basis.member[r] < classes or basis.cost[r] == _PENALTY:
            lacking += basis.value[r]
        elif basis.member[r] < len(master.share):
            idle += basis.value[r] * master.share[basis.member[r]]
    for g in range(len(master.machines)):
        total += master.machines[g] * master.share[classes + g]
    return lacking < 100 * _NOISE, idle / total


@kernel
def _price(master: Master) -> int:
    """One round of knapsacks. PAUSED means that the LP should go on.

    The duals swing wildly, so prices are taken between them and the best so far (Wentges's
    smoothing). If that finds no column for the duals themselves, the prices move nearer to them.
    """
    state, pool, pricer = master.state[0], master.pool, master.pricer.state[0]
    fixed, was_widest = len(master.share) + len(master.demand), pricer.width == pricer.widest
    if pool.used[0] + len(master.share) > len(pool.cost) or not _has_room(master):
        thin_out(master.basis, pool, fixed)
    fill(pool.weight, 1.0)
    _choose_prices(master, state.smoothing)
    count, cover = pool.used[0], judge(master)
    state.rounds += 1
    if cover < 1:
        return REFUTED
    if cover < state.record:
        state.record = cover
        copy(master.price, master.centre)
        copy(master.top, master.centre_top)
    if pool.used[0] > count:
        state.smoothing = _SMOOTHING
    elif state.smoothing:
        state.smoothing = max(0.0, 1 - 3 * (1 - state.smoothing))
    elif not state.in_doubt or was_widest:
        return TOO_HARD if state.in_doubt else STUCK
    else:
        pricer.width = min(2 * pricer.width, pricer.widest)
    return PAUSED


@kernel
def judge(master: Master) -> float:
    """How many times over the machines can hold the prices, at most. Useful patterns are pooled.

    The comparison is made in integers: the result is 0 only if the jobs do not fit.
    """
    wanted = held = 0
    for j in range(len(master.demand)):
        wanted += master.demand[j] * master.price[j]
    master.state[0].in_doubt = False
    for c in range(len(master.size)):
        largest = worth = kinds = 0
        for g in range(len(master.machines)):
            if master.column[g] == c and master.machines[g]:
                largest, worth = max(largest, master.capacity[g]), max(worth, master.floor[g])
                kinds += 1
        order, size = master.order[c], master.size[c]
        tabulate(master.pricer, order, size, master.price, master.demand, largest, worth)
        for g in range(len(master.machines)):
            if master.column[g] == c and master.machines[g]:
                master.top[g] = _search_kind(master, g, master.pricer.state[0].width // kinds + 256)
                held += master.machines[g] * master.top[g]
    master.state[0].work += rebalance(master.pricer) + 20 * master.size.size
    return 0.0 if held < wanted else max(1.0, held / max(wanted, 1))


@kernel
def _search_kind(master: Master, g: int, patience: int) -> int:
    """Look for a pattern with each class as its longest, and return a bound on them all.

    The more kinds there are, the nearer to its kind's best a pattern must come.
    """
    pricer, floor = master.pricer, master.floor[g]
    top = best = floor
    for k in range(pricer.state[0].items - 1, -1, -1):
        bar = best - (best - floor) // len(master.machines)
        top = max(top, best_pattern(pricer, k, master.capacity[g], bar, patience))
        if pricer.state[0].length:
            best = max(best, _keep_found(master, g))
    master.state[0].in_doubt |= top > best
    return top


@kernel
def _keep_found(master: Master, g: int) -> int:
    """Add the pricer's pattern to the pool if it gains, and return its value."""
    pool, pricer, row = master.pool, master.pricer, len(master.demand) + g
    k, length, value = pool.used[0], pricer.state[0].length, 0
    for d in range(length):
        value += pricer.found[d, 1] * pricer.price[pricer.found[d, 0]]
    if k < len(pool.cost) and _has_room(master):
        first = np.int64(pool.start[k])
        for d in range(length):
            pool.row[first + d] = pricer.job[pricer.found[d, 0]]
            pool.entry[first + d] = pricer.found[d, 1]
        pool.row[first + length], pool.entry[first + length] = row, -1.0
        pool.start[k + 1] = first + length + 1
        pool.cost[k], pool.weight[k] = master.state[0].thrift * master.share[row], 1.0
        pool.gain[k] = product(pool, k, master.basis.dual) - pool.cost[k]
        pool.used[0] += pool.gain[k] > 2 * TOLERANCE
    return value


@kernel
def _has_room(master: Master) -> bool:
    pool = master.pool
    return pool.start[pool.used[0]] + len(master.share) <= len(pool.row)


@kernel
def _choose_prices(master: Master, smoothing: float) -> None:
    """Mix prices and tops, and scale so that every pattern is well below MOST_VALUE."""
    dual, trial, demand = master.basis.dual, master.basis.image, master.demand
    of_duals = of_centre = most = 1e-100
    for j in range(len(demand)):
        of_duals += demand[j] * max(dual[j], 0.0)
        of_centre += demand[j] * master.centre[j]
    of_duals, of_centre = (1 - smoothing) / of_duals, smoothing / of_centre
    for j in range(len(demand)):
        trial[j] = of_duals * max(dual[j], 0.0) + of_centre * master.centre[j] if demand[j] else 0.0
        most = max(most, trial[j] * max(1.0, 1 / master.share[j]))
    scale = 0.5 * MOST_VALUE / min(most, 1.0)
    for j in range(len(demand)):
        master.price[j] = int(trial[j] * scale)
    for g in range(len(master.machines)):
        row = len(demand) + g
        even = max(dual[row] + master.state[0].thrift * master.share[row], 0.0)
        floor = scale * (of_duals * even + of_centre * master.centre_top[g])
        master.floor[g] = int(min(floor, 0.5 * MOST_VALUE))
