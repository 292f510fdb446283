"""Strategies and a brute-force reference, shared by the tests. None marks a forbidden pair."""

import itertools

import numpy as np
from hypothesis import strategies as st


@st.composite
def tables(draw, max_jobs=7, max_machines=4, largest=(3, 20, 100, 10**6, 10**12)):
    """Small tables with ties, zeros, forbidden pairs, repeated rows or columns and big values."""
    n, m = draw(st.integers(1, max_jobs)), draw(st.integers(1, max_machines))
    high = draw(st.sampled_from(largest))
    low = draw(st.sampled_from([0, 1, high // 2, max(0, high - 5)]))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    times = rng.integers(low, high + 1, (n, m))
    shape = draw(st.sampled_from(["plain", "identical", "twins", "repeated jobs", "dominant"]))
    if shape == "identical":
        times[:] = times[:, :1]
    elif shape == "twins":
        times = times[:, rng.integers(0, m, m)]
    elif shape == "repeated jobs":
        times = times[rng.integers(0, n, n)]
    elif shape == "dominant":
        times[:, 0] //= 4
    barred = rng.random((n, m)) < draw(st.sampled_from([0, 0, 0.4]))
    barred[np.arange(n), rng.integers(0, m, n)] = False
    return np.where(barred, None, times).tolist()


def makespan(table, assignment):
    loads = [0] * len(table[0])
    for row, i in zip(table, assignment, strict=True):
        loads[i] += row[i]
    return max(loads)


def schedules(table):
    """Every valid assignment."""
    return itertools.product(*([i for i, t in enumerate(row) if t is not None] for row in table))


def optimum(table):
    return min(makespan(table, assignment) for assignment in schedules(table))


def as_ticks(table):
    """The table as kernels take it: int64, with -1 for a forbidden pair."""
    return np.array([[-1 if t is None else t for t in row] for row in table], np.int64)


def finish(working):
    """Run a search that is written as a generator, and return its answer."""
    while True:
        try:
            next(working)
        except StopIteration as end:
            return end.value
