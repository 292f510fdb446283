"""Chooses the pairs that the local search may use, so that a step costs little at any size."""

import numpy as np

from knapbb.lagrangian.arrays import Floats, Ints, draw, fill
from knapbb.lagrangian.heuristics.tabu import Moves, Walk
from knapbb.runtime.jit import allocator, kernel
from knapbb.runtime.space import Space, empty, zeros


@allocator
def new_moves(jobs: int, machines: int, count: int, space: Space = None) -> Moves:
    """Space for `count` pairs."""
    job, machine, by_job = (
        empty(count, np.int32, space),
        empty(count, np.int32, space),
        empty(count, np.int32, space),
    )
    time, tabu = empty(count, np.int64, space), zeros(count, np.int64, space)
    start, job_start = zeros(machines + 1, np.int64, space), empty(jobs + 2, np.int64, space)
    return Moves(
        start, job, machine, time, empty(count, np.float64, space), tabu, job_start, by_job
    )


@allocator
def choose_moves(
    ticks: Ints,
    upper: int,
    cheapest: Floats,
    walk: Walk,
    width: int,
    power: int,
    space: Space = None,
) -> Moves:
    """Give each machine its present jobs, and the `width` others of least reduced cost there.

    Reduced costs are divided by the job's size to the `power`, so that long jobs get their turn.
    """
    n, m = ticks.shape
    moves = new_moves(n, m, min(n * m, n + m * width), space)
    _list_moves(ticks, upper, cheapest, power, empty((m, width), np.float64, space), moves, walk)
    return moves


@kernel
def _list_moves(
    ticks: Ints,
    upper: int,
    cheapest: Floats,
    power: int,
    heaps: Floats,
    moves: Moves,
    walk: Walk,
) -> None:
    """One pass finds each machine's cut-off rank, and a second lists the pairs within it."""
    n, m = ticks.shape
    width = heaps.shape[1]
    salt = draw(walk.stream, 1 << 30)
    slack = 0.0
    for i in range(m):
        fill(heaps[i], np.inf)
        slack += walk.weight[i] * (upper - 1)
    for j in range(n):
        slack -= cheapest[j]
        for i in range(m if width < n else 0):
            if 0 <= ticks[j, i] < upper and walk.machine[j] != i:
                rank = _rank(walk.weight[i] * ticks[j, i], cheapest[j], j * m + i, salt, power)
                if rank < heaps[i, 0]:
                    _replace_largest(heaps[i], rank)
    count = 0
    for i in range(m):
        taken = 0
        for j in range(n):
            time = ticks[j, i]
            cost = walk.weight[i] * time
            if walk.machine[j] == i:
                walk.pair[j] = count
            elif (
                0 <= time < upper
                and cost - cheapest[j] <= slack + 1e-3
                and taken < width
                and _rank(cost, cheapest[j], j * m + i, salt, power) <= heaps[i, 0]
            ):
                taken += 1
            else:
                continue
            moves.job[count], moves.machine[count] = j, i
            moves.time[count], moves.cost[count] = time, cost - cheapest[j]
            count += 1
        moves.start[i + 1] = count
    index_by_job(moves)


@kernel
def index_by_job(moves: Moves) -> None:
    """Fill `by_job` and `job_start`, once the pairs are listed by machine."""
    count = moves.start[-1]
    fill(moves.job_start, 0)
    for p in range(count):
        moves.job_start[moves.job[p] + 2] += 1
    for j in range(len(moves.job_start) - 2):
        moves.job_start[j + 2] += moves.job_start[j + 1]
    for p in range(count):
        moves.by_job[moves.job_start[moves.job[p] + 1]] = p
        moves.job_start[moves.job[p] + 1] += 1


@kernel
def _rank(cost: float, cheapest: float, cell: int, salt: int, power: int) -> float:
    """The reduced cost, with noise that breaks ties differently in each round."""
    mixed = ((cell + salt) * 0x5851F42D) & 0x7FFFFFFF
    mixed = (((mixed ^ (mixed >> 15)) * 0x2C1B3C6D) >> 12) & 0xFFFF
    rank = cost - cheapest + (1e-4 * cheapest + 1e-3) * mixed / 65536
    for _ in range(power):
        rank /= cheapest + 1
    return rank


@kernel
def _replace_largest(heap: Floats, value: float) -> None:
    place, child = 0, 1
    while child < len(heap):
        if child + 1 < len(heap) and heap[child + 1] > heap[child]:
            child += 1
        if heap[child] <= value:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = value
