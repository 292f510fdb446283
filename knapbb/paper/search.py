"""Steps 1 to 8: the branch and bound, in slices that the driver can stop between."""

from knapbb.jit.kernels import kernel
from knapbb.paper import state as at
from knapbb.paper.branching import choose_branch, note_variable
from knapbb.paper.candidates import HEAPED, STACKED, Candidates, add, has_heap_room, take
from knapbb.paper.fixing import fix_by_reduced_cost, unusable_capacity
from knapbb.paper.multipliers import (
    Ascent,
    ascend,
    begin_ascent,
    lagrangian_bound,
    round_multipliers,
)
from knapbb.paper.node import LARGEST, WEIGHT_BITS, Ints, Node, fix, free_job
from knapbb.paper.penalty import pivot
from knapbb.paper.reformulation import (
    ANY_MACHINE,
    apply_load_limit,
    feasible_makespan,
    most_promising,
)
from knapbb.paper.relaxation import Relaxation, dual_multipliers, relax, round_down, surrogate_price
from knapbb.paper.state import BOUND, NODES, OPEN, SEPARATE, SOLVE_AGAIN, UPPER, Search
from knapbb.paper.surrogate import Knapsack, build_knapsack, choose_weights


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
        if outcome == SEPARATE and free_job(node) < 0:  # a single schedule, which breaks (2)
            outcome = at.INFEASIBLE
        search.notes[at.OUTCOME] = outcome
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
    """Steps 2 and 3 on the problem in hand, and then those that follow."""
    state, notes, upper = search.state, search.notes, search.state[UPPER]
    if state[BOUND] >= upper:  # step 8's removal, put off until the problem's turn
        return at.BY_PARENT
    limited = search.additions.load_limit
    notes[at.ENTERED] = node.removals[0]
    fixed_load = apply_load_limit(node, upper if limited else LARGEST, search.reach)
    b = _bottleneck(search.bottleneck, search.reach)
    notes[at.LIMITED], notes[at.BOTTLENECK] = node.removals[0], b
    if limited:
        state[BOUND] = max(state[BOUND], fixed_load)
        if state[BOUND] >= upper:
            return at.BY_LOAD
        if search.reach[b] < state[BOUND]:
            return at.INFEASIBLE

    u = search.multipliers
    if search.node_steps:
        # Start near the last node's, drawn back so that no multiplier stays lost near 0.
        for i in range(len(u)):
            search.duals[i] = 0.9 * ascent.best[i] + 0.1 * u[i]
        begin_ascent(ascent, search.duals)
        ascend(node, ascent, upper, search.node_steps, search.node_steps // 4)
        u = ascent.best
    least_reach = state[BOUND] if search.additions.slack_rows else 0
    choose_weights(knapsack, u, b, search.reach, least_reach, search.duals)
    build_knapsack(node, knapsack, b)
    lp = relax(knapsack)  # step 2
    notes[at.LOAD], notes[at.TAKEN], notes[at.FRACTION] = lp.value, lp.taken, lp.fraction
    if lp.bound < 0:  # step 3
        return at.INFEASIBLE
    state[BOUND] = max(state[BOUND], lp.bound)
    if state[BOUND] >= upper:
        return at.BY_RELAXATION
    return _use_solution(search, node, knapsack, lp, b)


@kernel
def _use_solution(search: Search, node: Node, knapsack: Knapsack, lp: Relaxation, b: int) -> int:
    """Steps 4, 5 and 8. As printed, a fractional solution skips them all."""
    state, notes, additions = search.state, search.notes, search.additions
    whole = lp.fraction == 0
    round_down(knapsack, lp, b, search.schedule)
    required = ANY_MACHINE if additions.round_down else search.bottleneck
    makespan = feasible_makespan(node.ticks, search.schedule, required, search.loads)
    if whole or additions.round_down:  # step 4
        notes[at.MAKESPAN] = makespan
        if 0 <= makespan < state[UPPER]:  # step 8
            state[UPPER] = makespan
            for j in range(len(search.schedule)):
                search.incumbent[j] = search.schedule[j]
            return SOLVE_AGAIN

    if search.penalty and (whole or additions.fractional_penalty):  # step 5
        penalty, row = pivot(node, knapsack, lp, b, search.schedule, search.loads, search.duals)
        notes[at.PENALTY], notes[at.ROW] = penalty, row
        return _apply_duals(search, node, at.BY_PENALTY)
    if additions.unusable_room or additions.reduced_costs:
        dual_multipliers(knapsack, b, surrogate_price(knapsack, lp), search.duals)
        return _apply_duals(search, node, at.BY_RELAXATION)
    return SEPARATE


@kernel
def _apply_duals(search: Search, node: Node, source: int) -> int:
    """Turn the float dual solution into an integer bound, and fix what it rules out."""
    state, upper, weights = search.state, search.state[UPPER], search.weights
    round_multipliers(search.duals, weights)
    bound, total = lagrangian_bound(node, weights, search.least)
    state[BOUND] = max(state[BOUND], bound)
    if bound >= upper:
        return source
    slack = ((upper - 1) << (WEIGHT_BITS - node.shift)) - total
    if search.additions.unusable_room:
        slack -= unusable_capacity(node, weights, upper, search.times, search.counts)
        if slack < 0:
            return at.BY_CAPACITY
    if not search.additions.reduced_costs:
        return SEPARATE
    settled = fix_by_reduced_cost(node, weights, search.least, slack)
    search.notes[at.REDUCED] = node.removals[0]
    return SOLVE_AGAIN if settled else SEPARATE


@kernel
def _bottleneck(given: int, reach: Ints) -> int:
    return most_promising(reach) if given == ANY_MACHINE else given


@kernel
def _separate(search: Search, node: Node, knapsack: Knapsack, waiting: Candidates) -> None:
    """Steps 6 and 7."""
    state, bound = search.state, search.state[BOUND]
    b = _bottleneck(search.bottleneck, search.reach)
    dominant = search.additions.dominant_branching
    i, j, value, other_bound = choose_branch(node, knapsack, b, dominant, search.notes)
    note_variable(search.notes, at.BRANCH, i, j, float(value))
    on_heap = has_heap_room(waiting)
    add(waiting, node, on_heap, (max(bound, other_bound), i, j, 1 - value))
    if on_heap:
        add(waiting, node, on_heap, (bound, i, j, value))
        state[OPEN] = 0
    else:  # it would be the next off the stack
        fix(node, i, j, value)
        state[NODES] += 1
