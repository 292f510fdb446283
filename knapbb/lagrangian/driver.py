"""Alternates local search and tree search under growing budgets of counted work."""

import numpy as np

from knapbb.incumbent import Callback, Incumbent
from knapbb.instance import Instance
from knapbb.lagrangian import tree as T
from knapbb.lagrangian.branching import new_path
from knapbb.lagrangian.improver import Improver
from knapbb.lagrangian.knapsack import new_scratch
from knapbb.lagrangian.node import list_pairs, new_node, new_pairs
from knapbb.lagrangian.prices import new_prices
from knapbb.lagrangian.surrogate import surrogate_bound
from knapbb.lagrangian.tuning import P
from knapbb.result import Result


def new_tree(best, s, target, start):
    n, m = best.ticks.shape
    count = n * m + 1
    pairs = new_pairs(m, count)
    list_pairs(best.ticks, target, s.weights, s.shift, s.cheapest, s.slack(target), pairs)
    state = np.zeros(1, T.STATE)
    state["target"] = target
    state["steps"] = P[22]
    return T.Tree(pairs, new_node(n, m, count), new_prices(start, m), new_path(n, m),
        new_scratch(n, min(1 << 23, (n + 3) * (target + 32))), np.empty((2, count), np.int64), np.empty(n, np.int64), np.empty(0, np.int64), state)


def solve(instance: Instance, *, time_limit: float, gap: float, threads: int, seed: int, callback: Callback | None) -> Result:
    with Incumbent(instance, time_limit, gap, callback) as best:
        s = surrogate_bound(best)
        best.raise_bound(s.bound)
        best.stats["lp"] = s.value / s.total
        improver = Improver(best, s, seed)
        budget = 100 * best.ticks.size
        tree = None
        start = s.cheapest
        while not best.should_stop():
            improver.run(int(budget * P[40]) if P[40] else budget)
            left = budget
            while left > 0 and not best.should_stop():
                if tree is None:
                    gap = best.upper - best.lower
                    tree = new_tree(best, s, best.lower + (gap // 2 if gap > 1000 else 0), start)
                tree.state["target"] = min(tree.state["target"][0], best.upper - 1)
                w, nodes = tree.scratch.work[0], tree.state["nodes"][0]
                code = T.search(best.ticks, tree, min(left, 5_000_000))
                left -= tree.scratch.work[0] - w
                best.nodes += int(tree.state["nodes"][0] - nodes)
                best.stats["work"] = best.stats.get("work", 0) + int(tree.scratch.work[0] - w)
                if code == T.FOUND:
                    best.offer(tree.schedule)
                    best.stats["tree"] = best.upper
                elif code == T.EXHAUSTED:
                    best.raise_bound(tree.state["target"][0] + 1)
                    start = tree.prices.best if tree.state["nodes"][0] == 0 else start
                    tree = None
            budget = min(2 * budget, 200_000_000)
        return best.result()
