"""A plan as jobs, columns and capacities, built once for a run."""

from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from knapbb.instance import Instance, row_times, terms
from knapbb.model import structure
from knapbb.model.pace import Ints, new_pace
from knapbb.model.structure import Classes, Lots, Sets
from knapbb.times.counts import Counts, Schedule, as_counts, poured
from knapbb.times.exact import Exact
from knapbb.times.grid import MAX_LOAD, Grid
from knapbb.times.limits import check_pieces
from knapbb.times.loads import FEW_JOBS, chosen_times


class Target(NamedTuple):
    """The question of every search: do the jobs fit these capacities, and so end by this time?"""

    time: Exact
    capacity: Ints


class RepeatedGrid:
    """The grid of a table with quantities. Its `ticks`, a row a piece, are made on first use."""

    def __init__(self, grid: Grid, copies: Ints) -> None:
        self._rows, self._copies = grid.ticks, copies
        self.unit, self.rounded = grid.unit, grid.rounded

    @cached_property
    def ticks(self) -> Ints:
        return _repeated(self._rows, self._copies)


class Model:
    """What all searches know of a plan. The parts that few of them need are made on first use.

    Attributes
    ----------
    rows, copies
        Whole ticks at speed 1, and -1 where a job cannot run; and the plan's quantity of each row,
        if it has any. Only `times`, `table`, `classes` and `grid.ticks` have a row for each piece.
    column
        Each machine's column of `rows`. Equal machines share one, as do those that differ only
        by the plan's speeds or busy times.
    pace
        Gives each machine's capacity at any time.
    is_alike, repeats_jobs
        Whether the machines differ at most by a speed and a busy time, and whether the classes
        have several copies each. Both only steer.
    """

    grid: Grid | RepeatedGrid

    def __init__(self, instance: Instance) -> None:
        self.instance, table, own = instance, row_times(instance), terms(instance)
        waits = own.busy and table.stored.shape[1] > 1
        self.grid = table.grid_after(float(max(own.busy or ()))) if waits else table.stored_grid
        self.jobs, self.machines = instance.shape
        self._stored = self.grid.ticks
        self.rows, self.column = structure.distinct_columns(self._stored, self.machines)
        self.is_alike, self.copies = structure.is_proportional(self.rows), table.copies
        self.repeats_jobs = structure.repeats_jobs(self.rows, self.jobs)
        if self.copies is None:
            self.times = self.rows
        else:
            self.grid = RepeatedGrid(self.grid, self.copies)
        self.pace = new_pace(self.machines, own.busy, own.speeds, self.grid.unit)

    def target(self, time: Exact) -> Target:
        return Target(time, self.pace.capacities(time))

    @property
    def doubt(self) -> Exact:
        """The most time that rounding to ticks can hide in a makespan: under a tick a job."""
        return Fraction(self.jobs) / self.pace.slowest if self.grid.rounded else 0

    @cached_property
    def times(self) -> Ints:
        """`rows`, with a row a job."""
        return _repeated(self.rows, self.copies)

    @cached_property
    def table(self) -> Ints:
        """`times` with a column for every machine."""
        table = row_times(self.instance)
        return _repeated(table.grid.ticks, self.copies) if table.is_flat else self.grid.ticks

    @cached_property
    def kinds(self) -> Sets:
        """The machines of one kind have the same column, and the same capacity at every time."""
        if self.rows.shape[1] == self.machines:
            return Sets(self.column, self.column, np.ones(self.machines, np.int64))
        if self.pace.is_even:
            return structure.in_order(self.column)
        return structure.as_sets(self.column * self.machines + self.pace.kind)

    @cached_property
    def classes(self) -> Classes:
        """Equal jobs, with their numbers of copies."""
        return structure.find_classes(self.times)

    @cached_property
    def lots(self) -> Lots:
        """The table in counts, with a row for each product."""
        if self.copies is not None and self.product[-1] == len(self.rows) - 1:
            return Lots(self.rows, self.copies)
        products = structure.in_order(self.product)
        copies = np.zeros_like(products.size)
        np.add.at(copies, self.product, 1 if self.copies is None else self.copies)
        return Lots(self.rows[products.first], copies)

    @cached_property
    def product(self) -> Ints:
        """For each of `rows`, its row of `lots`."""
        return structure.row_numbers(self.rows)

    def in_lots(self, schedule: Schedule) -> Ints:
        """How many of each row of `lots` a schedule puts on each machine."""
        rows, machines, pieces = as_counts(schedule, self.copies)
        counts = np.zeros((len(self.lots.copies), self.machines), np.int64)
        np.add.at(counts, (self.product[rows], machines), pieces)
        return counts

    def from_lots(self, counts: Ints) -> Schedule:
        """The schedule with these counts. Equal rows share theirs out in order."""
        products, machines = counts.nonzero()
        lots = Counts(products, machines, counts[products, machines])
        if lots.pieces.min() < 0 or (counts.sum(axis=1) != self.lots.copies).any():
            raise RuntimeError("a solver offered counts that are not the quantities")
        if self.copies is not None and len(counts) == len(self.rows):
            return lots
        order = self.product.argsort(kind="stable")
        if self.copies is None:
            assignment = np.empty(self.jobs, np.int64)
            assignment[order] = machines.repeat(lots.pieces)
            return assignment
        lot, row, pieces = poured(lots.pieces, self.copies[order])
        return Counts.summed(order[row], machines[lot], pieces)

    @cached_property
    def is_nearly_alike(self) -> bool:
        """Whether jobs cost hardly more on their second machine, so that bounds are weak."""
        return self.is_alike or structure.has_close_seconds(self._stored)

    @cached_property
    def has_one_time_a_job(self) -> bool:
        """Whether the machines' columns differ at most in the jobs that they bar."""
        return structure.has_one_time_a_job(self.rows)

    def makespan(self, assignment: Schedule) -> Exact:
        """In ticks. A schedule with a forbidden pair is a solver's fault."""
        if isinstance(assignment, Counts):
            own = self.rows[assignment.rows, self.column[assignment.machines]] * assignment.pieces
            np.add.at(sums := np.zeros(self.machines, np.int64), assignment.machines, own)
            least, loads = own.min(), sums.tolist()
        elif (ticks := self.grid.ticks).shape[1] == 1 or self.jobs > FEW_JOBS:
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
        times = self.rows.view(np.uint64)  # as unsigned numbers, forbidden pairs are the longest
        if self.pace.is_even:
            return int(times.min(axis=1).max())
        if times.shape[1] > 1:
            room = np.zeros(times.shape[1], np.int64)
            np.maximum.at(room, self.column, self.pace.capacities(self.pace.earliest))
            times = times.astype(float) - room
        row = self.rows[times.min(axis=1).argmax(), self.column].tolist()
        return self.pace.endings([time if time >= 0 else MAX_LOAD for time in row], min)

    def fastest(self) -> Schedule:
        """Each job on its fastest machine."""
        if self.rows.shape[1] == 1:
            machines = np.full(len(self.rows), self.pace.speed.argmax())
        else:  # as unsigned numbers, forbidden pairs are the longest
            machines = self._stored.view(np.uint64).argmin(axis=1)
        if self.copies is None:
            return machines
        return Counts(np.arange(len(machines)), machines, self.copies)


def _repeated(rows: Ints, copies: Ints | None) -> Ints:
    if copies is None:
        return rows
    check_pieces(int(copies.sum()), rows.shape[1])
    return rows.repeat(copies, axis=0)
