"""Depth-first search for a schedule within a target. It can pause after any knapsack round."""

from typing import NamedTuple

import numpy as np

from knapbb.lagrangian.arrays import Ints, Record, copy
from knapbb.lagrangian.bounds.fixing import fix_pairs
from knapbb.lagrangian.bounds.prices import Prices, evaluate, has_settled, restart, step
from knapbb.lagrangian.bounds.propagation import (
    Node,
    Pairs,
    compact,
    count_places,
    gather,
    propagate,
)
from knapbb.lagrangian.knapsack.dynamic_program import Scratch
from knapbb.lagrangian.tree.branching import Path, assume, choose, withdraw
from knapbb.runtime.jit import kernel

# Why `search` returned.
PAUSED, BRANCHED, FOUND, EXHAUSTED, STALLED = range(5)
# What a node needs next.
OPEN, PRICE, FIX, CLOSE, BACK = range(5)
# A log record is its kind and two numbers: a job and a machine, or a shift and the number of
# machines. The first three kinds go on with a price a job, and LOG_CORES then with each machine's
# value, and the price and the weight of its break item.
LOG_FIX, LOG_PRUNE, LOG_CORES, LOG_ASSUME, LOG_CLOSE, LOG_COUNT = range(6)

_STEPS_AT_A_NODE = 14  # price steps in a run: few, since a node starts from its parent's prices
_STEPS_AGAIN = 8  # after fixing
_WORTH_REPEATING = 0.15  # the share of pairs that fixing must remove to earn another round
_FIXING_CELLS = 6  # for each unit of work in the price steps, so that fixing takes about as long

STATE = np.dtype(
    [
        (name, "i8")
        for name in (
            "target",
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


class Tree(NamedTuple):
    """All the state of one search. An empty `log` means that no proof is kept."""

    pairs: Pairs
    node: Node
    prices: Prices
    path: Path
    scratch: Scratch
    loss: Ints
    schedule: Ints
    log: Ints
    state: Record


@kernel
def search(ticks: Ints, tree: Tree, target: int, budget: int, probing: bool) -> int:
    """Work until the budget or the log runs out, the root branches, or the search is decided.

    The target may fall between calls, since all that was refuted stays refuted. When `probing`, it
    also returns as soon as the prices alone have failed to refute the node.
    """
    pairs, node, prices, path, scratch = tree.pairs, tree.node, tree.prices, tree.path, tree.scratch
    state, work = tree.state[0], scratch.work
    if target < state.target and (state.phase == PRICE or state.phase == FIX):
        state.phase = OPEN
    state.target = target
    n, m = ticks.shape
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
            if not propagate(pairs, node, target, state.depth):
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
            _log_prices(tree.log, tree.state, LOG_PRUNE, node, prices)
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
                _log_prices(tree.log, tree.state, LOG_FIX, node, prices)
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
    """Whether the knapsacks hold every job and, in unshifted times, make a schedule in target."""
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
def _log_prices(log: Ints, scalars: Record, kind: int, node: Node, prices: Prices) -> None:
    if len(log):
        state, n, m = scalars[0], len(prices.rounded), len(prices.value)
        _log(log, scalars, LOG_CORES if node.long[0] else kind, state.shift, m)
        copy(prices.rounded, log[state.logged :])
        state.logged += n
        for i in range(m * node.long[0]):
            at, k, cut = state.logged, node.start[i] + prices.pivot[i], prices.pivot[i] >= 0
            log[at] = prices.value[i]
            log[at + 1], log[at + 2] = node.price[k] if cut else 0, node.weight[k] if cut else 1
            state.logged += 3
