"""A plan as jobs, columns and capacities, built once for a run."""

from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from knapbb.instance import Instance, exact_times, terms
from knapbb.model import structure
from knapbb.model.pace import Ints, new_pace
from knapbb.model.structure import Classes, Lots, Sets
from knapbb.times.exact import Exact
from knapbb.times.grid import MAX_LOAD
from knapbb.times.loads import FEW_JOBS, chosen_times


class Target(NamedTuple):
    """The question of every search: do the jobs fit these capacities, and so end by this time?"""

    time: Exact
    capacity: Ints


class Model:
    """What all searches know of a plan. The parts that few of them need are made on first use.

    Attributes
    ----------
    times
        Whole ticks at speed 1, with a row a job, and -1 where a job cannot run.
    column
        Each machine's column of `times`. Equal machines share one, as do those that differ only
        by the plan's speeds or busy times.
    pace
        Gives each machine's capacity at any time.
    is_alike, repeats_jobs
        Whether the machines differ at most by a speed and a busy time, and whether the classes
        have several copies each. Both only steer.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, table, own = instance, exact_times(instance), terms(instance)
        waits = own.busy and table.stored.shape[1] > 1
        self.grid = table.grid_after(float(max(own.busy or ()))) if waits else table.stored_grid
        self.jobs, self.machines = instance.shape
        self.times, self.column = structure.distinct_columns(self.grid.ticks, self.machines)
        self.is_alike = structure.is_proportional(self.times)
        self.repeats_jobs = structure.repeats_jobs(self.times)
        self.pace = new_pace(self.machines, own.busy, own.speeds, self.grid.unit)

    def target(self, time: Exact) -> Target:
        return Target(time, self.pace.capacities(time))

    @property
    def doubt(self) -> Exact:
        """The most time that rounding to ticks can hide in a makespan: under a tick a job."""
        return Fraction(self.jobs) / self.pace.slowest if self.grid.rounded else 0

    @cached_property
    def table(self) -> Ints:
        """`times` with a column for every machine."""
        table = exact_times(self.instance)
        return (table.grid if table.is_flat else self.grid).ticks

    @cached_property
    def kinds(self) -> Sets:
        """The machines of one kind have the same column, and the same capacity at every time."""
        if self.times.shape[1] == self.machines:
            return Sets(self.column, self.column, np.ones(self.machines, np.int64))
        if self.times.shape[1] == 1 and self.pace.is_even:
            return Sets(self.column, self.column[:1], np.array([self.machines]))
        return structure.as_sets(self.column * self.machines + self.pace.kind)

    @cached_property
    def classes(self) -> Classes:
        """Equal jobs, with their numbers of copies."""
        return structure.find_classes(self.times)

    @cached_property
    def lots(self) -> Lots:
        """The table in counts, with a row for each product."""
        products = structure.as_sets(self.product)
        return Lots(self.times[products.first], products.size)

    @cached_property
    def product(self) -> Ints:
        """Each job's row of `lots`."""
        return structure.row_numbers(self.times)

    @cached_property
    def is_nearly_alike(self) -> bool:
        """Whether jobs cost hardly more on their second machine, so that bounds are weak."""
        return self.is_alike or structure.has_close_seconds(self.table)

    def makespan(self, assignment: Ints) -> Exact:
        """In ticks. A schedule with a forbidden pair is a solver's fault."""
        ticks = self.grid.ticks
        if self.jobs > FEW_JOBS or ticks.shape[1] == 1:
            own = ticks[:, 0] if ticks.shape[1] == 1 else ticks[np.arange(self.jobs), assignment]
            np.add.at(sums := np.zeros(self.machines, np.int64), assignment, own)
            least, loads = min(own.min(), assignment.min()), sums.tolist()
        else:
            loads, machines = [0] * self.machines, assignment.tolist()
            for i, time in zip(machines, times := chosen_times(ticks, assignment), strict=True):
                loads[i] += time
            least = min(times + machines)
        if least < 0:
            raise RuntimeError("a solver offered a schedule with a forbidden pair")
        return self.pace.endings(loads, max)

    def longest_job(self) -> Exact:
        """A time before which some job ends on no machine. Floats only pick the job."""
        times = self.times.view(np.uint64)  # as unsigned numbers, forbidden pairs are the longest
        if self.pace.is_even:
            return int(times.min(axis=1).max())
        if times.shape[1] > 1:
            room = np.zeros(times.shape[1], np.int64)
            np.maximum.at(room, self.column, self.pace.capacities(self.pace.earliest))
            times = times.astype(float) - room
        row = self.times[times.min(axis=1).argmax(), self.column].tolist()
        return self.pace.endings([time if time >= 0 else MAX_LOAD for time in row], min)

    def fastest(self) -> Ints:
        """Each job's fastest machine."""
        if self.times.shape[1] == 1:
            return np.full(self.jobs, self.pace.speed.argmax())
        # As unsigned numbers, forbidden pairs are the longest.
        return self.grid.ticks.view(np.uint64).argmin(axis=1)
