"""Steps 1 to 8: the branch and bound, in slices that the driver can stop between."""

from typing import NamedTuple

import numpy as np

from knapbb.paper.branching import choose_branch
from knapbb.paper.candidates import HEAPED, STACKED, Candidates, add, has_heap_room, take
from knapbb.paper.fixing import FEW_VARIABLES, fix_by_reduced_cost, unusable_capacity
from knapbb.paper.multipliers import (
    Ascent,
    ascend,
    begin_ascent,
    lagrangian_bound,
    round_multipliers,
)
from knapbb.paper.node import WEIGHT_BITS, Floats, Ints, Node, fix
from knapbb.paper.penalty import pivot
from knapbb.paper.reformulation import (
    ANY_MACHINE,
    apply_load_limit,
    feasible_makespan,
    most_promising,
)
from knapbb.paper.relaxation import dual_multipliers, relax, round_down, surrogate_price
from knapbb.paper.surrogate import Knapsack, build_knapsack, choose_weights
from knapbb.runtime.jit import kernel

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


class Search(NamedTuple):
    """Settings, counters and scratch space."""

    bottleneck: int
    multipliers: Floats
    node_steps: int  # of the subgradient, at each node
    penalty: bool
    state: Ints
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
    node_steps: int = 0,
    penalty: bool = True,
    bottleneck: int = ANY_MACHINE,
) -> Search:
    """A search with `node` in hand. Given a bottleneck, it solves (P1) as printed."""
    n, m = node.ticks.shape
    state = np.zeros(SOLVE_AGAIN, np.int64)
    state[OPEN] = state[NODES] = 1
    incumbent, schedule, least = np.zeros((3, n), np.int64)
    loads, reach, weights, counts = np.zeros((4, m), np.int64)
    times = np.empty((m, FEW_VARIABLES), np.int64)
    settings = bottleneck, multipliers, node_steps, penalty
    by_job, by_machine = (incumbent, schedule, least), (loads, reach, weights, counts)
    return Search(*settings, state, *by_job, *by_machine, times, np.zeros(m))


@kernel
def run(
    search: Search, node: Node, knapsack: Knapsack, ascent: Ascent, waiting: Candidates, rounds: int
) -> bool:
    """Work for this many rounds, or until a better schedule. Return whether the search is over."""
    state = search.state
    upper = state[UPPER]
    for _ in range(rounds):
        if not state[OPEN]:  # step 1
            if waiting.sizes[STACKED] + waiting.sizes[HEAPED] == 0:
                return True
            state[BOUND] = take(waiting, node, upper)
            state[OPEN] = 1
            state[NODES] += 1
        outcome = _examine(search, node, knapsack, ascent)
        if outcome == SEPARATE:
            _separate(search, node, knapsack, waiting)
        elif outcome != SOLVE_AGAIN:
            state[outcome] += 1
            state[OPEN] = 0
        if state[UPPER] < upper:
            break
    return False


@kernel
def _examine(search: Search, node: Node, knapsack: Knapsack, ascent: Ascent) -> int:
    """Steps 2 to 5 and 8, on the problem in hand."""
    state, upper = search.state, search.state[UPPER]
    if state[BOUND] >= upper:  # step 8's removal, put off until the problem's turn
        return BY_PARENT
    state[BOUND] = max(state[BOUND], apply_load_limit(node, upper, search.reach))
    if state[BOUND] >= upper:
        return BY_LOAD
    b = _bottleneck(search.bottleneck, search.reach)
    if search.reach[b] < state[BOUND]:
        return INFEASIBLE

    u = search.multipliers
    if search.node_steps:
        # Start near the last node's, drawn back so that no multiplier stays lost near 0.
        for i in range(len(u)):
            search.duals[i] = 0.9 * ascent.best[i] + 0.1 * u[i]
        begin_ascent(ascent, search.duals)
        ascend(node, ascent, upper, search.node_steps, search.node_steps // 4)
        u = ascent.best
    choose_weights(knapsack, u, b, search.reach, state[BOUND], search.duals)
    build_knapsack(node, knapsack, b)
    lp = relax(knapsack)  # step 2
    if lp.bound < 0:  # step 3
        return INFEASIBLE
    state[BOUND] = max(state[BOUND], lp.bound)
    if state[BOUND] >= upper:
        return BY_RELAXATION

    round_down(knapsack, lp, b, search.schedule)  # step 4
    makespan = feasible_makespan(node.ticks, search.schedule, search.bottleneck, search.loads)
    if 0 <= makespan < upper:  # step 8
        state[UPPER] = makespan
        for j in range(len(search.schedule)):
            search.incumbent[j] = search.schedule[j]
        return SOLVE_AGAIN

    if search.penalty:  # step 5
        pivot(node, knapsack, lp, b, search.schedule, search.loads, search.duals)
    else:
        dual_multipliers(knapsack, b, surrogate_price(knapsack, lp), search.duals)
    return _apply_duals(search, node)


@kernel
def _apply_duals(search: Search, node: Node) -> int:
    """Turn the float dual solution into an integer bound, and fix what it rules out."""
    state, upper, weights = search.state, search.state[UPPER], search.weights
    round_multipliers(search.duals, weights)
    bound, total = lagrangian_bound(node, weights, search.least)
    state[BOUND] = max(state[BOUND], bound)
    if bound >= upper:
        return BY_PENALTY if search.penalty else BY_RELAXATION
    slack = ((upper - 1) << (WEIGHT_BITS - node.shift)) - total
    slack -= unusable_capacity(node, weights, upper, search.times, search.counts)
    if slack < 0:
        return BY_CAPACITY
    return SOLVE_AGAIN if fix_by_reduced_cost(node, weights, search.least, slack) else SEPARATE


@kernel
def _bottleneck(given: int, reach: Ints) -> int:
    return most_promising(reach) if given == ANY_MACHINE else given


@kernel
def _separate(search: Search, node: Node, knapsack: Knapsack, waiting: Candidates) -> None:
    """Steps 6 and 7."""
    state, bound = search.state, search.state[BOUND]
    b = _bottleneck(search.bottleneck, search.reach)
    i, j, value, other_bound = choose_branch(node, knapsack, b)
    on_heap = has_heap_room(waiting)
    add(waiting, node, on_heap, (max(bound, other_bound), i, j, 1 - value))
    if on_heap:
        add(waiting, node, on_heap, (bound, i, j, value))
        state[OPEN] = 0
    else:  # it would be the next off the stack
        fix(node, i, j, value)
        state[NODES] += 1
