"""Lowers the cost by placing the jobs of a few related machines anew, again and again."""

import numpy as np

from knapbb.solver.arrays import Flags, Floats, Ints, Working
from knapbb.solver.bounds.surrogate import cost_bound
from knapbb.solver.context import SearchContext
from knapbb.solver.heuristics.cheapest_rest import place_cheaply
from knapbb.solver.tree.tree import model_table
from knapbb.times.exact import Exact

_MOST_JOBS = 400  # that are placed anew at once
_FIRST_BUDGET, _GROWTH, _MOST_BUDGET = 3_000_000, 1.01, 40_000_000
_WIDER, _NARROWER = 0.05, 0.2  # machines that a group gains after a complete search, or else loses
_REPAIRS = 4  # steps for each overfull machine
_NARROW_GAP = 2  # in the unit of the costs
_FAILURE = 0.3  # what a step without a gain counts towards a smaller share


def search(context: SearchContext) -> Working[None]:
    """Walk from schedule to schedule, and start again from any cheaper one that others find.

    Each step forbids one pair of the present schedule and accepts an equal cost, so that the walk
    goes on across the many schedules that cost the same.
    """
    best, groups = context.best, Regrouping(context)
    seen: Exact = -1
    while True:
        if best.upper != seen:
            current, seen = best.schedule.assignment(), best.upper
        yield from groups.step(current)
        best.offer_assignment(current)
        count_failure(context, seen, _FAILURE)


def count_failure(context: SearchContext, before: Exact, weight: float) -> None:
    """Lower a heuristic's share if the best cost is still `before`, and the tree may soon close.

    Each limit takes the tree several times as long as the last, so a wide gap is the heuristics'.
    """
    best = context.best
    context.count_attempt(best.upper < before, weight * (best.upper - best.lower <= _NARROW_GAP))


class Regrouping:
    """Chooses groups of machines, as large as a tree can search within a budget that slowly grows.

    Attributes
    ----------
    per_tick, reduced
        What the surrogate bound charges for each machine's time, and what each pair adds to it.
    usual_waste
        About what one machine of a good schedule adds to that bound.
    """

    def __init__(self, context: SearchContext) -> None:
        self._context, self._random = context, np.random.default_rng(context.seed)
        self.table = table = context.shared.get(model_table)
        self.capacity = context.model.target(0).capacity[:-1]
        self.per_tick = table.surrogate.weights[:-1] / table.surrogate.weights[-1]
        weighted = np.where(table.ticks < 0, np.inf, table.costs + self.per_tick * table.ticks)
        self.reduced = weighted - weighted.min(axis=1, keepdims=True)
        risen = context.best.lower - cost_bound(table.surrogate, self.capacity)
        self.usual_waste = float(2 * risen + 2) / len(self.capacity)
        self._ease = 1 / (1 + self.reduced / self.usual_waste) ** 3
        self._size, self._budget = 3.0, float(_FIRST_BUDGET)

    def room(self, assignment: Ints) -> Ints:
        """Return what the assignment leaves of each machine's capacity."""
        ticks = self.table.ticks[np.arange(len(assignment)), assignment]
        np.subtract.at(room := self.capacity.copy(), assignment, ticks)
        return room

    def repair(self, assignment: Ints) -> Working[None]:
        """Try a few times to bring every machine within its capacity, and offer the result."""
        for _ in range(_REPAIRS * (self.room(assignment) < 0).sum()):
            if self.room(assignment).min() < 0:
                yield from self.step(assignment)
        self._context.best.offer_assignment(assignment)

    def step(self, assignment: Ints) -> Working[None]:
        """Change the assignment in place so that one group of machines fits anew, if it can.

        If the whole assignment fits already, the change costs nothing more.
        """
        ticks, costs, random = self.table.ticks, self.table.costs, self._random
        pairs = np.arange(len(assignment)), assignment
        room = self.room(assignment)
        waste = np.bincount(assignment, self.reduced[pairs], len(room)) + self.per_tick * abs(room)
        is_chosen = self._choose(assignment, waste + self.usual_waste / 4, room)
        machines, jobs = is_chosen.nonzero()[0], is_chosen[assignment].nonzero()[0]
        if len(jobs) > _MOST_JOBS:
            ease = self._ease[np.ix_(jobs, machines)].sum(axis=1) - self._ease[pairs][jobs]
            jobs = jobs[(ease * random.random(len(jobs))).argsort()[-_MOST_JOBS:]]
        group, old = np.ix_(jobs, machines), (jobs, assignment[jobs])
        allowed, most = ticks[group], 1 << 62
        if room.min() >= 0 and len(jobs):
            urge = (self.reduced[old] + self.usual_waste / 10) * random.random(len(jobs))
            banned = urge.argmax()
            allowed[banned, machines == old[1][banned]], most = -1, int(costs[old].sum())
        np.add.at(room, old[1], ticks[old])
        found, is_complete = yield from place_cheaply(
            self._context.run, allowed, costs[group], room[machines], most, self._budget
        )
        self._size = min(max(2, self._size + (_WIDER if is_complete else -_NARROWER)), len(room))
        self._budget = min(self._budget * _GROWTH, _MOST_BUDGET)
        if found is not None:
            assignment[jobs] = machines[found]
        yield 100 * len(assignment)

    def _choose(self, assignment: Ints, waste: Floats, room: Ints) -> Flags:
        """Return a group of machines that waste much, and can easily trade jobs with each other.

        It has one overfull machine if there are any, and takes others only as a last resort.
        """
        m, random = len(waste), self._random
        is_chosen, trade, fits = np.zeros(m, bool), np.full(m, 1e-9), room >= 0
        i = (random.random(m) * (waste**2 if fits.all() else ~fits)).argmax()
        for _ in range(min(m, int(self._size + random.random()))):
            is_chosen[i] = True
            trade += self._ease[assignment == i].sum(axis=0)
            trade += np.bincount(assignment, self._ease[:, i], m)
            i = np.where(is_chosen, -1, fits * trade * waste * random.random(m)).argmax()
        return is_chosen
