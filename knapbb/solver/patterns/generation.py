"""Column generation: solves the pattern LP, by pivots and by knapsacks that find new patterns."""

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import copy
from knapbb.solver.patterns.master import SMOOTHING, Master, set_costs, standing
from knapbb.solver.patterns.pricing import MOST_VALUE, best_pattern, rebalance, tabulate
from knapbb.solver.patterns.simplex import TOLERANCE, optimise, product, thin_out, weigh

# Why `generate_columns` returned. STUCK means that no column helps, and TOO_HARD that the
# knapsacks are too large to tell.
PAUSED, FEASIBLE, REFUTED, STUCK, TOO_HARD = range(5)

_PIVOTING = 500  # work for each row, between looks at whether the jobs are covered
_LEAST_PATIENCE = 256  # visits, in the search for one pattern


@kernel
def generate_columns(master: Master, stop: int) -> int:
    """Pivot and price in turn until the LP is decided, or the work done reaches `stop`."""
    state = master.state[0]
    while state.work < stop:
        optimal, work = optimise(master.basis, master.pool, _PIVOTING * len(master.share))
        state.work += work
        covered, spared = standing(master)
        if covered and (not state.thrift or spared >= state.greed * (1 - 1 / state.record) - 1e-6):
            return FEASIBLE
        if not optimal:
            continue
        outcome = _price(master)
        if outcome == PAUSED:
            continue
        if outcome == REFUTED:
            return REFUTED
        if covered:
            return FEASIBLE
        if not state.thrift or outcome == TOO_HARD:
            return outcome
        set_costs(master, 0.0)
    return PAUSED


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
        state.smoothing = SMOOTHING
        state.work += weigh(master.basis, pool, count)
    elif state.smoothing:
        state.smoothing = max(0.0, 1 - 3 * (1 - state.smoothing))
    elif not state.in_doubt or was_widest:
        return TOO_HARD if state.in_doubt else STUCK
    else:
        pricer.width = pricer.widest  # at once, or `rebalance` might undo each step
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
                patience = master.pricer.state[0].width // kinds + _LEAST_PATIENCE
                master.top[g] = _search_kind(master, g, patience)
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
        bar = best - (best - floor) // (2 * len(master.machines))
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
        pool.cost[k] = master.state[0].thrift * master.share[row]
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
