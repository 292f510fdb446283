"""Rounds the tree's knapsacks to a schedule, and mends it by local search on the tree's own pairs.

The knapsacks know which jobs fit well together, and fixing has removed most pairs. So this search
starts far closer to a schedule within the tree's target than the plain local search, and its steps
are cheaper. An attempt succeeds quickly or not at all.
"""

import itertools

from knapbb.solver.arrays import Working
from knapbb.solver.desk import Desk
from knapbb.solver.heuristics.walker import Walker, model_costs
from knapbb.solver.tree.search import Hints


def search(desk: Desk) -> Working[None]:
    hints = desk.board.one(Hints)
    for seed in itertools.count(desk.seed):
        root, hints.root = hints.root, None
        if root and desk.best.is_open(root.target):
            walker = Walker(desk.board.one(model_costs), seed)
            if walker.follow(root.pairs, root.target.capacity):
                yield from walker.improve(desk, root.target.capacity, desk.credit)
            desk.setbacks += 1
        yield desk.rest()
