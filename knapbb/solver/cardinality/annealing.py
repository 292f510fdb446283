"""Annealing for a schedule with fixed counts, at one temperature.

A step moves one job. The energy is the reduced cost of the pairs in use, plus penalties on each
machine's error in count and on its overflow. An error in count wanders from machine to machine
until it meets its opposite, which makes chains of exchanges of any length.
"""

from typing import NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import CALL_COST, Floats, Ints, Ints32, Record, copy

# Energies are in the units of the smoothed bound, where a reduced cost is a log of odds.
_COST_WEIGHT = 0.55  # below 1, since the penalties already hold the loads down
_COUNT_PENALTY = 2.5  # times the square of the error: high enough that counts are often right
_OVERFLOW_PENALTY = 3.5  # a tick, or for as many ticks as the machine usually leaves unused
_MOST_COST = 7.0  # dearer pairs would hardly ever be accepted
_INTEREST = 0.4  # how much less often a job is tried, for each unit that its second choice costs

# Every so often, a penalty grows if its machine overflows, and otherwise decays.
_PERIOD, _GROWTH, _DECAY, _LEAST_PENALTY = 4096, 1.01, 0.999, 0.3
_STEP_COST = 12
_TABLE = 1 << 13  # entries in the tables of random pairs and of random thresholds
_THRESHOLDS = -np.log((np.arange(_TABLE) + 0.5) / _TABLE)


class Chain(NamedTuple):
    """Each pair's `job`, `machine`, `time` and `cost`; each job's `current` and `best` pair.

    Times are less their machine's typical time, so that a job too many is not also an overflow.
    `surplus` and `overflow` are by how much each machine exceeds its count and its capacity.
    """

    job: Ints
    machine: Ints
    time: Ints
    cost: Floats
    proposals: Ints32
    thresholds: Floats
    current: Ints
    best: Ints
    surplus: Ints
    overflow: Ints
    penalty: Floats
    least_penalty: Floats
    stream: Ints


class Annealing:
    """Anneals a schedule in which each machine has a given number of jobs.

    `modes` has one mode for each machine, with its count. `ticks` has -1 for a pair above the
    capacity.
    """

    def __init__(self, ticks: Ints, modes: Record, capacity: Ints, seed: int) -> None:
        self.excess = 1 << 62  # the largest overflow of the best schedule
        cost = np.where(ticks < 0, np.inf, ticks * modes["weight"] + modes["bonus"])
        cost -= cost.min(axis=1, keepdims=True)
        job, machine = np.nonzero(cost < _MOST_COST)
        typical = np.rint(np.nan_to_num(modes["centre"]).clip(0, capacity)).astype(np.int64)
        time = ticks[job, machine] - typical[machine]
        current = np.flatnonzero(machine == cost.argmin(axis=1)[job])
        second = np.partition(cost, 1, axis=1)[:, 1]
        interest = (np.exp(-_INTEREST * second) * (second < _MOST_COST) + 1e-9)[job].cumsum()
        proposals = interest.searchsorted((np.arange(_TABLE) + 0.5) / _TABLE * interest[-1])
        overflow = modes["most"] * typical - capacity
        np.add.at(overflow, machine[current], time[current])
        penalty = _OVERFLOW_PENALTY * np.minimum(modes["weight"], 1)
        self._chain = Chain(
            job=job.copy(),
            machine=machine.copy(),
            time=time,
            cost=_COST_WEIGHT * cost[job, machine],
            proposals=proposals.astype(np.int32),
            thresholds=_THRESHOLDS,
            current=current,
            best=current.copy(),
            surplus=np.bincount(machine[current], minlength=len(modes)) - modes["most"],
            overflow=overflow,
            penalty=penalty,
            least_penalty=_LEAST_PENALTY * penalty,
            stream=np.array([seed], np.int64),
        )

    @property
    def schedule(self) -> Ints:
        """The best schedule seen with the right counts."""
        return self._chain.machine[self._chain.best]

    def run(self, budget: int) -> int:
        """Go on until the budget is spent or the jobs fit, and return the work."""
        self.excess = _anneal(self._chain, self.excess, 1 + budget // (_STEP_COST * _PERIOD))
        return budget + CALL_COST


@kernel
def _anneal(chain: Chain, least: int, periods: int) -> int:
    """Make so many periods of steps, and return the least overflow seen with the right counts.

    If that beats `least`, its schedule is left in `best`.
    """
    surplus, overflow, penalty = chain.surplus, chain.overflow, chain.penalty
    random, wrong = chain.stream[0], 0
    for i in range(len(surplus)):
        wrong += surplus[i] * surplus[i]
    for _ in range(periods):
        for _ in range(_PERIOD):
            random = random * 6364136223846793005 + 1442695040888963407
            new = chain.proposals[(random >> 48) & (_TABLE - 1)]
            old = chain.current[chain.job[new]]
            a, b = chain.machine[old], chain.machine[new]
            after_a, after_b = overflow[a] - chain.time[old], overflow[b] + chain.time[new]
            worse = 2 * (1 + surplus[b] - surplus[a])
            change = chain.cost[new] - chain.cost[old] + _COUNT_PENALTY * worse
            change += penalty[a] * (max(after_a, 0) - max(overflow[a], 0))
            change += penalty[b] * (max(after_b, 0) - max(overflow[b], 0))
            if change >= chain.thresholds[(random >> 32) & (_TABLE - 1)] or a == b:
                continue
            surplus[a], surplus[b], wrong = surplus[a] - 1, surplus[b] + 1, wrong + worse
            overflow[a], overflow[b], chain.current[chain.job[new]] = after_a, after_b, new
            if wrong == 0:
                worst = 0
                for i in range(len(overflow)):
                    worst = max(worst, overflow[i])
                if worst < least:
                    least = worst
                    copy(chain.current, chain.best)
        if least == 0:
            break
        for i in range(len(overflow)):
            factor = _GROWTH if overflow[i] > 0 else _DECAY
            penalty[i] = max(penalty[i] * factor, chain.least_penalty[i])
    chain.stream[0] = random
    return least
