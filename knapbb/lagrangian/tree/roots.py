"""Makes space for a search tree, and starts its root."""

import numpy as np

from knapbb.lagrangian.arrays import Floats, Ints, Record, fill
from knapbb.lagrangian.bounds.prices import new_prices
from knapbb.lagrangian.bounds.propagation import list_pairs, new_node, new_pairs
from knapbb.lagrangian.bounds.surrogate import Surrogate
from knapbb.lagrangian.knapsack.dynamic_program import new_scratch
from knapbb.lagrangian.tree.branching import Path, new_path
from knapbb.lagrangian.tree.depth_first import OPEN, STATE, Tree
from knapbb.runtime.incumbent import Incumbent
from knapbb.runtime.jit import allocator, kernel
from knapbb.runtime.space import Space, empty, zeros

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
    cells = min(_MOST_CELLS, _MOST_CELLS_A_ROUND // m, (n + 3) * (best.upper + 32))
    return blank_tree(n, m, cells, np.empty((_LOG_SIZE + n + 3 * m) * logged, np.int64))


@allocator
def blank_tree(n: int, m: int, cells: int, log: Ints, space: Space = None) -> Tree:
    """A tree whose knapsack tables have up to this many cells."""
    count = min(n * m, _MOST_PAIRS)
    return Tree(
        new_pairs(m, count, space),
        new_node(n, m, count, space),
        new_prices(n, m, space),
        new_path(n, m, space),
        new_scratch(n, cells, space),
        empty((2, count), np.int64, space),
        empty(n, np.int64, space),
        log,
        zeros(1, STATE, space),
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
    reset(tree.path, tree.state, target, effort)
    return True


@kernel
def reset(path: Path, scalars: Record, target: int, effort: int) -> None:
    """Make a root of a tree whose pairs have just been listed."""
    fill(path.assumed, 0)
    fill(path.load, 0)
    state = scalars[0]
    state.target, state.phase, state.steps = target, OPEN, _STEPS_AT_THE_ROOT * effort
    state.depth = state.floor = state.nodes = state.logged = 0
