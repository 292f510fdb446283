"""The general searches, run one after another on a small table without a return to Python.

All capacities fall together, so a target here is a *level*: what is added to each of the first.
"""

import math
from typing import NamedTuple

from knapbb.jit.kernels import brief_kernel, kernel
from knapbb.solver.arrays import Floats, Ints, copy, fill
from knapbb.solver.bounds.ascent import MOST_STEPS, Ascent, ascend, round_weights
from knapbb.solver.bounds.propagation import list_pairs
from knapbb.solver.heuristics.greedy import construct, survey
from knapbb.solver.heuristics.neighbourhood import follow_knapsacks, list_moves
from knapbb.solver.heuristics.tabu import Moves, Walk, descend
from knapbb.solver.tree.depth_first import EXHAUSTED, FOUND, PAUSED, Space, reset, search

_TREE_WORK = 5_000_000  # for all trees and their rounding; by then, belief propagation would help
_STINT, _WALK_WORK = 300, 110  # a cell: for the tree between two roundings, and for each of those
_AMBITION = 0.25  # of the first one; see `descend`


class Tools(NamedTuple):
    """Working space. The surrogate bound's `weights`, and the tree's log, are left in it."""

    ascent: Ascent
    weights: Ints
    cheapest: Ints
    by_job: Floats
    heaps: Floats
    moves: Moves
    walk: Walk
    tree: Space


@brief_kernel
def descend_all(
    ticks: Ints, top: Ints, kind: Ints, seed: int, tools: Tools
) -> tuple[int, int, int, int, int]:
    """Returns the level of `walk.best` (1 if none fits), the highest refuted, the nodes, the
    weights' shift, and the length of the log if the tree refuted that level."""
    (n, m), weights, moves, cost = ticks.shape, tools.weights, tools.moves, tools.by_job[0]
    walk, tree = tools.walk, tools.tree
    _forget(tools)
    copy(kind, tree.path.kind)
    walk.stream[0] = seed
    ascend(ticks, top, 2 * MOST_STEPS, tools.ascent)
    shift, value = round_weights(ticks, top, tools.ascent.vectors[0], weights, tools.cheapest)
    lower, total, capacity = _least_level(ticks, top, weights, shift, value), 0, tree.capacity
    for i in range(m):
        total += weights[i]
    for i in range(m):
        walk.weight[i], capacity[i] = weights[i] * m / total, top[i] + lower
    survey(ticks, walk.weight, cost, tools.by_job[1])
    _sort_jobs(tools.by_job[1], walk.best)
    construct(ticks, capacity, walk.best, walk)
    for i in range(m):
        walk.excess[i] += lower
    list_moves(ticks, top, cost, math.inf, tools.heaps, moves, walk)
    upper = descend(moves, walk, lower, 1, _AMBITION, _WALK_WORK * n * m)[0]

    pairs, work, nodes, outcome = tree.pairs, tree.scratch.work, 0, FOUND
    copy(tools.cheapest, tree.prices.best)
    while lower < upper:
        level, slack = upper - 1, -value
        for i in range(m):
            capacity[i] = top[i] + level
            slack += weights[i] * (capacity[i] >> shift)
        list_pairs(ticks, capacity, weights, shift, tools.cheapest, slack, pairs, tree.node, 0, m)
        reset(tree.path, tree.state, 1)
        probing = True
        while upper > level:
            stop = work[0] + _STINT * n * m
            outcome, probing = search(ticks, tree, capacity, _STINT * n * m, probing), False
            log_is_full = outcome == PAUSED and work[0] < stop
            if outcome == FOUND:
                copy(tree.schedule, walk.best)
                upper = _level(ticks, top, walk.best, walk.excess)
            elif outcome == EXHAUSTED or log_is_full or work[0] >= _TREE_WORK:
                break
            elif follow_knapsacks(pairs, top, cost, moves, walk):
                upper, spent = descend(moves, walk, lower, upper, 0.0, _WALK_WORK * n * m)
                work[0] += spent
        nodes += 1 + tree.state[0].nodes
        if upper > level:
            break
    if outcome == EXHAUSTED:
        return upper, upper - 1, nodes, shift, tree.state[0].logged
    return upper, lower - 1, nodes, shift, 0


@kernel
def _forget(tools: Tools) -> None:
    """Clear what an earlier table has left and this one would read, so that runs repeat."""
    tools.ascent.progress[0] = tools.walk.clock[0] = tools.tree.scratch.work[0] = 0
    fill(tools.ascent.choice, 0)
    fill(tools.moves.tabu, 0)
    fill(tools.tree.prices.direction, 0.0)
    fill(tools.tree.prices.radius, 0)


@kernel
def _least_level(ticks: Ints, top: Ints, weights: Ints, shift: int, value: int) -> int:
    """Up to 1, a level below which the surrogate bound fails, or some job fits no machine."""
    total, least = 0, -(1 << 62)
    for i in range(len(top)):
        # Each capacity rounded up, so that the sum falls at least as fast as this assumes.
        total, value = total + weights[i], value - weights[i] * -(-top[i] >> shift)
        least = max(least, -top[i])
    least = max(least, min(-(-value // total), 1) << shift)
    for j in range(len(ticks)):
        needed = 1
        for i in range(len(top)):
            needed = min(needed, ticks[j, i] - top[i]) if ticks[j, i] >= 0 else needed
        least = max(least, needed)
    return min(least, 1)


@kernel
def _level(ticks: Ints, top: Ints, schedule: Ints, load: Ints) -> int:
    fill(load, 0)
    for j in range(len(schedule)):
        load[schedule[j]] += ticks[j, schedule[j]]
    level = -(1 << 62)
    for i in range(len(top)):
        level = max(level, load[i] - top[i])
    return level


@kernel
def _sort_jobs(keys: Floats, order: Ints) -> None:
    """A stable argsort, by counting."""
    for j in range(len(keys)):
        before = 0
        for k in range(len(keys)):
            before += (keys[k] < keys[j]) | ((keys[k] == keys[j]) & (k < j))
        order[before] = j
