"""Belief propagation on the few jobs that the LP is least sure of, for long, measured times.

With many jobs a machine the LP's bound is close, and a schedule must fill each machine to a small
part of one job, by moves that cost next to nothing. The longest jobs are too coarse for that, so
they stay where the LP puts them. Of the others, only the cheapest pairs take part.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from knapbb.model.model import Target
from knapbb.runtime.incumbent import Incumbent
from knapbb.solver import targets
from knapbb.solver.arrays import Floats, Ints, Working
from knapbb.solver.bounds.basis import Basis, solve_basis
from knapbb.solver.bounds.surrogate import model_surrogate
from knapbb.solver.context import SearchContext
from knapbb.solver.heuristics.belief_propagation import run_beliefs
from knapbb.solver.heuristics.messages import GRAIN, NOISE, blank_beliefs

# No one setting suits every table, so each failure leads to the next of each.
_FREE = (0.85, 0.6, 0.35)  # the share of the jobs that may move; the last is tried first
_WIDTHS = (16, 24)  # pairs a machine, beyond each job's first
_RATES = (0.07, 0.05, 0.03, 0.07, 0.015)
_TEMPERATURE = 0.6
_FIRST_AIM = 3  # times the reduced cost of the dearest pair
_LOWER, _HIGHER = 0.8, 1.1  # times the distance from the bound, after a success and a failure
_HIGHEST = 0.9  # of the gap
_FAILURE = 0.5  # what an attempt that misses its target counts towards a smaller share
_COST_A_CELL = 20


def search(context: SearchContext) -> Working[None]:
    """Make attempts at targets a little above the bound, with other settings after each failure."""
    model, cores = context.model, []
    ticks, ones = model.table, np.ones(model.jobs, np.int64)
    machines = model.timing.capacities(model.timing.earliest).astype(float), model.timing.speed
    guess = context.shared.get(model_surrogate).weights
    basis = yield from solve_basis(ticks, ones, *machines, guess)
    for free in _FREE:  # step by step, so that the shorter jobs can make up for the rounding
        ticks = _pinned(ticks, basis, free)
        basis = yield from solve_basis(ticks, ones, *machines, basis.weight)
        weight = basis.weight * model.machines / (basis.weight @ model.timing.speed)
        cores.append(_Core(ticks, weight))
        yield 2 * _COST_A_CELL * ticks.size
    settings = zip(*map(itertools.cycle, (cores[::-1], _WIDTHS, _RATES)), strict=False)
    core, width, rate = next(settings)
    random = np.random.default_rng(context.seed)
    for target in _targets(context.best, _FIRST_AIM * core.price(width)):
        yield _COST_A_CELL * ticks.size
        attempt = core.attempt(context, target, width, rate, random)
        yield from targets.while_open(context.best, target, attempt)
        is_met = context.best.upper <= target.value
        context.count_attempt(is_met, _FAILURE)
        if not is_met:
            core, width, rate = next(settings)


def _targets(best: Incumbent, distance: float) -> Iterator[Target]:
    """Yield targets, the first at this distance above the bound.

    The distance falls after a target is met, and rises after a failure. The targets must be close
    to what is possible, since an attempt that succeeds ends just below its target.
    """
    steps = distance / float(best.model.timing.step)
    while True:
        open_targets = targets.OpenTargets(best)
        yield (target := open_targets[int(steps := min(steps, _HIGHEST * open_targets.count))])
        if best.upper <= target.value:
            steps *= _LOWER
        else:
            steps = steps * _HIGHER + open_targets.count / 100


def _pinned(ticks: Ints, basis: Basis, free: float) -> Ints:
    """Return the table in which each long job can run only where the LP puts most of it.

    `free` is the share of the jobs, the shortest, that keep all their machines.
    """
    machine, most = basis.home.copy(), basis.rest.copy()
    for j, i, amount in zip(basis.product[:-1], basis.machine, basis.amount, strict=False):
        if amount > most[j] and ticks[j, i] >= 0:
            machine[j], most[j] = i, amount
    time = ticks[np.arange(len(ticks)), machine]
    size = time * basis.weight[machine]
    is_long = (size > np.quantile(size, free)) & (time >= 0)
    return np.where(is_long[:, None] & (np.arange(ticks.shape[1]) != machine[:, None]), -1, ticks)


class _Core:
    """A table with its LP's weights, scaled so that a weighted load is about a time."""

    def __init__(self, ticks: Ints, weight: Floats) -> None:
        self._ticks, self._weight = ticks, weight
        cost = np.where(ticks < 0, np.inf, ticks * weight)
        self._home, self._least = cost.argmin(axis=1), cost.min(axis=1)
        self._reduced = cost - self._least[:, None]
        self._ranked = np.sort(self._reduced[ticks >= 0])

    def price(self, width: int) -> float:
        """Return the highest reduced cost that takes part, given `width` extra pairs a machine."""
        n, m = self._ticks.shape
        return float(self._ranked[min(n + width * m, len(self._ranked) - 1)])

    def attempt(
        self, context: SearchContext, target: Target, width: int, rate: float, random: Generator
    ) -> Working[None]:
        """Run belief propagation once on the cheapest pairs, and offer the schedule that results.

        The fields start as beta * cost, where beta spreads the slack evenly over the machines.
        """
        ticks, weight, m = self._ticks, self._weight, len(self._weight)
        used = self._reduced <= self.price(width)
        free = used.sum(axis=1) > 1
        if not free.any() or (slack := weight @ target.capacity - self._least.sum()) <= 0:
            return
        room, fixed = target.capacity.copy(), np.flatnonzero(~free)
        np.subtract.at(room, self._home[fixed], ticks[fixed, self._home[fixed]])
        ticks, (machine, job) = ticks[free], used[free].T.nonzero()
        beliefs = blank_beliefs(len(ticks), len(job), room, rate)
        unit = np.maximum(1, GRAIN / (toll := weight * m / (_TEMPERATURE * slack)))
        beliefs.start[:], beliefs.job[:] = machine.searchsorted(np.arange(m + 1)), job
        beliefs.weight[:], beliefs.room[:] = ticks[job, machine] / unit[machine], room / unit
        beliefs.toll[:], beliefs.bias[:] = toll * unit, -NOISE * random.random(len(job))
        beliefs.message[:] = -beliefs.toll[machine] * beliefs.weight
        if (yield from run_beliefs(context, ticks, beliefs)):
            schedule = self._home.copy()
            schedule[free] = beliefs.best
            context.best.offer_assignment(schedule)
