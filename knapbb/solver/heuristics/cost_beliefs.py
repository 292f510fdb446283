"""Finds cheap schedules: belief propagation settles most jobs, and a small tree the others."""

import itertools

import numpy as np

from knapbb.solver.arrays import Ints, Working
from knapbb.solver.bounds.surrogate import cost_bound
from knapbb.solver.context import SearchContext
from knapbb.solver.heuristics.belief_propagation import model_attempts, run_beliefs
from knapbb.solver.heuristics.cheapest_rest import place_cheaply
from knapbb.solver.heuristics.messages import Beliefs
from knapbb.solver.heuristics.regrouping import Regrouping, count_failure
from knapbb.solver.tree.subtree import Table
from knapbb.times.exact import Exact

_TEMPERATURES = (0.5, 0.3, 0.8)
_FAILURE = 2  # what an attempt without a gain counts towards a smaller share
_FIRST_MARGIN: Exact = 2
_RATES = (0.05, 0.02, 0.01, 0.01)
_UNLIKELY = 3e-4  # a pair's odds beside its job's likeliest, below which the tree does not get it
_LEAST_BUDGET, _BUDGET_SHARE = 2_000_000, 0.5  # for the tree: the latter is of the beliefs' work


def search(context: SearchContext) -> Working[None]:
    """Make one attempt after another, and let the tree finish each or else repair it.

    The limit on the cost only sets the temperature's scale, and leaves hopeless pairs out. It lies
    as far above the bound as the bound has risen above the surrogate's, and a margin more, which
    doubles while the root refutes the limit.
    """
    best, attempts, groups = context.best, model_attempts(context), Regrouping(context)
    table, margin = attempts.table, _FIRST_MARGIN
    first_bound = cost_bound(table.surrogate, context.model.target(0).capacity)
    for temperature, rate in zip(itertools.cycle(_TEMPERATURES), itertools.cycle(_RATES)):
        upper, limit = best.upper, 2 * best.lower - first_bound + margin
        target = context.model.target(min(limit, 2 * best.upper))
        beliefs = yield from attempts.begin(target.capacity, rate, temperature)
        margin = margin if beliefs else min(2 * margin, best.upper)
        if beliefs and (spent := (yield from run_beliefs(context, table.ticks, beliefs))):
            finished = yield from _finish(context, table, beliefs, spent)
            yield from groups.repair(finished)
        count_failure(context, upper, _FAILURE)


def _finish(context: SearchContext, table: Table, beliefs: Beliefs, spent: int) -> Working[Ints]:
    """Return each job's likeliest machine, with those in doubt placed by a tree if it succeeds."""
    assignment, allowed = beliefs.machine, np.zeros(table.ticks.shape, bool)
    machines = np.arange(len(beliefs.load)).repeat(np.diff(beliefs.start))
    allowed[beliefs.job[: len(machines)], machines] = beliefs.mass[: len(machines)] > _UNLIKELY
    is_open = allowed.sum(axis=1) > 1
    settled = (~is_open).nonzero()[0], assignment[~is_open]
    np.subtract.at(room := beliefs.capacity[:-1].copy(), settled[1], table.ticks[settled])
    found, _ = yield from place_cheaply(
        context.run,
        np.where(allowed, table.ticks, -1)[is_open],
        table.costs[is_open],
        room,
        most=int(context.best.upper - 1 - table.costs[settled].sum()),
        budget=_LEAST_BUDGET + _BUDGET_SHARE * spent,
    )
    if found is not None:
        assignment[is_open] = found
    return assignment
