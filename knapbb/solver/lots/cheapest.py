"""The cheapest schedule in large quantities: the LP places nearly all pieces, and a tree the rest.

The LP's prices for the machines' time also give the bound.
"""

import itertools

import numpy as np

from knapbb.certificate.writer import row_weights_step
from knapbb.model.costs import CostModel
from knapbb.runtime import clock
from knapbb.solver.arrays import Floats, Ints, Working
from knapbb.solver.bounds.ascent import Surrogate
from knapbb.solver.bounds.surrogate import cost_bound
from knapbb.solver.context import SearchContext
from knapbb.solver.heuristics.cheapest_rest import place_cheaply
from knapbb.times.counts import Schedule

_TAKEN = (1, 3, 0, 8, 20)  # pieces of each lot that the tree places. No one number suits all plans.
_MOST_CELLS = 20_000  # in the tree's table
_FIRST_BUDGET, _GROWTH = 10_000_000, 1.2
_COST_A_CELL = 3000  # of the LP


def search(context: SearchContext) -> Working[None]:
    """Raise the bound to the LP's. Then round its counts, and the best schedule's, ever anew."""
    model, best, random = context.model, context.best, np.random.default_rng(context.seed)
    assert isinstance(model, CostModel)
    counts, per_tick = _solve_lp(model, context.run.end - context.run.clock.now())
    _raise_bound(context, model, per_tick)
    yield _COST_A_CELL * model.times.size
    budget = float(_FIRST_BUDGET)
    for from_lp, taken in zip(itertools.cycle((True, False)), itertools.cycle(_TAKEN)):
        kept = counts.copy() if from_lp else np.zeros_like(counts)
        if not from_lp:
            np.add.at(kept, best.schedule[:2], best.schedule.pieces)
        lots = random.permutation(np.flatnonzero(kept))[
            : _MOST_CELLS // model.machines // (taken + 1)
        ]
        kept.flat[lots] -= np.minimum(kept.flat[lots], taken)
        yield from _complete(context, model, kept, budget)
        budget *= _GROWTH


def _raise_bound(context: SearchContext, model: CostModel, per_tick: Floats) -> None:
    """Raise the bound to the surrogate's with these prices, in Python's integers of any length."""
    scale = 2**60 >> int(min(per_tick.max(), 2.0**59)).bit_length()
    weights = np.append(np.minimum(per_tick * scale, 2.0**61), scale).astype(np.int64)
    weighted = model.times * weights[:-1].astype(object) + model.costs.astype(object) * scale
    fits = (model.times >= 0) & (model.times <= model.capacity)
    cheapest = weighted.min(axis=1, where=fits, initial=weighted.max())
    bound = cost_bound(Surrogate(weights, 0, cheapest, cheapest @ model.copies), model.capacity)
    context.shared.raise_bound(bound, [row_weights_step(weights.tolist())])


def _complete(context: SearchContext, model: CostModel, kept: Ints, budget: float) -> Working[None]:
    """Offer the schedule with these counts by class and machine, and the rest placed by a tree."""
    missing = model.copies - kept.sum(axis=1)
    yield 10 * kept.size
    if missing.min() < 0 or missing.sum() * model.machines > 10 * _MOST_CELLS:
        return
    rest, room = np.arange(len(kept)).repeat(missing), model.capacity - (kept * model.times).sum(0)
    most = int(context.best.upper - 1 - (kept * model.costs).sum())
    ticks, costs = model.times[rest], model.costs[rest]
    found, _ = yield from place_cheaply(context.run, ticks, costs, room, most, budget)
    if found is not None:
        np.add.at(kept, (rest, found), 1)
        classes, machines = kept.nonzero()
        context.best.offer(Schedule(classes, machines, kept[classes, machines]))


def _solve_lp(model: CostModel, seconds: float) -> tuple[Ints, Floats]:
    """Return the LP's counts, rounded down, and its price for a tick on each machine.

    Both are 0 if the LP fails. A variable is the share of a class that goes to a machine.
    """
    with clock.paused():
        from scipy.optimize import linprog
        from scipy.sparse import coo_array

    c, i = ((model.times >= 0) & (model.times <= model.capacity)).nonzero()
    copies, variables = model.copies[c].astype(float), np.arange(len(c))
    costs, room = copies * model.costs[c, i], model.capacity + 1e-9
    scale = 1 + costs.mean()
    answer = linprog(
        costs / scale,
        coo_array((copies * model.times[c, i] / room[i], (i, variables)), (len(room), len(c))),
        np.ones(len(room)),
        coo_array((np.ones(len(c)), (c, variables))),
        np.ones(len(model.copies)),
        options={"time_limit": max(0.0, seconds)},
    )
    counts = np.zeros_like(model.costs)
    if not answer.success:
        return counts, np.zeros(len(room))
    counts[c, i] = (answer.x * copies).clip(0)
    return counts, (-answer.ineqlin.marginals * scale / room).clip(0)
