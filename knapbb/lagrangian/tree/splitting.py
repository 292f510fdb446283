"""Splits a tree between threads."""

import numpy as np

from knapbb.lagrangian.arrays import Ints
from knapbb.lagrangian.tree.depth_first import BACK, Tree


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
