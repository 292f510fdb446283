"""What a search keeps between its slices: settings, counters, scratch space and notes."""

from typing import NamedTuple

import numpy as np

from knapbb.paper.fixing import FEW_VARIABLES
from knapbb.paper.node import Floats, Ints, Node
from knapbb.paper.options import Additions, Options
from knapbb.paper.reformulation import ANY_MACHINE

# Places in `Search.state`. The problem in hand has a BOUND, and is OPEN or done with.
UPPER, BOUND, OPEN, NODES = range(4)
# What can become of a problem. Those that fathom it are counted at their place in the state.
BY_PARENT, BY_LOAD, BY_RELAXATION, BY_PENALTY, BY_CAPACITY, INFEASIBLE = range(4, 10)
SOLVE_AGAIN, SEPARATE = 10, 11
PRUNES = {
    "pruned_parent": BY_PARENT,
    "pruned_load": BY_LOAD,
    "pruned_surrogate": BY_RELAXATION,
    "pruned_penalty": BY_PENALTY,
    "pruned_capacity": BY_CAPACITY,
}

# Places in `Search.notes`, where each step leaves what it found. Only a trace reads them.
OUTCOME, BOTTLENECK = range(2)
ENTERED, LIMITED, REDUCED = range(2, 5)  # the trail's length at first, and after each fixing
LOAD, TAKEN, FRACTION = range(5, 8)  # step 2
MAKESPAN, ROW, PENALTY = range(8, 11)  # steps 4 and 5
TOP, BOTTOM, BRANCH = range(11, 20, 3)  # steps 6 and 7: each a machine, a job and a value
NOTES = 20


class Search(NamedTuple):
    """All that `search.run` needs beside the node, its knapsack and the candidate list."""

    bottleneck: int
    multipliers: Floats
    node_steps: int  # of the subgradient, at each node
    penalty: bool
    additions: Additions
    state: Ints
    notes: Floats
    incumbent: Ints
    schedule: Ints
    least: Ints
    loads: Ints
    reach: Ints
    weights: Ints
    counts: Ints
    times: Ints
    duals: Floats


def new_search(
    node: Node,
    multipliers: Floats,
    options: Options,
    node_steps: int = 0,
    bottleneck: int = ANY_MACHINE,
) -> Search:
    """A search with no problem in hand. Given a bottleneck, it solves (P1) for that machine."""
    n, m = node.ticks.shape
    settings = bottleneck, multipliers, node_steps, options.penalty, options.additions
    state, notes = np.zeros(SOLVE_AGAIN, np.int64), np.zeros(NOTES)
    incumbent, schedule, least = np.zeros((3, n), np.int64)
    loads, reach, weights, counts = np.zeros((4, m), np.int64)
    times = np.empty((m, FEW_VARIABLES), np.int64)
    by_job, by_machine = (incumbent, schedule, least), (loads, reach, weights, counts)
    return Search(*settings, state, notes, *by_job, *by_machine, times, np.zeros(m))


def open_root(search: Search, bound: int) -> None:
    """Take the node in hand as the root of a tree, with this bound."""
    search.state[BOUND], search.state[OPEN] = bound, 1
    search.state[NODES] += 1
