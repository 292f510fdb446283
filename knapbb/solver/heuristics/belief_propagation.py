"""Runs one attempt of belief propagation after another."""

import itertools
import threading
from collections import Counter
from collections.abc import Callable

import numpy as np

from knapbb.solver import targets
from knapbb.solver.arrays import CALL_COST, Ints, Working
from knapbb.solver.context import SearchContext, SharedState
from knapbb.solver.heuristics.initial_beliefs import new_beliefs
from knapbb.solver.heuristics.messages import FROZEN, RUNNING, Beliefs, propagate_beliefs
from knapbb.solver.heuristics.tabu_search import TabuSearch, model_costs, new_costs
from knapbb.solver.tree.search import TreePrices
from knapbb.solver.tree.subtree import Subtree, Table
from knapbb.solver.tree.tree import Tree, model_table

_FASTEST, _SLOWING, _RATES = 0.25, 1.5, 8  # rates fall by this power: slow ones succeed more often
_RATES_OF_SEEK_FIT = (0.1, 0.05, 0.03, 0.02)
_TEMPERATURES = (0.6, 0.8, 0.45, 0.95, 0.55, 0.38, 0.7)  # the best one varies by table
_MISSES_TO_HALVE, _LEAST_SHARE = 10, 1 / 40  # the least is an eighth of what the tree gets
_POLISH = 10  # a failed attempt's schedule gets this many times less work from a tabu search
_MOST_CELLS = 1 << 23  # in a counting table: 32 MB
_START_COST, _START_COST_A_CELL = 100_000, 100  # the work of an attempt outside the kernels


def search(context: SearchContext) -> Working[None]:
    """Make attempts at the targets in turn, and repair each result by a short tabu search.

    An attempt that succeeds is nearly always among the first twenty. So the share falls with the
    square of the misses, and a long proof soon has the time to itself.
    """
    best, attempts, misses = context.best, model_attempts(context), 0
    tabu, tries = TabuSearch(context.shared.get(model_costs), context.seed), Counter[object]()
    for temperature, target in zip(itertools.cycle(_TEMPERATURES), targets.attempts(best)):
        rate = _FASTEST / (1 + tries[target.value] % _RATES) ** _SLOWING
        tries[target.value] += 1
        upper, beliefs = best.upper, (yield from attempts.begin(target.capacity, rate, temperature))
        attempt = beliefs and run_beliefs(context, attempts.table.ticks, beliefs)
        spent = attempt and (yield from targets.while_open(best, target, attempt))
        if beliefs and spent:
            best.offer_assignment(beliefs.best)
            tabu.adopt(beliefs.best)
            tabu.next_round(targets.shorter(best).capacity)
            yield from tabu.improve(context, targets.at_bound(best).capacity, spent // _POLISH)
        misses = 0 if best.upper < upper else misses + 1
        context.share_kept = max(_LEAST_SHARE, 1 / (1 + (misses / _MISSES_TO_HALVE) ** 2))


def seek_fit(
    context: SearchContext, table: Table, tree: Tree, capacity: Ints, take: Callable[[Ints], int]
) -> Working[None]:
    """Look for ever for schedules that fit the capacities, on a table that a search has made.

    Each attempt starts from the prices of that table's tree. `take` gets each schedule that fits,
    and returns the work that it has spent on it.
    """
    context.seed += 1
    attempts = BeliefAttempts(context, table, tree)
    tabu = TabuSearch(new_costs(table.ticks, table.surrogate.weights), context.seed)
    rates = itertools.cycle(_RATES_OF_SEEK_FIT)
    for temperature, rate in zip(itertools.cycle(_TEMPERATURES), rates):
        beliefs = yield from attempts.begin(capacity, rate, temperature)
        if beliefs and (spent := (yield from run_beliefs(context, table.ticks, beliefs))):
            tabu.adopt(beliefs.best)
            tabu.next_round(capacity)
            found, work = tabu.fit(capacity, capacity, spent // _POLISH)
            yield work + (0 if found is None else take(found))


def model_attempts(context: SearchContext) -> "BeliefAttempts":
    """Return the attempts on the run's own table."""
    return BeliefAttempts(context, context.shared.get(model_table), context.shared.get(TreePrices))


class BeliefAttempts:
    """Starts attempts from a tree's latest prices or, without any, the surrogate bound's."""

    def __init__(self, context: SearchContext, table: Table, known: Tree | TreePrices) -> None:
        self.table, self._known, self._run = table, known, context.run
        self._stream = np.array([context.seed + 1], np.int64)

    def begin(self, capacity: Ints, rate: float, temperature: float) -> Working[Beliefs | None]:
        """Return the first beliefs for these capacities, or None if their root leaves no choice."""
        root, beliefs = Subtree(self._run, self.table, logged=False), None
        prices = self._known.prices
        if root.start(capacity, self.table.first_prices if prices is None else prices):
            beliefs = new_beliefs(root.arrays, capacity, rate, temperature, self._stream)
        setting_up = root.arrays.scratch.work.item()
        del root  # its arrays are large, and a dozen leaves may be waiting at this point
        yield _START_COST + _START_COST_A_CELL * self.table.ticks.size + setting_up
        return beliefs


class _CountingSpace(threading.local):
    """The table in which a thread counts packings, for all its attempts. See `SharedState.get`."""

    def __init__(self, shared: SharedState) -> None:
        self.table = np.empty(_MOST_CELLS, np.float32)


def run_beliefs(context: SearchContext, ticks: Ints, beliefs: Beliefs) -> Working[int]:
    """Run an attempt until its beliefs stop changing, and return the work that this took.

    Return 0 if the counting outgrew its table.
    """
    spent, outcome = 0, RUNNING
    while outcome == RUNNING:
        table = context.shared.get(_CountingSpace).table  # another thread may resume the attempt
        outcome, work = propagate_beliefs(ticks, beliefs, table, context.next_budget)
        spent += work
        if outcome == RUNNING:
            yield work + CALL_COST
    return spent * (outcome == FROZEN)
