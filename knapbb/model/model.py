"""A plan as classes of jobs, columns of times and capacities, built once for a run."""

from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from knapbb.instance import Instance, row_times, terms
from knapbb.model import structure
from knapbb.model.classes import MergedClasses
from knapbb.model.structure import Sets
from knapbb.model.timing import new_timing
from knapbb.times.counts import Ints, Schedule
from knapbb.times.exact import Exact
from knapbb.times.grid import MAX_LOAD
from knapbb.times.limits import check_pieces


class Target(NamedTuple):
    """The question of every search: do the jobs fit these capacities?

    If they do, there is a schedule of this `value` or less. The value is a makespan in ticks, a
    number of machines in a `FewestModel`, or a cost in a `CostModel`.
    """

    value: Exact
    capacity: Ints


class Model:
    """What all searches know of a plan. The parts that few of them need are made on first use.

    Attributes
    ----------
    times, copies
        A class is a row of the table with its number of copies, which is 1 without quantities.
        `times[c, k]` is the time of class c in column k, in whole ticks at speed 1, and -1 where
        the class cannot run.
    column
        Each machine's column of `times`. Equal machines share one, as do those that differ only
        by the plan's speeds or busy times.
    timing
        Turns a time into each machine's capacity, and loads into a time.
    jobs, machines
        Their numbers, with every piece counted as a job.
    unit, is_rounded
        The length of a tick in the table's own unit, and whether any time had to be rounded down.
    is_alike, repeats_jobs
        Whether the machines differ at most by a speed and a busy time, and whether most jobs have
        several equals. Both only choose among the searches.
    """

    counts_machines = counts_cost = False
    cost_table = np.zeros((0, 0), np.int64)  # laid out like `table`, where the cost is asked about

    def __init__(self, instance: Instance) -> None:
        self.instance, table, plan = instance, row_times(instance), terms(instance)
        waits = plan.busy and table.stored.shape[1] > 1
        grid = table.grid_after(float(max(plan.busy or ()))) if waits else table.stored_grid
        self._ticks, self.unit, self.is_rounded = grid
        self.jobs, self.machines = instance.shape
        self.times, self.column = structure.distinct_columns(self._ticks, self.machines)
        self.copies = np.ones(self.jobs, np.int64) if table.copies is None else table.copies
        self.is_alike = structure.is_proportional(self.times)
        self.repeats_jobs = structure.repeats_jobs(self.times, self.jobs)
        self.timing = new_timing(self.machines, plan.busy, plan.speeds, self.unit)

    def target(self, value: Exact) -> Target:
        """Return the target that asks for a schedule of this makespan."""
        return Target(value, self.timing.capacities(value))

    def machines_by_kind(self, target: Target) -> Ints:
        """Return how many machines of each kind a schedule may use to meet the target."""
        return self.kinds.size

    def machines_for_the_work(self) -> int:
        """Return the fewest machines that all the work would fill, if jobs could be split.

        This makes sense only in a `FewestModel`, whose targets all have the same capacity.
        """
        return -(-int(self.shortest @ self.copies) // max(1, int(self.target(1).capacity[0])))

    def refuted_time(self, bound: Exact) -> Exact:
        """Return the makespan, in the table's own unit, that a proof of this bound rules out."""
        return bound * self.unit

    def value(self, schedule: Schedule) -> Exact:
        """Return the schedule's makespan in ticks. A forbidden pair is a solver's fault."""
        return self.timing.endings(self.loads(schedule).tolist(), max)

    def loads(self, schedule: Schedule) -> Ints:
        """Return each machine's load, in ticks at speed 1."""
        work = self.times[schedule.rows, self.column[schedule.machines]] * schedule.pieces
        if work[work.argmin()] < 0 or schedule.machines[schedule.machines.argmin()] < 0:
            raise RuntimeError("a solver offered a schedule with a forbidden pair")
        np.add.at(loads := np.zeros(self.machines, np.int64), schedule.machines, work)
        return loads

    def simple_schedule(self) -> Schedule:
        """Return the schedule that every run begins with: each job on its fastest machine."""
        if self.times.shape[1] == 1:
            machines = np.full(len(self.times), self.timing.speed.argmax())
        else:  # as unsigned numbers, forbidden pairs are the longest
            machines = self._ticks.view(np.uint64).argmin(axis=1)
        return Schedule(np.arange(len(machines)), machines, self.copies)

    @property
    def has_quantities(self) -> bool:
        """Whether some class has several copies."""
        return self.jobs > len(self.times)

    @property
    def rounding_error(self) -> Exact:
        """The most time that rounding to ticks can hide in a makespan: under a tick a job."""
        return Fraction(self.jobs) / self.timing.slowest if self.is_rounded else 0

    def list_pieces(self, by_class: Ints) -> Ints:
        """Return these rows, each repeated for every copy of its class. InputError if too many."""
        if not self.has_quantities:
            return by_class
        check_pieces(self.jobs, by_class.shape[1])
        return by_class.repeat(self.copies, axis=0)

    @cached_property
    def table(self) -> Ints:
        """The plain table for the general searches: a row a piece, and a column a machine."""
        given = row_times(self.instance)
        return self.list_pieces(given.grid.ticks if given.is_flat else self._ticks)

    @cached_property
    def merged(self) -> MergedClasses:
        """The classes with the equal ones merged, for the searches that work in counts."""
        return MergedClasses(self.times, self.copies)

    @cached_property
    def shortest(self) -> Ints:
        """Each class's least time. As unsigned numbers, forbidden pairs are the longest."""
        return self.times.view(np.uint64).min(axis=1).view(np.int64)

    @cached_property
    def kinds(self) -> Sets:
        """The machines of one kind have the same column, and the same capacity at every time."""
        if self.times.shape[1] == self.machines:
            return Sets(self.column, self.column, np.ones(self.machines, np.int64))
        if self.timing.is_even:
            return structure.in_order(self.column)
        return structure.as_sets(self.column * self.machines + self.timing.kind)

    @cached_property
    def is_nearly_alike(self) -> bool:
        """Whether jobs cost hardly more on their second machine, so that bounds are weak."""
        return self.is_alike or structure.has_close_seconds(self._ticks)

    @cached_property
    def has_one_time_a_job(self) -> bool:
        """Whether the machines' columns differ at most in the jobs that they bar."""
        return structure.has_one_time_a_job(self.times)

    def longest_job(self) -> tuple[Exact, int]:
        """Return a time before which some job can end on no machine, and that job's class.

        Floats only pick the job: the time is exact, and so is a valid bound.
        """
        if self.timing.is_even:
            return self.shortest.item(c := int(self.shortest.argmax())), c
        times = self.times.view(np.uint64)
        if times.shape[1] > 1:
            room = np.zeros(times.shape[1], np.int64)
            np.maximum.at(room, self.column, self.timing.capacities(self.timing.earliest))
            times = times.astype(float) - room
        row = self.times[c := int(times.min(axis=1).argmax()), self.column].tolist()
        return self.timing.endings([time if time >= 0 else MAX_LOAD for time in row], min), c


class FewestModel(Model):
    """The model of the question for the fewest identical machines that meet a deadline.

    The instance has one machine, which stands for them all. A schedule is in patterns, and its
    value is its number of machines. So a target keeps the capacity, and changes that number.
    """

    counts_machines = True

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._ticks_in_deadline = (terms(instance).deadline or 0) // self.unit
        self.capacity = self.timing.capacities(self._ticks_in_deadline)

    def target(self, value: Exact) -> Target:
        return Target(value, self.capacity)

    def machines_by_kind(self, target: Target) -> Ints:
        return np.array([int(target.value)])

    def refuted_time(self, bound: Exact) -> Exact:
        return (self._ticks_in_deadline + 1) * self.unit

    def value(self, schedule: Schedule) -> Exact:
        return schedule.machines_used

    def simple_schedule(self) -> Schedule:
        """Return the schedule that gives every piece a machine of its own."""
        rows = np.arange(len(self.times))
        return Schedule(rows, rows, np.ones_like(rows), self.copies)
