"""The model of the question for the cheapest schedule that ends by a given time."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from knapbb.instance import Instance, row_times, terms
from knapbb.model import structure
from knapbb.model.model import Model, Target
from knapbb.model.structure import Sets
from knapbb.model.timing import Timing, new_timing
from knapbb.schedule import machine_loads
from knapbb.times.counts import Ints, Schedule
from knapbb.times.exact import Exact

_COST_BITS = 58  # in the largest total, which leaves room to weigh it against the capacities


class CostModel(Model):
    """A plan whose schedules must end by `latest_end`, and whose value is their cost.

    A class is a row of the costs, and every machine has a column. A target keeps the machines'
    capacities, and has the limit on the cost as one more.

    Attributes
    ----------
    costs
        What each class costs on each machine beyond its cheapest, less the last `shift` bits. The
        value of a schedule is the sum of these.
    base
        The cost with every job on its cheapest machine, in the plan's whole numbers.
    too_late
        A time after `latest_end`. No schedule that a search has passed over ends before it.
    """

    counts_cost, is_alike, repeats_jobs = True, False, False

    def __init__(self, instance: Instance, latest_end: Exact) -> None:
        self.instance, table, plan = instance, row_times(instance), terms(instance)
        assert plan.costs is not None
        self.given, (self.jobs, self.machines) = plan.costs, instance.shape
        # A pair that the grid drops must be too long even when the checker rounds it down to ticks.
        # That holds if it exceeds twice the end and a tick, which is 1 if all other times are 0.
        grid = table.grid_after(reach := 2 * float(latest_end))
        grid = grid if grid.ticks.max() else table.grid_after(reach + 1)
        ticks, self.unit, self.is_rounded = grid
        timing = new_timing(self.machines, plan.busy, plan.speeds, self.unit)
        self.latest_end, time = latest_end, Fraction(latest_end) / self.unit
        self.capacity = timing.capacities(time)
        self.too_late: Exact = timing.after(time) * self.unit
        self.timing, self.column = Timing(self.machines), np.arange(self.machines)
        self.times = np.broadcast_to(ticks, table.floats.shape)[self.given.rows]
        self._splits_rows = len(self.times) > len(ticks)
        self.copies, whole = self.given.copies, self.given.whole
        is_usable = table.floats[self.given.rows] < np.inf
        least = np.where(is_usable, whole, whole.max()).min(axis=1, keepdims=True)
        extra = np.where(is_usable, whole - least, 0)
        self.base = int(least[:, 0] @ self.copies)
        self.shift = max(0, int(extra.max(axis=1) @ self.copies).bit_length() - _COST_BITS)
        self.costs = np.ascontiguousarray(extra >> self.shift, np.int64)

    def target(self, value: Exact) -> Target:
        return Target(value, np.append(self.capacity, int(value)))

    def refuted_time(self, bound: Exact) -> Exact:
        return self.too_late

    def value(self, schedule: Schedule) -> Exact:
        return int(self.costs[schedule.rows, schedule.machines] @ schedule.pieces)

    def true_cost(self, value: Exact) -> Exact:
        """Return the least cost, in the user's own numbers, that a schedule of this value has."""
        return (self.base + (int(value) << self.shift)) * self.given.unit

    def in_rows(self, schedule: Schedule) -> Schedule:
        """Return the schedule of the table's own rows for a schedule of the classes."""
        if not self.has_quantities and not self._splits_rows:
            return schedule
        return Schedule.summed(self.given.rows[schedule.rows], *schedule[1:3])

    def late_machine(self, schedule: Schedule) -> int | None:
        """Return a machine that ends too late in the digits that the ticks round off, if any."""
        if not self.is_rounded:
            return None
        ends = machine_loads(self.instance, self.in_rows(schedule))
        if (end := max(ends)) <= self.latest_end:
            return None
        self.too_late = min(self.too_late, end)
        return ends.index(end)

    @cached_property
    def table(self) -> Ints:
        return np.ascontiguousarray(self.list_pieces(self.times))

    @cached_property
    def cost_table(self) -> Ints:  # type: ignore[override]
        return self.list_pieces(self.costs)

    @cached_property
    def kinds(self) -> Sets:
        """The machines of one kind have the same times, costs and capacity.

        Rounded times may hide a difference, so each machine is then a kind of its own.
        """
        columns = np.vstack([self.capacity, self.costs, self.times])
        number = structure.distinct_columns(columns, self.machines)[1]
        return structure.in_order(self.column if self.is_rounded else number)
