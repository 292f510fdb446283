"""Decides the digits that the ticks round off, once the makespan in ticks is proved.

A schedule that is truly shorter than the best one has loads of at most a few ticks more. Each
method here finds all such schedules that matter, and compares them in the true times.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.writer import Argument, Steps, assume_step
from knapbb.instance import exact_times
from knapbb.model.structure import as_sets
from knapbb.schedule import machine_loads
from knapbb.solver.arrays import Working
from knapbb.solver.bounds.surrogate import find_surrogate
from knapbb.solver.context import REFUTED_STEP, Answer, SharedState
from knapbb.solver.partitioning.exchanges import new_exchanges
from knapbb.solver.partitioning.steps import decide, list_window
from knapbb.solver.partitioning.windows import BITS, GROUP, LOAD, MASK, Windows
from knapbb.solver.tree.tree import Tree, derived_table
from knapbb.solver.work import within_budget
from knapbb.times.counts import Schedule
from knapbb.times.loads import cell_times

# The finish may take about half a second, and then several times as long as the search did.
_LEAST_WORK, _WORK_A_TURN = 500_000_000, 50
_MOST_CELLS = 200_000
_MOST_SETS = 1 << 18
_SUM_COST = 3000  # of summing one set's true times
_ROOT_EFFORT, _ROOT_COST = 4, 200_000


def finish(shared: SharedState) -> Working[None]:
    """Prove the best schedule optimal, or find the one that is.

    A run that is within its gap already takes only the proof that needs no search.
    """
    run = shared.run
    if run.model.has_quantities and run.model.jobs * run.model.times.shape[1] > _MOST_CELLS:
        return
    exact = _ExactSearch(shared)
    if not (hidden := exact.makespan - run.best.lower * run.model.unit):
        return
    answer = Answer()
    if exact.is_pinned():
        answer = Answer(None, [REFUTED_STEP], run.model.column if exact.table.is_flat else None)
    elif hidden / exact.makespan > run.gap and math.prod(run.model.instance.shape) <= _MOST_CELLS:
        budget = _LEAST_WORK + _WORK_A_TURN * run.work
        if not run.must_stop():
            answer = (yield from within_budget(exact.search(), budget)) or answer
    if answer.steps is not None:
        if shared.proof:
            argument = Argument(exact.makespan, answer.steps, answer.groups, exact=True)
            shared.proof.keep(exact.makespan / run.model.unit, argument)
        run.best.prove_exact()


class _ExactSearch:
    """Looks for a schedule that is shorter than the best one in the user's own numbers.

    A schedule is shorter than `makespan` if each machine's true load is below its entry in
    `limits`. The ticks of such a schedule fit `target`.
    """

    def __init__(self, shared: SharedState) -> None:
        self._shared, self._model, self._best = shared, shared.run.model, shared.run.best
        self.table = exact_times(self._model.instance)
        self._update()

    def is_pinned(self) -> bool:
        """Return whether some machine that ends last has only jobs that end no sooner elsewhere.

        The best schedule is then optimal. That covers a single machine, and a makespan that equals
        the longest job.
        """
        table, assignment = self.table, self._best.schedule.assignment()
        jobs = np.flatnonzero(np.array([end == self.makespan for end in self._ends])[assignment])
        machines, times = assignment[jobs], table.stored[jobs]
        limits = [max(self.limits)] if table.is_flat else self.limits
        present = np.arange(len(jobs)), 0 if table.is_flat else machines
        counts = times[present] > 0
        if not table.is_flat:
            times[present] = np.inf
        # Rounding to floats keeps the order, so only a tie needs the true time.
        sooner = times < (rounded := np.array([*map(float, limits)]))
        for k, i in np.argwhere(times == rounded).tolist():
            sooner[k, i] = table.value(jobs[k], i) < limits[i]
        return len(np.setdiff1d(machines, machines[counts & sooner.any(axis=1)])) > 0

    def search(self) -> Working[Answer]:
        """Return the steps that prove the final best schedule optimal, or an empty answer.

        The window search is used for few jobs on machines that are alike, and otherwise trees.
        """
        model = self._model
        if model.jobs < BITS:
            times = self._true_times()
            ranks = np.unique(times, return_inverse=True)[1].reshape(times.shape)
            ranks[model.table < 0] = ranks.size
            columns = np.unique(ranks, axis=1, return_inverse=True)[1].ravel()
            groups = as_sets(columns * model.machines + model.timing.kind)
            alike = len(groups.size) < model.machines or model.is_nearly_alike
            if alike and model.jobs + len(groups.size) <= BITS:
                capacity = self.target.capacity
                weights = find_surrogate(self._shared.run, model.table, capacity).weights
                windows = Windows(model.table, ranks, groups, capacity, weights)
                return (yield from self._by_windows(windows, times))
        elif model.times.shape[1] < model.machines:
            return Answer()
        return (yield from self._by_trees())

    def _by_windows(self, windows: Windows, times: NDArray[Any]) -> Working[Answer]:
        """List the sets by their ticks, and drop those whose true load is too long."""
        listed = yield from list_window(windows, self.target, _MOST_SETS, lambda *_: None)
        if listed is None:
            return Answer()
        sets, exchanges = listed[0], new_exchanges(windows, n := len(times))
        machines = windows.first[sets[GROUP]]
        sure = self._model.timing.capacities(self._best.lower) - n
        close = np.flatnonzero(sets[LOAD] > sure[machines])
        yield _SUM_COST * len(close)
        held, machines = sets[MASK, close, None] >> np.arange(n) & 1 == 1, machines[close]
        loads = np.array([times[h, i].sum() for h, i in zip(held, machines, strict=True)], object)
        while True:
            limits = np.array([math.ceil(limit * self._scale) for limit in self.limits], object)
            short = np.delete(sets, close[loads >= limits[machines]], 1)
            capacity = self.target.capacity
            short = short.compress(windows.admits(short, capacity), axis=1)
            answer = yield from decide(self._shared.run, windows, exchanges, short, capacity)
            if answer.schedule is None:
                return answer
            self._best.offer_exact(answer.schedule)
            if not self._update():
                return Answer(steps=())

    def _by_trees(self) -> Working[Answer]:
        """Search with trees, and exclude each schedule that fits in ticks but is not truly shorter.

        No truly shorter schedule has all the jobs of that schedule's last machine on that machine.
        So the search branches on which of those jobs is the first to run elsewhere. Its equal jobs
        then run elsewhere too.
        """
        shared, model, ticks = self._shared, self._model, self._model.table
        table = derived_table(shared, ticks, self.target.capacity)._replace(has_copies=False)
        tree = Tree(shared, table, effort=_ROOT_EFFORT)
        step_file, proof = shared.proof and shared.proof.new_step_file(), list[Any]()
        numbers: dict[tuple[int, ...], int] = {}  # equal jobs get the same
        equals = np.array([numbers.setdefault((*row,), len(numbers)) for row in self._true_times()])
        # A node is the pairs that are left, and the jobs that are not assumed.
        nodes = [(ticks >= 0, np.ones(len(ticks), bool))]
        while nodes:
            allowed, is_free = nodes.pop()
            tree.abandon()
            yield _ROOT_COST + 20 * ticks.size
            if (subtree := (yield from tree.decide(self.target.capacity, allowed))) is False:
                return Answer()
            steps: Steps = tree.steps()
            if subtree is not True:
                found = Schedule.from_assignment(subtree.arrays.schedule.copy(), model.copies)
                self._best.offer_exact(found)
                if not self._update():
                    return Answer(steps=())
                ends = machine_loads(model.instance, found)
                i = ends.index(max(ends))
                jobs = np.flatnonzero((found.machines == i) & is_free).tolist()
                for j in jobs:
                    nodes.append((allowed.copy(), is_free.copy()))
                    nodes[-1][0][is_free & (equals == equals[j]), i] = False
                    allowed[j], is_free[j] = np.arange(len(ends)) == i, False
                steps = [*(assume_step(j, i) for j in jobs), REFUTED_STEP]
            proof += [step_file.add(steps)] if step_file else []
        return Answer(steps=proof)

    def _update(self) -> bool:
        """Set the limits from the best schedule, and return whether a shorter one is conceivable.

        It is not if some machine is busy until the makespan.
        """
        model = self._model
        self._ends = machine_loads(model.instance, self._best.schedule)
        self.makespan = Fraction(max(self._ends))
        time = self.makespan / model.unit
        self.limits = [load * model.unit for load in model.timing.exact_loads(time)]
        self.target = model.target(model.timing.before(time))
        return min(self.limits) > 0

    def _true_times(self) -> NDArray[Any]:
        """Return the true times multiplied by `_scale`, as Python integers. A barred pair
        has -1.
        """
        usable = self._model.table[:, : self.table.stored.shape[1]] >= 0
        times = np.full(usable.shape, -1, object)
        times[usable], self._scale = cell_times(self.table, *usable.nonzero())
        return np.broadcast_to(times, self._model.instance.shape)
