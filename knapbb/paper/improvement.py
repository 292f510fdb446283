"""The heuristic's improvement phase: reassign one job, or interchange two.

A move must leave both its machines below the makespan. The phase alternates between relieving the
machines at the makespan, and a sweep of moves that raise efficiency and so make room. Each move
lowers the makespan, the number of machines at it, or else the total cost, so the phase ends.
"""

from typing import NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.paper.node import Floats, Ints

_JOB, _VISITED, _SWEEPING, _SWEEP_MOVED, _MAKESPAN = range(5)


class Descent(NamedTuple):
    """A schedule that is being improved in place."""

    ticks: Ints
    rates: Floats  # the cost of a tick on each machine
    schedule: Ints
    loads: Ints
    times: Ints  # of each job on its machine
    state: Ints


def new_descent(ticks: Ints, rates: Floats, schedule: Ints, loads: Ints) -> Descent:
    """Start from a complete schedule and its loads."""
    state = np.zeros(5, np.int64)
    state[_MAKESPAN] = loads.max()
    return Descent(ticks, rates, schedule, loads, ticks[np.arange(len(ticks)), schedule], state)


@kernel
def improve(descent: Descent, work: int) -> bool:
    """Visit about `work` cells, and return whether no move is left."""
    n, m = descent.ticks.shape
    state = descent.state
    while work > 0:
        j = state[_JOB]
        state[_JOB] = j + 1 if j + 1 < n else 0
        state[_VISITED] += 1
        work -= 1
        critical = descent.loads[descent.schedule[j]] == state[_MAKESPAN]
        if critical or state[_SWEEPING]:
            work -= n + m
            if _move(descent, j, critical):
                if state[_SWEEPING]:
                    state[_SWEEP_MOVED] = 1
                else:
                    state[_VISITED] = 0
        if state[_VISITED] == n:
            if state[_SWEEPING] and not state[_SWEEP_MOVED]:
                return True
            state[_SWEEPING] = 1 - state[_SWEEPING]
            state[_VISITED] = state[_SWEEP_MOVED] = 0
    return False


@kernel
def _move(descent: Descent, j: int, critical: bool) -> bool:
    """Make the cheapest move of job j, if it saves cost or the job's machine is `critical`."""
    ticks, rates, schedule, loads, times, state = descent
    home, makespan = schedule[j], state[_MAKESPAN]
    saved = rates[home] * times[j]
    least, target, partner = np.inf if critical else 0.0, -1, -1
    margin = 1 + 1e-9  # so that rounding cannot make a cycle of moves look like a saving
    for i in range(len(loads)):
        fits = ticks[j, i] >= 0 and max(loads[i] + ticks[j, i], loads[home] - times[j]) < makespan
        if i != home and fits and rates[i] * ticks[j, i] * margin - saved < least:
            least, target = rates[i] * ticks[j, i] * margin - saved, i
    for k in range(len(schedule)):
        i = schedule[k]
        if i == home or ticks[j, i] < 0 or loads[i] - times[k] + ticks[j, i] >= makespan:
            continue
        if ticks[k, home] >= 0 and loads[home] - times[j] + ticks[k, home] < makespan:
            added = (rates[i] * ticks[j, i] + rates[home] * ticks[k, home]) * margin
            if added - saved - rates[i] * times[k] < least:
                least, target, partner = added - saved - rates[i] * times[k], i, k
    if target < 0:
        return False
    for job, machine in ((j, target), (partner, home)):
        if job >= 0:
            loads[schedule[job]] -= times[job]
            schedule[job], times[job] = machine, ticks[job, machine]
            loads[machine] += times[job]
    state[_MAKESPAN] = 0
    for load in loads:
        state[_MAKESPAN] = max(state[_MAKESPAN], load)
    return True
