"""The general searches, run one after another on a small table without a return to Python.

All capacities fall together, so a target here is a *level*: what is added to each of the first.
"""

import math
from typing import Annotated, NamedTuple

from knapbb.jit.kernels import brief_kernel, kernel
from knapbb.solver.arrays import Floats, Ints, copy, fill
from knapbb.solver.bounds.ascent import MOST_STEPS, Ascent, ascend, round_weights
from knapbb.solver.bounds.propagation import list_pairs
from knapbb.solver.heuristics.greedy import construct, survey
from knapbb.solver.heuristics.neighbourhood import follow_knapsacks, list_moves
from knapbb.solver.heuristics.tabu import Candidates, Walk, descend
from knapbb.solver.tree.depth_first import EXHAUSTED, FOUND, PAUSED, TreeArrays, reset, search

_TREE_WORK = 5_000_000  # for all trees and their rounding; by then, belief propagation would help
# Work for each cell of the table: for the tree between two tabu searches, and for each of those.
_TREE_WORK_A_CELL, _WALK_WORK = 300, 110
_AMBITION = 0.25  # of the first one; see `descend`


class OpeningArrays(NamedTuple):
    """The arrays of all the searches that `descend_all` runs.

    The rows of `by_job` are each job's least weighted time, and its key in the greedy order. The
    weights in `ascent` and the log in `tree` are left for the certificate.
    """

    ascent: Ascent
    by_job: Annotated[Floats, 2, "jobs"]
    moves: Candidates
    walk: Walk
    tree: TreeArrays


@brief_kernel
def descend_all(
    ticks: Ints, top: Ints, kind: Ints, seed: int, arrays: OpeningArrays
) -> tuple[int, int, int, int, int]:
    """Find weights and a schedule, and then ask trees for ever shorter schedules.

    Return five numbers: the level of the schedule in `walk.best` (1 if none fits `top`), the
    highest level that is refuted, the number of nodes, the weights' shift, and the length of the
    log if a tree refuted that level.
    """
    (n, m), moves, cost = ticks.shape, arrays.moves, arrays.by_job[0]
    walk, tree = arrays.walk, arrays.tree
    _forget(arrays)
    copy(kind, tree.path.kind)
    walk.stream[0] = seed
    ascend(ticks, top, 2 * MOST_STEPS, arrays.ascent)
    surrogate = round_weights(ticks, top, arrays.ascent)
    weights, shift, cheapest, value = surrogate
    lower, total, capacity = _least_level(ticks, top, weights, shift, value), 0, tree.capacity
    for i in range(m):
        total += weights[i]
    for i in range(m):
        walk.weight[i], capacity[i] = weights[i] * m / total, top[i] + lower
    survey(ticks, walk.weight, cost, arrays.by_job[1])
    _sort_jobs(arrays.by_job[1], walk.best)
    construct(ticks, capacity, walk.best, walk)
    for i in range(m):
        walk.excess[i] += lower
    list_moves(ticks, top, cost, math.inf, moves, walk)
    upper = descend(moves, walk, lower, 1, _AMBITION, _WALK_WORK * n * m)[0]

    pairs, work, nodes, outcome = tree.pairs, tree.scratch.work, 0, FOUND
    copy(cheapest, tree.prices.best)
    while lower < upper:
        level = upper - 1
        for i in range(m):
            capacity[i] = top[i] + level
        list_pairs(ticks, capacity, surrogate, pairs, tree.node, 0, m)
        reset(tree.path, tree.state, 1)
        probing, budget = True, _TREE_WORK_A_CELL * n * m
        while upper > level:
            stop = work[0] + budget
            outcome, probing = search(ticks, tree, capacity, budget, probing), False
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
def _forget(arrays: OpeningArrays) -> None:
    """Clear what an earlier table has left in the arrays, so that a run repeats exactly."""
    for side in range(2):
        fill(arrays.tree.path.falls[side], 0.0)
        for surprises in arrays.tree.path.surprise[side]:
            fill(surprises, 0.0)
    arrays.ascent.progress[0] = arrays.walk.clock[0] = arrays.tree.scratch.work[0] = 0
    fill(arrays.ascent.choice, 0)
    fill(arrays.moves.tabu, 0)
    fill(arrays.tree.prices.direction, 0.0)
    fill(arrays.tree.prices.radius, 0)


@kernel
def _least_level(ticks: Ints, top: Ints, weights: Ints, shift: int, value: int) -> int:
    """Return a level, at most 1, below which no schedule exists.

    Below it, either the surrogate bound's slack is negative, or some job fits no machine.
    """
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
    """Return the most by which a machine's load exceeds its capacity in `top`."""
    fill(load, 0)
    for j in range(len(schedule)):
        load[schedule[j]] += ticks[j, schedule[j]]
    level = -(1 << 62)
    for i in range(len(top)):
        level = max(level, load[i] - top[i])
    return level


@kernel
def _sort_jobs(keys: Floats, order: Ints) -> None:
    """Fill `order` with the jobs by rising key. The sort is stable, and suits only few jobs."""
    for j in range(len(keys)):
        before = 0
        for k in range(len(keys)):
            before += (keys[k] < keys[j]) | ((keys[k] == keys[j]) & (k < j))
        order[before] = j
