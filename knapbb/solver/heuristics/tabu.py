"""Tabu search for a schedule within capacities, by shifts and swaps.

It minimises the reduced costs of the pairs in use plus each machine's overflow times a penalty.
A penalty grows while its machine is stuck over its capacity, and all decay slowly. Floats only
steer: loads are integers, and the incumbent recomputes every schedule.
"""

from typing import NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Floats, Ints, Ints32, copy, draw, fill

_GROWTH = 1.35  # fast, so that a stuck machine sheds a job within a few steps
_DECAY = 0.02  # shared among the machines
_MOST_PARTNERS = 32  # swaps tried for one job and one other machine
_TENURE, _TENURE_SPREAD = 2, 5  # steps until a job may return: short, and random against cycles


class Moves(NamedTuple):
    """The pairs that the search may use, by machine from `start`, with their reduced `cost`.

    `by_job` lists the same pairs by job, from `job_start`.
    """

    start: Ints
    job: Ints32
    machine: Ints32
    time: Ints
    cost: Floats
    tabu: Ints
    job_start: Ints
    by_job: Ints32


class Walk(NamedTuple):
    """The current schedule, as a `pair` and a `machine` a job, and the `best` one seen.

    `excess` is each load less its capacity. `head`, `following` and `incoming` chain the
    swap partners on each other machine.
    """

    pair: Ints
    machine: Ints
    best: Ints
    excess: Ints
    weight: Floats
    penalty: Floats
    head: Ints
    partners: Ints
    following: Ints
    incoming: Ints
    stream: Ints
    clock: Ints


def new_walk(jobs: int, weight: Floats, seed: int) -> Walk:
    """A walk with no schedule or penalties yet."""
    by_job, by_machine = np.empty((5, jobs), np.int64), np.zeros((3, len(weight)), np.int64)
    walk = Walk(
        pair=by_job[0],
        machine=by_job[1],
        best=by_job[2],
        following=by_job[3],
        incoming=by_job[4],
        excess=by_machine[0],
        head=by_machine[1],
        partners=by_machine[2],
        weight=weight,
        penalty=np.empty(len(weight), np.float64),
        stream=np.empty(1, np.int64),
        clock=np.zeros(1, np.int64),
    )
    walk.stream[0] = seed
    return walk


@kernel
def descend(
    moves: Moves, walk: Walk, lower: int, upper: int, ambition: float, budget: int
) -> tuple[int, int]:
    """Lower the largest excess to `lower` or until the budget is spent; return it and the work.

    A schedule whose largest is below `upper` is left in `walk.best`. Overflow counts from a level
    the share `ambition` of the way from one below the best to `lower`.
    """
    excess, penalty, m = walk.excess, walk.penalty, len(walk.excess)
    work = 0
    while work < budget:
        longest = excess[0]
        for i in range(m):
            longest = max(longest, excess[i])
        if longest < upper:
            upper = longest
            copy(walk.machine, walk.best)
            work += len(walk.best) // 4
        if upper <= lower:
            break
        target = upper - 1 - int((upper - 1 - lower) * ambition)
        over = 0
        for i in range(m):
            walk.head[over] = i
            over += excess[i] > target
        walk.clock[0] += 1
        a = walk.head[draw(walk.stream, over)]
        change, out, back, tried = _best_move(moves, walk, a, target)
        work += 60 + 3 * m + 4 * tried
        if out >= 0:
            _apply(moves, walk, out)
            if back >= 0:
                _apply(moves, walk, back)
        if change > -1e-9 and excess[a] > target:
            penalty[a] = min(penalty[a] * _GROWTH, 1e6 * walk.weight[a])
            for i in range(m):
                penalty[i] = max(penalty[i] * (1 - _DECAY / m), 0.1 * walk.weight[i])
    return upper, work


@kernel
def _best_move(moves: Moves, walk: Walk, a: int, target: int) -> tuple[float, int, int, int]:
    """The best shift off machine a, or swap with it.

    Returns the change in cost, the new pair of the job that leaves, that of the job that arrives
    or -1, and the number of moves tried.
    """
    excess, penalty, now = walk.excess, walk.penalty, walk.clock[0]
    first, size = moves.start[a], moves.start[a + 1] - moves.start[a]
    fill(walk.head, -1)
    fill(walk.partners, 0)
    own = 0
    offset = draw(walk.stream, size)
    for k in range(size):
        p = first + (k + offset if k + offset < size else k + offset - size)
        j = moves.job[p]
        b = walk.machine[j]
        if b == a:
            walk.incoming[len(walk.incoming) - 1 - own] = p
            own += 1
        elif moves.tabu[p] < now and walk.partners[b] < _MOST_PARTNERS:
            walk.partners[b] += 1
            walk.following[j], walk.incoming[k - own] = walk.head[b], p
            walk.head[b] = k - own

    best, out, back, tried = np.inf, -1, -1, size
    for k in range(own):
        p = walk.incoming[len(walk.incoming) - 1 - k]
        j = moves.job[p]
        excess_a = excess[a] - target - moves.time[p]
        relief = moves.cost[p] + penalty[a] * max(0, excess[a] - target)
        for q in moves.by_job[moves.job_start[j] : moves.job_start[j + 1]]:
            b = moves.machine[q]
            if b == a or moves.tabu[q] >= now:
                continue
            excess_b = excess[b] - target + moves.time[q]
            base = moves.cost[q] - relief - penalty[b] * max(0, excess[b] - target)
            change = base + penalty[a] * max(0, excess_a) + penalty[b] * max(0, excess_b)
            if change < best:
                best, out, back = change, q, -1
            tried += 2 + walk.partners[b]
            link = walk.head[b]
            while link >= 0:
                r = walk.incoming[link]
                s = walk.pair[moves.job[r]]
                change = base + moves.cost[r] - moves.cost[s]
                change += penalty[a] * max(0, excess_a + moves.time[r])
                change += penalty[b] * max(0, excess_b - moves.time[s])
                idle = moves.time[r] == moves.time[p] and moves.time[s] == moves.time[q]
                if change < best and not idle:
                    best, out, back = change, q, r
                link = walk.following[moves.job[r]]
    return best, out, back, tried


@kernel
def _apply(moves: Moves, walk: Walk, new: int) -> None:
    j = moves.job[new]
    old = walk.pair[j]
    walk.excess[moves.machine[old]] -= moves.time[old]
    walk.excess[moves.machine[new]] += moves.time[new]
    walk.pair[j], walk.machine[j] = new, moves.machine[new]
    moves.tabu[old] = walk.clock[0] + _TENURE + draw(walk.stream, _TENURE_SPREAD)
