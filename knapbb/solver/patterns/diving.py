"""Solves the pattern LP, and unless that refutes the capacities, dives for a schedule.

A dive fixes the pattern of which the LP uses most, and solves the LP of what is left. When that is
infeasible, it takes some patterns back: the more often it has failed, the more.
"""

from typing import NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Ints, Record, draw
from knapbb.solver.patterns.master import (
    FEASIBLE,
    PAUSED,
    REFUTED,
    TOO_HARD,
    Master,
    generate_columns,
    restart,
    update,
)

FOUND, GAVE_UP = range(TOO_HARD + 1, TOO_HARD + 3)  # beside PAUSED, REFUTED and TOO_HARD

_MOST_FAILURES = 24  # in one dive; a fresh basis then does better than more of the same
_LEAST_AMOUNT = 1e-4
_NOISE = 0.6  # on the amounts, so that a dive does not repeat a choice that failed

_STATE = np.dtype((np.record, [("depth", "i8"), ("failures", "i8")]))


class Dive(NamedTuple):
    """At each depth, `copies` machines of `type_of` have a fixed pattern.

    It holds `amount` jobs of each class `job`, from start[depth] up to start[depth + 1].
    """

    type_of: Ints
    copies: Ints
    start: Ints
    job: Ints
    amount: Ints
    state: Record


def new_dive(jobs: int, machines: int) -> Dive:
    """Space for a dive."""
    type_of, copies, start = np.zeros((3, machines + 1), np.int64)
    job, amount = np.empty((2, jobs), np.int64)
    return Dive(type_of, copies, start, job, amount, np.zeros(1, _STATE))


@kernel
def begin(master: Master, dive: Dive, afresh: bool) -> None:
    """Return to the root."""
    _take_back(master, dive, dive.state[0].depth)
    dive.state[0].failures = 0
    restart(master, afresh)


@kernel
def advance(master: Master, dive: Dive, budget: int) -> int:
    """Work until the budget is spent, the root is refuted, or a dive ends."""
    state, stop = dive.state[0], master.pricer.work[0] + budget
    while True:
        outcome = generate_columns(master, stop)
        if outcome == FEASIBLE and _fix_pattern(master, dive):
            left = 0
            for j in range(len(master.demand)):
                left += master.demand[j]
            if left == 0:
                return FOUND
        elif outcome in (PAUSED, TOO_HARD) or (outcome == REFUTED and state.depth == 0):
            return outcome
        elif state.depth == 0 or state.failures == _MOST_FAILURES:
            return GAVE_UP
        else:
            state.failures += 1
            reach = 1 + state.depth * state.failures // _MOST_FAILURES
            _take_back(master, dive, min(state.depth, 1 + draw(master.stream, reach)))
        update(master)


@kernel
def _fix_pattern(master: Master, dive: Dive) -> bool:
    """Fix the pattern of largest amount, as often as it is used whole. False if there is none."""
    state, basis, classes = dive.state[0], master.basis, len(master.demand)
    chosen, best = -1, 0.0
    for r in range(len(master.type_of)):
        g = master.type_of[r]
        if g >= 0 and master.machines[g] and basis.cost[r] == 0 and basis.value[r] > _LEAST_AMOUNT:
            jobs = 0
            for j in range(classes):
                jobs += min(master.pattern[r, j], master.demand[j])
            score = basis.value[r] * (1 + _NOISE * draw(master.stream, 1000) / 1000)
            if jobs and score > best:
                chosen, best = r, score
    if chosen < 0:
        return False
    g, pattern = master.type_of[chosen], master.pattern[chosen]
    copies = min(max(1, int(basis.value[chosen] + 1e-6)), master.machines[g])
    end = dive.start[state.depth]
    for j in range(classes):
        if pattern[j] and master.demand[j]:
            dive.job[end], dive.amount[end] = j, pattern[j]
            copies = min(copies, master.demand[j] // pattern[j])
            end += 1
    for k in range(dive.start[state.depth], end):
        master.demand[dive.job[k]] -= copies * dive.amount[k]
    master.machines[g] -= copies
    dive.type_of[state.depth], dive.copies[state.depth], dive.start[state.depth + 1] = (
        g,
        copies,
        end,
    )
    state.depth += 1
    return True


@kernel
def _take_back(master: Master, dive: Dive, steps: int) -> None:
    state = dive.state[0]
    for _ in range(steps):
        state.depth -= 1
        copies = dive.copies[state.depth]
        master.machines[dive.type_of[state.depth]] += copies
        for k in range(dive.start[state.depth], dive.start[state.depth + 1]):
            master.demand[dive.job[k]] += copies * dive.amount[k]


@kernel
def deal(
    dive: Dive, jobs: Ints, next_job: Ints, machines: Ints, next_machine: Ints, schedule: Ints
) -> None:
    """Turn the fixed patterns into a schedule.

    `jobs` lists the jobs by class and `machines` the machines by type, each from its `next`.
    """
    for depth in range(dive.state[0].depth):
        for _ in range(dive.copies[depth]):
            i = machines[next_machine[dive.type_of[depth]]]
            next_machine[dive.type_of[depth]] += 1
            for k in range(dive.start[depth], dive.start[depth + 1]):
                for _ in range(dive.amount[k]):
                    schedule[jobs[next_job[dive.job[k]]]] = i
                    next_job[dive.job[k]] += 1
