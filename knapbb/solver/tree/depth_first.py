"""Depth-first search for a schedule within capacities. It can pause after any knapsack round."""

from typing import NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Ints, Record, copy, fill
from knapbb.solver.bounds.fixing import fix_pairs
from knapbb.solver.bounds.prices import Prices, evaluate, has_settled, new_prices, restart, step
from knapbb.solver.bounds.propagation import (
    Node,
    Pairs,
    compact,
    count_places,
    gather,
    new_node,
    new_pairs,
    propagate,
)
from knapbb.solver.knapsack.dynamic_program import Scratch, new_scratch
from knapbb.solver.tree.branching import Path, assume, choose, new_path, withdraw

# Why `search` returned.
PAUSED, BRANCHED, FOUND, EXHAUSTED, STALLED = range(5)
# What a node needs next.
OPEN, PRICE, FIX, CLOSE, BACK = range(5)
# A log record is its kind and two numbers: a job and a machine, or a shift and the number of
# machines. The first three kinds go on with a price a job, or -1 if it is placed, and LOG_CORES
# then with each machine's value, and the price and the weight of its break item.
LOG_FIX, LOG_PRUNE, LOG_CORES, LOG_ASSUME, LOG_CLOSE, LOG_COUNT = range(6)

_MOST_PAIRS = 1_200_000  # keeps memory small, and one kernel call well under 0.2 s

_STEPS_AT_THE_ROOT = 8  # few, since most roots are easy; a hard tree restarts with more
_STEPS_AT_A_NODE = 14  # price steps in a run: few, since a node starts from its parent's prices
_STEPS_AGAIN = 8  # after fixing
_WORTH_REPEATING = 0.15  # the share of pairs that fixing must remove to earn another round
_FIXING_CELLS = 6  # for each unit of work in the price steps, so that fixing takes about as long

STATE = np.dtype(
    [
        (name, "i8")
        for name in (
            "phase",
            "depth",
            "floor",  # the search ends when the node at this depth is refuted
            "nodes",
            "free",
            "shift",
            "steps",  # price steps in one run at this node
            "mark",  # the work done when that round began
            "logged",
        )
    ]
)


class Space(NamedTuple):
    """All the state of one search. An empty `log` means that no proof is kept."""

    pairs: Pairs
    node: Node
    prices: Prices
    path: Path
    scratch: Scratch
    capacity: Ints
    loss: Ints
    schedule: Ints
    log: Ints
    state: Record


def new_space(n: int, kind: Ints, has_copies: bool, cells: int, log: int) -> Space:
    """Space for knapsack tables of up to this many cells, and a log of this many entries."""
    m = len(kind)
    count = min(n * m, _MOST_PAIRS)
    return Space(
        new_pairs(m, count),
        new_node(n, m, count),
        new_prices(n, m),
        new_path(n, kind, has_copies),
        new_scratch(n, cells),
        np.empty(m, np.int64),
        np.empty((2, count), np.int64),
        np.empty(n, np.int64),
        np.empty(log, np.int64),
        np.zeros(1, STATE),
    )


@kernel
def reset(path: Path, scalars: Record, effort: int) -> None:
    """Make a root of a tree whose pairs have just been listed."""
    fill(path.assumed, 0)
    fill(path.load, 0)
    state = scalars[0]
    state.phase, state.steps = OPEN, _STEPS_AT_THE_ROOT * effort
    state.depth = state.floor = state.nodes = state.logged = 0


