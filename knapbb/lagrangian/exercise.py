"""A tiny run through every kernel, so that none is compiled while a search is on the clock."""

import math

import numpy as np

from knapbb.generate import generate
from knapbb.incumbent import Incumbent
from knapbb.lagrangian.beliefs import propagate_beliefs
from knapbb.lagrangian.improver import Improver
from knapbb.lagrangian.planting import new_tree, plant
from knapbb.lagrangian.seeding import new_beliefs
from knapbb.lagrangian.surrogate import surrogate_bound
from knapbb.lagrangian.tree import search


def exercise() -> None:
    """Call each kernel that Python calls, with the types of a real run."""
    best = Incumbent(generate("J", 12, 3), math.inf)
    surrogate = surrogate_bound(best)
    tree, target = new_tree(best, logged=False), best.upper
    Improver(best, surrogate, 0).run(1)
    plant(tree, best, surrogate, target, surrogate.cheapest)
    beliefs = new_beliefs(tree, np.empty(0, np.float32), 1.0, 1.0, np.zeros(1, np.int64))
    assert beliefs is not None  # a schedule meets the target
    propagate_beliefs(best.ticks, beliefs, 0)
    search(best.ticks, tree, target, 0, False)
