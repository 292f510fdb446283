"""Makes space for a search tree, and starts its root."""

import numpy as np

from knapbb.lagrangian.arrays import Floats, Ints
from knapbb.lagrangian.bounds.prices import new_prices
from knapbb.lagrangian.bounds.propagation import list_pairs, new_node, new_pairs
from knapbb.lagrangian.bounds.surrogate import Surrogate
from knapbb.lagrangian.knapsack.dynamic_program import new_scratch
from knapbb.lagrangian.tree.branching import new_path
from knapbb.lagrangian.tree.depth_first import OPEN, STATE, Tree
from knapbb.runtime.incumbent import Incumbent

# These limits keep memory small and one kernel call well under 0.2 s.
_MOST_PAIRS = 1_200_000
_MOST_CELLS = 1 << 23
_MOST_CELLS_A_ROUND = 1 << 27
_CELLS_A_CALL = 200_000

_LOG_SIZE = 1 << 13  # entries, after which the kernel returns for the log to be emptied
_STEPS_AT_THE_ROOT = 8  # few, since most roots are easy; a hard tree restarts with more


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
        np.empty(_LOG_SIZE + n + 3 * m if logged else 0, np.int64),
        np.zeros(1, STATE),
    )


def start_root(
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
        if not list_pairs(
            best.ticks, target, weights, shift, cheapest, slack, tree.pairs, tree.node, i, end
        ):
            return False
    tree.prices.best[:] = prices
    tree.path.assumed.fill(0)
    tree.path.load.fill(0)
    tree.state[0] = (target, OPEN, 0, 0, 0, 0, 0, _STEPS_AT_THE_ROOT * effort, 0, 0)
    return True
