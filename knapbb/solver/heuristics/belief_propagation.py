"""Runs one attempt of belief propagation after another."""

import itertools
from collections import Counter

import numpy as np

from knapbb.solver import targets
from knapbb.solver.arrays import Working
from knapbb.solver.desk import Desk
from knapbb.solver.heuristics.initial_beliefs import new_beliefs
from knapbb.solver.heuristics.messages import MOST_CELLS, run_beliefs
from knapbb.solver.heuristics.walker import Walker, model_costs
from knapbb.solver.tree.part import Part
from knapbb.solver.tree.search import Hints
from knapbb.solver.tree.tree import model_table

_FASTEST, _SLOWING, _RATES = 0.25, 1.5, 8  # rates fall by this power: slow ones succeed more often
_HEATS = (0.6, 0.8, 0.45, 0.95, 0.55, 0.38, 0.7)  # the best temperature varies by table
_POLISH = 10  # a failed attempt's schedule gets this many times less work from a tabu search
_START_COST, _START_COST_A_CELL = 100_000, 100  # the work of an attempt outside the kernels


def search(desk: Desk) -> Working[None]:
    """It sits out until the tree has prices to start from, and has shown that it needs help."""
    best, board, hints = desk.best, desk.board, desk.board.one(Hints)
    yield desk.rest()
    while hints.prices is None:
        yield desk.rest()
    root = Part(desk.run, board.one(model_table), logged=False)
    table, stream = np.empty(MOST_CELLS, np.float32), np.array([desk.seed + 1], np.int64)
    walker, tries = Walker(board.one(model_costs), desk.seed), Counter[object]()
    for heat, target in zip(itertools.cycle(_HEATS), targets.attempts(best)):
        rate = _FASTEST / (1 + tries[target.time] % _RATES) ** _SLOWING
        tries[target.time] += 1
        beliefs, upper, before = None, best.upper, root.space.scratch.work.item()
        if root.start(target.capacity, hints.prices):
            beliefs = new_beliefs(root.space, target.capacity, table, rate, heat, stream)
        setting_up = root.space.scratch.work.item() - before
        yield _START_COST + _START_COST_A_CELL * desk.model.table.size + setting_up
        if beliefs and (
            spent := (
                yield from targets.while_open(
                    best, target, run_beliefs(desk, desk.model.table, beliefs)
                )
            )
        ):
            best.offer(beliefs.best)
            walker.adopt(beliefs.best)
            walker.next_round(targets.shorter(best).capacity)
            yield from walker.improve(desk, targets.at_bound(best).capacity, spent // _POLISH)
        desk.setbacks = 0 if best.upper < upper else desk.setbacks + 1