@kernel
def search(ticks: Ints, tree: Space, capacity: Ints, budget: int, probing: bool) -> int:
    """Work until the budget or the log runs out, the root branches, or the search is decided.

    Capacities may fall between calls, since all that was refuted stays refuted. When `probing`, it
    also returns as soon as the prices alone have failed to refute the node.
    """
    pairs, node, prices, path, scratch = tree.pairs, tree.node, tree.prices, tree.path, tree.scratch
    state, work = tree.state[0], scratch.work
    n, m = ticks.shape
    for i in range(m):
        if capacity[i] < tree.capacity[i] and (state.phase == PRICE or state.phase == FIX):
            state.phase = OPEN
        tree.capacity[i] = capacity[i]
    stop = work[0] + budget
    while work[0] < stop and not 0 < len(tree.log) < state.logged + n + 3 * m + 8:
        if state.phase == CLOSE:
            _log(tree.log, tree.state, LOG_CLOSE, 0, 0)
            if state.depth == state.floor:
                return EXHAUSTED
            state.phase = BACK

        if state.phase == BACK:
            state.depth -= 1
            withdraw(ticks, pairs, path, state.depth, prices.best)
            state.phase, state.steps, state.nodes = OPEN, _STEPS_AT_A_NODE, state.nodes + 1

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
            restart(prices, node, node.free[: state.free], state.shift, state.steps)
            state.phase, state.mark = PRICE, work[0]

        free = node.free[: state.free]
        slack = evaluate(prices, node, free, state.shift, scratch)
        if slack < 0:
            _log_prices(tree.log, tree.state, LOG_PRUNE, node, prices, -slack)
            state.phase = CLOSE
        elif _covers(pairs, node, prices.cover, free, tree.schedule):
            state.phase = OPEN
            return FOUND
        elif state.phase == PRICE:
            step(prices, node, free, pairs.share, slack)
            if has_settled(prices):
                copy(prices.best, prices.trial)
                state.phase = FIX
                if probing:
                    return STALLED
        else:
            cells = _FIXING_CELLS * (work[0] - state.mark) // m
            removed = fix_pairs(
                pairs, node, prices, state.shift, slack, state.depth, cells, tree.loss, scratch
            )
            if removed:
                margin = _least_excess(tree.loss[0, : node.start[m]], slack)
                _log_prices(tree.log, tree.state, LOG_FIX, node, prices, margin)
            state.phase, state.steps = OPEN, _STEPS_AGAIN if state.nodes else _STEPS_AT_A_NODE
            j, i = choose(pairs, node)
            if j >= 0 and removed <= _WORTH_REPEATING * node.start[m]:
                _log(tree.log, tree.state, LOG_ASSUME, j, i)
                assume(ticks, pairs, path, state.depth, j, i, prices.best)
                state.depth, state.steps, state.nodes = (
                    state.depth + 1,
                    _STEPS_AT_A_NODE,
                    state.nodes + 1,
                )
                if state.nodes == 1:
                    return BRANCHED
    return PAUSED


@kernel
def _covers(pairs: Pairs, node: Node, cover: Ints, free: Ints, schedule: Ints) -> bool:
    """Whether the knapsacks hold every job and, in unshifted times, make a schedule that fits."""
    for j in free:
        if cover[j] == 0:
            return False
    copy(node.placed, schedule)
    for i in range(len(pairs.start) - 1):
        room = node.room[i]
        for k in range(node.start[i], node.start[i + 1]):
            if node.packed[k] and schedule[node.job[k]] < 0:
                schedule[node.job[k]] = i
                room -= pairs.time[node.pair[k]]
        if room < 0:
            return False
    return True


@kernel
def _log(log: Ints, scalars: Record, kind: int, first: int, second: int) -> None:
    if len(log):
        at = scalars[0].logged
        log[at], log[at + 1], log[at + 2] = kind, first, second
        scalars[0].logged += 3


@kernel
def _least_excess(losses: Ints, slack: int) -> int:
    least = 1 << 62
    for loss in losses:
        if loss > slack:
            least = min(least, loss - slack)
    return least


@kernel
def _coarsest(prices: Ints, free: int, margin: int) -> int:
    """A large divisor of which the prices leave less than the margin in all.

    Rounding prices down raises no knapsack's value, so the same inferences hold with fewer digits.
    """
    divisor = 2 * margin // free + 1
    while True:
        lost = 0
        for price in prices:
            lost += price % divisor
        if lost < margin:
            return divisor
        divisor = divisor * 7 // 8


@kernel
def _log_prices(
    log: Ints, scalars: Record, kind: int, node: Node, prices: Prices, margin: int
) -> None:
    """Each inference of the step has a slack of -`margin` or less."""
    if len(log):
        state, n, m = scalars[0], len(prices.rounded), len(prices.value)
        _log(log, scalars, LOG_CORES if node.long[0] else kind, state.shift, m)
        divisor = 1 if node.long[0] else _coarsest(prices.rounded, state.free, margin)
        for j in range(n):
            log[state.logged + j] = prices.rounded[j] // divisor if node.placed[j] < 0 else -1
        state.logged += n
        for i in range(m * node.long[0]):
            at, k, cut = state.logged, node.start[i] + prices.pivot[i], prices.pivot[i] >= 0
            log[at] = prices.value[i]
            log[at + 1], log[at + 2] = node.price[k] if cut else 0, node.weight[k] if cut else 1
            state.logged += 3
