"""A tiny run through every kernel, so that none is compiled while a search is on the clock."""

import math

import numpy as np

from knapbb.generate import generate
from knapbb.lagrangian.bounds.surrogate import surrogate_bound
from knapbb.lagrangian.heuristics.initial_beliefs import new_beliefs
from knapbb.lagrangian.heuristics.local_search import LocalSearch
from knapbb.lagrangian.heuristics.messages import propagate_beliefs
from knapbb.lagrangian.tree.depth_first import search
from knapbb.lagrangian.tree.roots import new_tree, start_root
from knapbb.runtime.incumbent import Incumbent


def exercise() -> None:
    """Call each kernel that Python calls, with the types of a real run."""
    best = Incumbent(generate("J", 12, 3), math.inf)
    surrogate = surrogate_bound(best)
    tree, target = new_tree(best, logged=False), best.upper
    LocalSearch(best, surrogate, 0).run(1)
    start_root(tree, best, surrogate, target, surrogate.cheapest)
    beliefs = new_beliefs(tree, np.empty(0, np.float32), 1.0, 1.0, np.zeros(1, np.int64))
    assert beliefs is not None  # a schedule meets the target
    propagate_beliefs(best.ticks, beliefs, 0)
    search(best.ticks, tree, target, 0, False)
