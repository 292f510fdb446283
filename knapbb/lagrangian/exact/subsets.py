"""A dynamic program over the subsets of a few jobs. Its numbers may be of any length."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.writer import bare_step
from knapbb.lagrangian.arrays import Ints
from knapbb.lagrangian.proof import Proof
from knapbb.runtime.incumbent import Incumbent

MOST_JOBS = 12
STEPS = (bare_step("subsets"), bare_step("refuted"))

_MACHINE_COST = 200_000  # for one target
_SHARE = 10  # turns: this search is sure to end, and soon


def schedule_within(times: NDArray[Any], target: int) -> Ints | None:
    """A schedule with no load above the target, if there is one. A forbidden pair's time is -1.

    Machines are filled in turn. For each set of jobs, the table holds the least load of the machine
    in hand when it and those before it run that set.
    """
    n = len(times)
    usable = (times >= 0) & (times <= target)
    # A job with n machines can wait: the other jobs will leave one of them empty.
    waits = usable.sum(axis=1) >= n
    jobs = np.flatnonzero(~waits)
    load, tables = np.full(1 << len(jobs), target + 1, times.dtype), []
    load[0] = 0
    for i in np.flatnonzero(usable[jobs].any(axis=0)):
        load[load <= target] = 0
        for bit in np.flatnonzero(usable[jobs, i]).tolist():
            halves = load.reshape(-1, 2, 1 << bit)
            np.minimum(halves[:, 1], halves[:, 0] + times[jobs[bit], i], out=halves[:, 1])
        tables.append((i, load.copy()))
    if load[-1] > target:
        return None

    assignment, rest = np.full(n, -1), len(load) - 1
    while rest:
        i, load = tables.pop()
        # Take jobs off this machine until those before it can run the rest.
        while rest and not (tables and tables[-1][1][rest] <= target):
            bit = next(
                bit
                for bit in np.flatnonzero(usable[jobs, i]).tolist()
                if rest >> bit & 1 and load[rest ^ 1 << bit] + times[jobs[bit], i] == load[rest]
            )
            assignment[jobs[bit]], rest = i, rest ^ 1 << bit
    for j in np.flatnonzero(waits):
        assignment[j] = next(i for i in np.flatnonzero(usable[j]) if i not in assignment)
    return assignment


def next_target(lower: int, upper: int, tries: int) -> int:
    """By turns, try to prove the best schedule and to halve the gap."""
    return (lower + upper - 1) // 2 if tries % 2 else upper - 1


class SubsetSearch:
    """Closes the gap of a table of up to MOST_JOBS jobs, one target at a time."""

    def __init__(self, best: Incumbent, proof: Proof | None) -> None:
        self._best, self._proof = best, proof
        self._cost = _MACHINE_COST * min(best.ticks.shape[1], MOST_JOBS**2)
        self._credit = self._tries = 0

    def take_turn(self, turn: int, spare: int) -> int:
        best = self._best
        self._credit += _SHARE * turn
        while self._credit > self._cost and not best.should_stop():
            target = next_target(best.lower, best.upper, self._tries)
            self._credit, self._tries = self._credit - self._cost, self._tries + 1
            if (found := schedule_within(best.ticks, target)) is not None:
                best.offer(found)
                continue
            if self._proof:
                self._proof.keep_steps(target + 1, lambda: STEPS)
            best.raise_bound(target + 1)
        return spare
