"""The job-machine pairs that remain at a node of the tree, and what follows from them."""

from typing import NamedTuple

import numpy as np

from knapbb.lagrangian.arrays import Flags, Floats, Ints, Ints32, fill
from knapbb.lagrangian.knapsack.expanding import LONGEST
from knapbb.runtime.jit import kernel

ALIVE = 1 << 30

_WIDEST = 1 << 17  # capacities in a knapsack table
_MOST_CELLS = 1 << 26  # what the certificate format allows one knapsack
# Capacities an item. A knapsack of few items is cheaper to branch on than to solve exactly, and one
# that must lose bits anyway gains little from a wide table.
_EXACT_WIDTH, _ROUNDED_WIDTH = 1200, 64
# Free jobs a machine, from which a table's rounding would add up to more than it is worth.
_MANY_JOBS = 4


class Pairs(NamedTuple):
    """Pairs by machine, shortest first: machine i has those from start[i] up to start[i + 1].

    `removed` is the depth at which a pair fell, or ALIVE. It is all that backtracking must undo.
    `share` is how often recent knapsacks held the pair.
    """

    start: Ints
    job: Ints32
    time: Ints
    removed: Ints32
    share: Floats


class Node(NamedTuple):
    """The open problem: `free` jobs, each machine's `room`, and its knapsack items, from `start`.

    A job with one pair left is `placed` on that machine; the others hold -1. `long[0]` says
    that the weights are too long for tables.
    """

    placed: Ints
    options: Ints
    free: Ints
    room: Ints
    start: Ints
    pair: Ints32
    job: Ints32
    weight: Ints32
    price: Ints32
    packed: Flags
    long: Flags


def new_pairs(machines: int, count: int) -> Pairs:
    """Space for `count` pairs."""
    start, time = np.empty(machines + 1, np.int64), np.empty(count, np.int64)
    return Pairs(start, np.empty(count, np.int32), time, np.empty(count, np.int32), np.empty(count))


def new_node(jobs: int, machines: int, count: int) -> Node:
    """Space for a node with up to `count` pairs."""
    return Node(
        placed=np.empty(jobs, np.int64),
        options=np.empty(jobs, np.int64),
        free=np.empty(jobs, np.int64),
        room=np.empty(machines, np.int64),
        start=np.empty(machines + 1, np.int64),
        pair=np.empty(count + 1, np.int32),
        job=np.empty(count, np.int32),
        weight=np.empty(count, np.int32),
        price=np.empty(count, np.int32),
        packed=np.empty(count, np.bool_),
        long=np.zeros(1, np.bool_),
    )


@kernel
def list_pairs(
    ticks: Ints,
    target: int,
    weights: Ints,
    shift: int,
    cheapest: Ints,
    slack: int,
    pairs: Pairs,
    begin: int,
    end: int,
) -> bool:
    """List the pairs that the surrogate bound leaves on machines `begin` up to `end`.

    Returns False if they are too many.
    """
    n = len(ticks)
    pairs.start[0] = 0
    count = pairs.start[begin]
    for i in range(begin, end):
        first = count
        for j in range(n):
            time = ticks[j, i]
            if 0 <= time <= target and weights[i] * (time >> shift) - cheapest[j] <= slack:
                if count == len(pairs.job):
                    return False
                pairs.job[count], pairs.time[count] = j, time
                pairs.removed[count], pairs.share[count] = ALIVE, 0.0
                count += 1
        _sort(pairs.time[first:count], pairs.job[first:count])
        pairs.start[i + 1] = count
    return True


