"""The first try at a small table, in one compiled call.

Most such tables are solved in less time than Python takes to hand out turns. Their first schedule
is often optimal, so each tree asks for one that is a tick shorter.
"""

from typing import NamedTuple

import numpy as np

from knapbb.certificate.writer import bare_step, priced_step
from knapbb.lagrangian.arrays import Floats, Ints, copy, fill
from knapbb.lagrangian.bounds.propagation import list_pairs
from knapbb.lagrangian.bounds.surrogate import small_surrogate
from knapbb.lagrangian.heuristics.greedy import construct, survey
from knapbb.lagrangian.heuristics.neighbourhood import choose_moves, new_moves
from knapbb.lagrangian.heuristics.rounding import follow_knapsacks
from knapbb.lagrangian.heuristics.tabu import descend, new_walk
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.tree.depth_first import BRANCHED, EXHAUSTED, FOUND, STALLED, search
from knapbb.lagrangian.tree.proof_log import spell
from knapbb.lagrangian.tree.roots import blank_tree, reset
from knapbb.runtime.incumbent import Incumbent
from knapbb.runtime.jit import allocating_kernel, kernel
from knapbb.runtime.space import LINE, empty

_MOST_CELLS = 1000  # beyond this, taking turns wins more than it costs
_TREE_WORK = 5_000_000  # for all trees and their rounding; by then, belief propagation would help
_FIRST_WORK, _ROUNDING_WORK = 100, 120  # a cell, for the first local search and each later one
_WIDTH, _AMBITION = 15, 0.25  # as in `local_search`

_TABLE_CELLS = 1 << 18
_SPACE_SIZE = 1 << 19  # words. On two machines, the prices saved at each depth take half of them.
_LOG_SIZE = 1 << 15


class _Desk(NamedTuple):
    """What a call works in, and where it leaves the surrogate's weights and its tree's log."""

    space: Ints
    weights: Ints
    log: Ints


_desks: list[_Desk] = []  # those not in use: fresh pages of memory would cost more than the search


def settles(best: Incumbent, seed: int, proof: Proof | None) -> bool:
    """Try the table if it is small and only its optimum will do. Say whether the run may stop."""
    if best.ticks.size > _MOST_CELLS or best.sufficient_bound() < best.upper or best.should_stop():
        return False
    try:
        desk = _desks.pop()
    except IndexError:
        desk = _Desk(*(np.empty(size, np.int64) for size in (_SPACE_SIZE, _MOST_CELLS, _LOG_SIZE)))
    schedule = best.assignment.copy()
    bound, nodes, shift, logged = _search(best.ticks, schedule, best.upper, seed, *desk)
    if proof:
        n, m = best.ticks.shape
        rest = spell(desk.log[:logged], n, n) if logged else [bare_step("refuted")]
        steps = [priced_step("weights", shift, desk.weights[:m].tolist()), *rest]
        proof.keep_steps(bound, lambda: steps)
    _desks.append(desk)
    best.nodes += nodes
    best.offer(schedule)
    best.raise_bound(bound)
    return best.should_stop()


@allocating_kernel
def _search(
    ticks: Ints, schedule: Ints, upper: int, seed: int, space: Ints, weights: Ints, log: Ints
) -> tuple[int, int, int, int]:
    """Shorten the schedule; return a bound, the nodes, the weights' shift and the log's length."""
    (n, m), space[0] = ticks.shape, LINE
    surrogate = small_surrogate(ticks, upper, space)
    lower, shift, total = surrogate.bound, surrogate.shift, surrogate.total
    weight, by_job = empty(m, np.float64, space), empty((2, n), np.float64, space)
    for i in range(m):
        weights[i], weight[i] = surrogate.weights[i], surrogate.weights[i] * m / total
    walk, cheapest = new_walk(n, weight, seed, space), by_job[0]
    survey(ticks, weight, cheapest, by_job[1])
    _sort_jobs(by_job[1], walk.best)
    construct(ticks, lower, walk.best, walk)
    copy(schedule, walk.best)
    moves = choose_moves(ticks, upper, cheapest, walk, min(n, _WIDTH), 0, space)
    upper = descend(moves, walk, lower, upper, _AMBITION, _FIRST_WORK * n * m)[0]

    tree, moves = blank_tree(n, m, _TABLE_CELLS, log, space), new_moves(n, m, n * m, space)
    pairs, work, nodes, outcome = tree.pairs, tree.scratch.work, 0, FOUND
    copy(surrogate.cheapest, tree.prices.best)
    while lower < upper:
        target = upper - 1
        slack = (target >> shift) * total - surrogate.value
        list_pairs(ticks, target, weights, shift, surrogate.cheapest, slack, pairs, tree.node, 0, m)
        reset(tree.path, tree.state, target, 1)
        probing = True
        while upper > target:
            outcome, probing = search(ticks, tree, target, _TREE_WORK - work[0], probing), False
            if outcome == FOUND:
                copy(tree.schedule, walk.best)
                upper = _makespan(ticks, walk.best, walk.load)
            elif outcome != STALLED and outcome != BRANCHED:
                break
            elif follow_knapsacks(pairs, cheapest, moves, walk):
                upper, spent = descend(moves, walk, lower, upper, 0.0, _ROUNDING_WORK * n * m)
                work[0] += spent
        nodes += 1 + tree.state[0]["nodes"]
        if upper > target:
            break
    copy(walk.best, schedule)
    if outcome == EXHAUSTED:
        return upper, nodes, shift, tree.state[0]["logged"]
    return lower, nodes, shift, 0


@kernel
def _sort_jobs(keys: Floats, order: Ints) -> None:
    """A stable argsort, by counting."""
    for j in range(len(keys)):
        before = 0
        for k in range(len(keys)):
            before += (keys[k] < keys[j]) | ((keys[k] == keys[j]) & (k < j))
        order[before] = j


@kernel
def _makespan(ticks: Ints, schedule: Ints, load: Ints) -> int:
    fill(load, 0)
    longest = 0
    for j in range(len(schedule)):
        load[schedule[j]] += ticks[j, schedule[j]]
        longest = max(longest, load[schedule[j]])
    return longest
