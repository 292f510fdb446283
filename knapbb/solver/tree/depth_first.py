"""Depth-first search for a schedule within capacities. It can pause after any knapsack round."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import NO_COSTS, Floats, Ints, Record, allocate, copy, fill, record_type
from knapbb.solver.bounds.fixing import fix_pairs
from knapbb.solver.bounds.prices import Prices, evaluate, has_converged, restart, step
from knapbb.solver.bounds.propagation import Node, Pairs, compact, count_places, gather, propagate
from knapbb.solver.knapsack.dynamic_program import Scratch, new_scratch
from knapbb.solver.lessons import Lessons
from knapbb.solver.tree.branching import Path, assume, choose, learn, withdraw

# Why `search` returned.
PAUSED, BRANCHED, FOUND, EXHAUSTED, STALLED = range(5)
# What a node needs next.
OPEN, PRICE, FIX, CLOSE, BACK = range(5)
# A log record is its kind and two numbers: a job and a machine, or a shift and the number of
# machines. The first three kinds go on with the scale of the costs and a price a job, or -1 if it
# is placed, and LOG_CORES then with each machine's value, and its break item's price and weight.
LOG_FIX, LOG_PRUNE, LOG_CORES, LOG_ASSUME, LOG_CLOSE, LOG_COUNT = range(6)

_MOST_PAIRS = 1_200_000  # keeps memory small, and one kernel call well under 0.2 s
_MOST_SAVED_PRICES = 4_000_000  # 32 MB; deeper nodes save none

_STEPS_AT_THE_ROOT = 8  # few, since most roots are easy; a hard tree restarts with more
_STEPS_AT_A_NODE = 14  # price steps in a run: few, since a node starts from its parent's prices
_STEPS_AGAIN = 8  # after fixing
_WORTH_REPEATING = 0.3  # the share of pairs that fixing must remove to earn another round
# With costs, more price steps and more rounds of fixing save enough nodes to pay for themselves.
_STEPS_WITH_COSTS, _WORTH_REPEATING_WITH_COSTS = 26, 0.15
_FIXING_CELLS = 6  # for each unit of work in the price steps, so that fixing takes about as long

# The search ends when the node at the depth `floor` is refuted. `free` and `shift` are the results
# of `gather`. `steps` is the number of price steps in one run at this node, and `mark` was the work
# done when those began. `logged` counts the entries of the log. `branch` is 1 or 2 in a first or
# second branch whose slack is still to be learned from. `is_whole` holds
# until the root first fixes.
_STATE = record_type("phase depth floor nodes free shift steps mark logged branch is_whole")


class TreeArrays(NamedTuple):
    """All the state of one depth-first search.

    `capacity` is that of the last call, and `schedule` holds each job's machine after the outcome
    FOUND. An empty `log` means that no proof is kept. `whole_prices` are the root's best from
    before it fixed any pair.
    """

    pairs: Pairs
    node: Node
    prices: Prices
    path: Path
    scratch: Scratch
    capacity: Annotated[Ints, "limits"]
    schedule: Annotated[Ints, "jobs"]
    whole_prices: Annotated[Floats, "jobs"]
    log: Annotated[Ints, "log_size"]
    state: Annotated[Record, _STATE]


def new_tree_arrays(
    lessons: Lessons, kind: Ints, has_copies: bool, cells: int, log: int, costs: Ints = NO_COSTS
) -> TreeArrays:
    """Return the arrays for a tree with these lessons and costs, on machines of these kinds.

    A knapsack's table may have up to `cells` cells, and the log has `log` entries.
    """
    _, n, m = lessons.surprise.shape
    saved = np.empty((min(n, _MOST_SAVED_PRICES // n), n))
    sizes = {"jobs": n, "machines": m}
    path = allocate(Path, **sizes, **vars(lessons), saved=saved, kind=kind, has_copies=has_copies)
    sizes |= {"most_pairs": min(n * m, _MOST_PAIRS), "log_size": log}
    sizes |= {"limits": m + bool(len(costs)), "most_costs": min(costs.size, _MOST_PAIRS)}
    return allocate(TreeArrays, **sizes, costs=costs, path=path, scratch=new_scratch(n, cells))


@kernel
def reset(path: Path, scalars: Record, effort: int) -> None:
    """Make the present node the root, after its pairs have been listed.

    `effort` multiplies the number of price steps at the root.
    """
    fill(path.assumed, 0)
    fill(path.load, 0)
    state = scalars[0]
    state.phase, state.steps, state.is_whole = OPEN, _STEPS_AT_THE_ROOT * effort, 1
    state.depth = state.floor = state.nodes = state.logged = state.branch = 0


@kernel
def search(ticks: Ints, tree: TreeArrays, capacity: Ints, budget: int, probing: bool) -> int:
    """Search on, and return why the search stopped.

    The outcome is FOUND for a schedule that fits, EXHAUSTED if there is none, BRANCHED when the
    root first branches, and PAUSED when the budget or the log runs out. When `probing`, it is
    STALLED as soon as prices alone have failed to refute the node.

    Capacities may fall between calls, since all that was refuted stays refuted.
    """
    pairs, node, prices, path, scratch = tree.pairs, tree.node, tree.prices, tree.path, tree.scratch
    state, work = tree.state[0], scratch.work
    n, m = ticks.shape
    for i in range(len(capacity)):
        if capacity[i] < tree.capacity[i] and (state.phase == PRICE or state.phase == FIX):
            state.phase = OPEN
        tree.capacity[i] = capacity[i]
    stop = work[0] + budget
    steps_at_a_node, worth_repeating = _STEPS_AT_A_NODE, _WORTH_REPEATING
    if len(pairs.costs):
        steps_at_a_node, worth_repeating = _STEPS_WITH_COSTS, _WORTH_REPEATING_WITH_COSTS
    while work[0] < stop and not 0 < len(tree.log) < state.logged + n + 3 * m + 9:
        if state.phase == CLOSE:
            _learn_from_branch(path, tree.state, 0.0)
            _log(tree.log, tree.state, LOG_CLOSE, 0, 0)
            if state.depth == state.floor:
                return EXHAUSTED
            state.phase = BACK

        if state.phase == BACK:
            state.depth -= 1
            withdraw(ticks, pairs, path, state.depth, prices.best)
            state.phase, state.steps, state.nodes = OPEN, steps_at_a_node, state.nodes + 1
            state.branch = 2

        if state.phase == OPEN:
            if state.depth == 0:
                compact(pairs)
            work[0] += 100 + 8 * pairs.start[m] + 4 * n
            if not propagate(pairs, node, capacity, state.depth):
                state.phase = CLOSE
                continue
            state.free, state.shift = gather(pairs, node)
            if state.free == 0:
                copy(node.placed, tree.schedule)
                return FOUND
            if count_places(pairs, node) < state.free:
                _log(tree.log, tree.state, LOG_COUNT, 0, 0)
                state.phase = CLOSE
                continue
            restart(prices, pairs, node, node.free[: state.free], state.shift, state.steps)
            state.phase, state.mark = PRICE, work[0]

        free = node.free[: state.free]
        slack = evaluate(prices, node, free, state.shift, scratch)
        if state.is_whole and (slack < 0 or state.phase == FIX):
            copy(prices.trial, tree.whole_prices)
            state.is_whole = 0
        if slack < 0:
            _log_prices(tree.log, tree.state, LOG_PRUNE, node, prices, -slack)
            state.phase = CLOSE
        elif _covers(pairs, node, prices.cover, free, tree.schedule):
            state.phase = OPEN
            return FOUND
        elif state.phase == PRICE:
            step(prices, node, free, pairs.usage, slack)
            if has_converged(prices):
                copy(prices.best, prices.trial)
                state.phase = FIX
                if probing:
                    return STALLED
        else:
            _learn_from_branch(path, tree.state, slack / prices.scalars[0].unit)
            cells = _FIXING_CELLS * (work[0] - state.mark) // m
            removed = fix_pairs(
                pairs, node, prices, state.shift, slack, state.depth, cells, scratch
            )
            if removed:
                margin = _least_excess(node.loss[0, : node.start[m]], slack)
                _log_prices(tree.log, tree.state, LOG_FIX, node, prices, margin)
            state.phase, state.steps = OPEN, _STEPS_AGAIN if state.nodes else _STEPS_AT_A_NODE
            j, i = choose(pairs, node, path)
            if j >= 0 and removed <= worth_repeating * node.start[m]:
                _log(tree.log, tree.state, LOG_ASSUME, j, i)
                assume(ticks, pairs, path, state.depth, j, i, prices.best)
                path.slack[state.depth] = slack / prices.scalars[0].unit
                state.depth, state.nodes = state.depth + 1, state.nodes + 1
                state.steps, state.branch = steps_at_a_node, 1
                if state.nodes == 1:
                    return BRANCHED
    return PAUSED


@kernel
def _learn_from_branch(path: Path, scalars: Record, slack: float) -> None:
    """Pass the first slack of a new branch on to `learn`. That of a refuted branch is 0."""
    state = scalars[0]
    if state.branch:
        learn(path, state.depth - (state.branch == 1), state.branch - 1, slack)
        state.branch = 0


@kernel
def _covers(pairs: Pairs, node: Node, cover: Ints, free: Ints, schedule: Ints) -> bool:
    """Return whether the knapsacks hold every free job and, unrounded, they fit all the capacities.

    If so, `schedule` holds that schedule. A job in several knapsacks goes to the first.
    """
    for j in free:
        if cover[j] == 0:
            return False
    copy(node.placed, schedule)
    cost = 0
    for i in range(len(pairs.start) - 1):
        room = node.room[i]
        for k in range(node.start[i], node.start[i + 1]):
            if node.packed[k] and schedule[node.job[k]] < 0:
                schedule[node.job[k]] = i
                room -= pairs.time[node.pair[k]]
                cost += pairs.costs[node.job[k], i] if len(pairs.costs) else 0
        if room < 0:
            return False
    return cost <= node.room[-1]


@kernel
def _log(log: Ints, scalars: Record, kind: int, first: int, second: int) -> None:
    """Append a record's kind and its two numbers to the log, if a proof is kept."""
    if len(log):
        at = scalars[0].logged
        log[at], log[at + 1], log[at + 2] = kind, first, second
        scalars[0].logged += 3


