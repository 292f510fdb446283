"""Builds search trees, and splits one between threads."""

import numpy as np

from knapbb.incumbent import Incumbent
from knapbb.lagrangian.arrays import Floats, Ints
from knapbb.lagrangian.branching import new_path
from knapbb.lagrangian.knapsack import new_scratch
from knapbb.lagrangian.node import list_pairs, new_node, new_pairs
from knapbb.lagrangian.prices import new_prices
from knapbb.lagrangian.surrogate import Surrogate
from knapbb.lagrangian.tree import BACK, OPEN, STATE, Tree

# These limits keep memory small and one kernel call well under 0.2 s.
_MOST_PAIRS = 1_200_000
_MOST_CELLS = 1 << 23
_MOST_CELLS_A_ROUND = 1 << 27
_CELLS_A_CALL = 200_000

_LOG_SIZE = 1 << 13
_STEPS_AT_THE_ROOT = 12


def new_tree(best: Incumbent, logged: bool) -> Tree:
    """Space for a search at any target below the incumbent's makespan."""
    n, m = best.ticks.shape
    count = min(n * m, _MOST_PAIRS)
    cells = min(_MOST_CELLS, _MOST_CELLS_A_ROUND // m, (n + 3) * (best.upper + 32))
    return Tree(
        new_pairs(m, count),
        new_node(n, m, count),
        new_prices(n, m),
        new_path(n, m),
        new_scratch(n, cells),
        np.empty((2, count), np.int64),
        np.empty(n, np.int64),
        np.empty(_LOG_SIZE + n if logged else 0, np.int64),
        np.zeros(1, STATE),
    )


def plant(
    tree: Tree,
    best: Incumbent,
    surrogate: Surrogate,
    target: int,
    prices: Ints | Floats,
    effort: int = 1,
) -> bool:
    """Make `tree` a root at `target`. False if the pairs are too many, or the run must stop."""
    n, m = best.ticks.shape
    stride = max(1, _CELLS_A_CALL // n)
    weights, shift, cheapest = surrogate[:3]
    slack = surrogate.slack(target)
    for i in range(0, m, stride):
        end = min(m, i + stride)
        if i > 0 and best.should_stop():
            return False
        if not list_pairs(best.ticks, target, weights, shift, cheapest, slack, tree.pairs, i, end):
            return False
    tree.prices.best[:] = prices
    tree.path.assumed.fill(0)
    tree.path.load.fill(0)
    tree.state[0] = (target, OPEN, 0, 0, 0, 0, 0, _STEPS_AT_THE_ROOT * effort, 0, 0)
    return True


def can_split(tree: Tree) -> bool:
    """Whether the tree has an open assumption of its own. One about to be withdrawn is not."""
    state = tree.state[0]
    return bool(state["depth"] > state["floor"] and state["phase"] != BACK)


def split(tree: Tree, other: Tree, ticks: Ints) -> None:
    """Hand `other` all that `tree` would do after refuting its shallowest open assumption."""
    state = tree.state[0]
    floor = state["floor"]
    count = tree.pairs.start[-1]
    other.pairs.start[:] = tree.pairs.start
    for name in ("job", "time", "removed", "share"):
        getattr(other.pairs, name)[:count] = getattr(tree.pairs, name)[:count]
    jobs, machines = tree.path.job[: floor + 1], tree.path.machine[: floor + 1]
    other.path.job[: floor + 1], other.path.machine[: floor + 1] = jobs, machines
    other.path.assumed.fill(0)
    other.path.assumed[jobs] = 1
    other.path.load.fill(0)
    np.add.at(other.path.load, machines, ticks[jobs, machines])
    other.path.saved[floor : floor + 1] = tree.path.saved[floor : floor + 1]
    other.prices.best[:] = tree.prices.best
    other.state[0] = (state["target"], BACK, floor + 1, floor, 1, 0, 0, 0, 0, 0)
    state["floor"] = floor + 1
