"""Splits a pool of jobs between two machines exactly, by meeting in the middle.

Each half of the pool lists its subsets by their time on the first machine, keeping only those that
no other beats in the time that they take off the second. One sweep over both lists then finds the
split whose later machine finishes earliest.
"""

from typing import NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Flags, Ints, draw
from knapbb.solver.knapsack.pareto import STATE_COST, Lists, list_packings, new_lists, unpack


class Pool(NamedTuple):
    """Each `job`, its times on the `first` and `second` machine, and whether it goes `to_first`."""

    job: Ints
    first: Ints
    second: Ints
    to_first: Flags
    left: Lists
    right: Lists


def new_pool(half: int) -> Pool:
    """Space for up to 2 * `half` jobs."""
    job, first, second = np.empty((3, 2 * half), np.int64)
    left, right = new_lists(half, (2 << half) + 1), new_lists(half, (2 << half) + 1)
    return Pool(job, first, second, np.empty(2 * half, np.bool_), left, right)


@kernel
def split_pool(pool: Pool, count: int, load_a: int, load_b: int, most: int, stream: Ints) -> int:
    """Fill `to_first`, breaking ties at random, and return the work.

    The loads are those without the pool, and some split keeps both within `most`.
    """
    half, left, right = count // 2, pool.left, pool.right
    first, second = pool.first[:count], pool.second[:count]
    list_packings(first[:half], second[:half], most - load_a, left)
    list_packings(first[half:], second[half:], most - load_a, right)
    for k in range(count):
        load_b += second[k]
    low, high = right.start[count - half], right.start[count - half + 1] - 1
    ties = chosen_left = chosen_right = 0
    q = high
    for p in range(left.start[half], left.start[half + 1]):
        a, b = load_a + left.load[p], load_b - left.value[p]
        while q > low and a + right.load[q] > b - right.value[q]:
            q -= 1
        for r in range(q, min(q + 1, high) + 1):
            finish = max(a + right.load[r], b - right.value[r])
            if finish <= most:
                most, ties = finish, 1 if finish < most else ties + 1
                if draw(stream, ties) == 0:
                    chosen_left, chosen_right = p, r
    unpack(first[:half], second[:half], left, chosen_left, pool.to_first[:half])
    unpack(first[half:], second[half:], right, chosen_right, pool.to_first[half:])
    return 100 + 50 * count + 2 * STATE_COST * (left.start[half + 1] + high)