@kernel
def _sort(key: Ints, tag: Ints32) -> None:
    """Shell sort, in place."""
    gap = len(key)
    while gap > 1:
        gap = 1 if gap < 12 else (gap * 3 // 8) | 1
        for k in range(gap, len(key)):
            value, label, place = key[k], tag[k], k
            while place >= gap and key[place - gap] > value:
                key[place], tag[place] = key[place - gap], tag[place - gap]
                place -= gap
            key[place], tag[place] = value, label


@kernel
def compact(pairs: Pairs) -> None:
    """Forget the removed pairs. At the root they never return."""
    count = first = 0
    for i in range(len(pairs.start) - 1):
        for p in range(first, pairs.start[i + 1]):
            if pairs.removed[p] == ALIVE:
                pairs.job[count], pairs.time[count] = pairs.job[p], pairs.time[p]
                pairs.removed[count], pairs.share[count] = ALIVE, pairs.share[p]
                count += 1
        first, pairs.start[i + 1] = pairs.start[i + 1], count


@kernel
def propagate(pairs: Pairs, node: Node, target: int, depth: int) -> bool:
    """Place each job with one pair left, and remove pairs that no longer fit, until stable.

    Returns False if a job has no machine or a machine is over the target.
    """
    m = len(pairs.start) - 1
    fill(node.options, 0)
    fill(node.placed, -1)
    fill(node.room, target)
    for p in range(pairs.start[m]):
        node.options[pairs.job[p]] += pairs.removed[p] == ALIVE
    changed = True
    while changed:
        changed = False
        for i in range(m):
            for p in range(pairs.start[i], pairs.start[i + 1]):
                j = pairs.job[p]
                if (pairs.removed[p] == ALIVE) & (node.options[j] == 1) & (node.placed[j] < 0):
                    node.placed[j] = i
                    node.room[i] -= pairs.time[p]
            if node.room[i] < 0:
                return False
            p = pairs.start[i + 1] - 1
            while p >= pairs.start[i] and pairs.time[p] > node.room[i]:
                j = pairs.job[p]
                if pairs.removed[p] == ALIVE and node.placed[j] < 0:
                    pairs.removed[p] = depth
                    node.options[j] -= 1
                    changed |= node.options[j] == 1
                p -= 1
    fewest = 1
    for j in range(len(node.options)):
        fewest = min(fewest, node.options[j])
    return fewest > 0


@kernel
def gather(pairs: Pairs, node: Node) -> tuple[int, int]:
    """List the free jobs and the knapsack items; return the number of jobs, and a shift.

    Where a table would be too large, weights and capacities lose their last `shift` bits. What
    fitted before still fits, so the bound stays valid.
    """
    m = len(pairs.start) - 1
    count = free = shift = most = 0
    for j in range(len(node.placed)):
        node.free[free] = j
        free += node.placed[j] < 0
    for i in range(m):
        node.start[i] = count
        total = 0
        for p in range(pairs.start[i], pairs.start[i + 1]):
            is_item = (pairs.removed[p] == ALIVE) & (node.placed[pairs.job[p]] < 0)
            node.pair[count] = p
            count += is_item
            total += pairs.time[p] * is_item
        node.room[i] = min(node.room[i], total)
        items = count - node.start[i] + 1
        widest = min(_WIDEST, _MOST_CELLS // items - 1, _EXACT_WIDTH * items)
        if node.room[i] > 2 * widest:
            widest = min(widest, _ROUNDED_WIDTH * items)
        while node.room[i] >> shift > widest:
            shift += 1
        most = max(most, node.room[i])
    node.start[m] = count
    node.long[0] = shift > 0 and free >= _MANY_JOBS * m
    while node.long[0] and shift and most >> shift - 1 <= LONGEST:
        shift -= 1
    for k in range(count):
        node.job[k], node.weight[k] = pairs.job[node.pair[k]], pairs.time[node.pair[k]] >> shift
    return free, shift


@kernel
def count_places(pairs: Pairs, node: Node) -> int:
    """The most free jobs that the machines can hold together, if each takes its shortest.

    This is the knapsack bound with all prices 1. It needs no table, so no shift blurs it.
    """
    places = 0
    for i in range(len(node.room)):
        room = node.room[i]
        for k in range(node.start[i], node.start[i + 1]):
            room -= pairs.time[node.pair[k]]
            if room < 0:
                break
            places += 1
    return places