@kernel
def _least_excess(losses: Ints, slack: int) -> int:
    """Return the least amount by which a loss exceeds the slack, among those that do."""
    least = 1 << 62
    for loss in losses:
        if loss > slack:
            least = min(least, loss - slack)
    return least


@kernel
def _coarsest(prices: Ints, divisor: int, margin: int, shrink: float) -> int:
    """Return a large divisor, such that the remainders of the prices sum to under `margin`.

    Rounding prices down raises no knapsack's value, so the same inferences hold with fewer digits.
    The trials begin at `divisor`, and each is `shrink` times the last.
    """
    while True:
        lost = 0
        for price in prices:
            lost += price % divisor
        if lost < margin:
            return divisor
        divisor = int(divisor * shrink)


@kernel
def _log_prices(
    log: Ints, scalars: Record, kind: int, node: Node, prices: Prices, margin: int
) -> None:
    """Append a record with the present prices to the log, if a proof is kept.

    Each inference of the step has a slack of -`margin` or less, so the prices can be rounded by
    that much to make the certificate shorter. With costs, they may lose only the bits that the
    costs have gained.
    """
    if len(log):
        state, n, m = scalars[0], len(prices.rounded), len(prices.value)
        _log(log, scalars, LOG_CORES if node.long[0] else kind, state.shift, m)
        bits, divisor = prices.scalars[0].bits, 2 * margin // state.free + 1
        if node.long[0]:
            divisor = 1
        elif len(node.cost):
            divisor = 1 << max(0, min(bits, int(math.log2(divisor))))
            divisor = _coarsest(prices.rounded, divisor, margin, 1 / 2)
            bits -= int(math.log2(divisor))
        else:
            divisor = _coarsest(prices.rounded, divisor, margin, 7 / 8)
        log[state.logged] = bits
        state.logged += 1
        for j in range(n):
            log[state.logged + j] = prices.rounded[j] // divisor if node.placed[j] < 0 else -1
        state.logged += n
        for i in range(m * node.long[0]):
            at, k, cut = state.logged, node.start[i] + prices.pivot[i], prices.pivot[i] >= 0
            log[at] = prices.value[i]
            log[at + 1], log[at + 2] = node.price[k] if cut else 0, node.weight[k] if cut else 1
            state.logged += 3
