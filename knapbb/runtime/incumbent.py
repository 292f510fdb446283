"""The best schedule and bound of a run. Every improvement passes through here."""

import threading
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from knapbb.instance import on_identical_machines, row_times, terms
from knapbb.model.model import Model, Target
from knapbb.result import Progress, Result, Status, changed, exact_range, new_progress, shown
from knapbb.runtime.balancing import balanced
from knapbb.schedule import machine_loads
from knapbb.times.counts import Ints, Schedule
from knapbb.times.exact import Exact
from knapbb.times.limits import MAX_MACHINES
from knapbb.times.loads import lot_durations

_PACKING_EFFORT = 10_000  # a few milliseconds: a packing leaves its last machines nearly empty


class Incumbent:
    """The best schedule and bound so far.

    The first schedule is the plan's start, if that is no worse than the model's simple schedule.

    Attributes
    ----------
    schedule, upper, lower
        The best schedule, its value, and a value that no schedule can beat. See `Target`.
    stopping_bound
        The least `lower` that would end the run, by closing the gap or by deciding the deadline.
    deadline
        The makespan that is asked about, if any, in the table's own unit.
    is_exact
        Whether the schedule is proved best in the digits that the ticks round off, too.
    """

    schedule: Schedule
    upper: Exact
    stopping_bound: Exact

    def __init__(self, model: Model, gap: float, report: Callable[[], None] | None) -> None:
        self.model, self.is_exact = model, False
        self.lower = model.timing.earliest
        self._gap = Fraction(str(gap)) if gap else 0
        self._report, self._lock = report or (lambda: None), threading.RLock()
        self._start, self.deadline = terms(model.instance).start, terms(model.instance).deadline
        first, start = self._first_schedules()
        self._take(first, model.value(first))
        if start is not None and self._is_usable(start):
            value = model.value(start)
            if value <= self.upper:
                self._take(start, value)

    def _first_schedules(self) -> tuple[Schedule, Schedule | None]:
        """Return a schedule that is sure to be usable, and the plan's start if it has one."""
        return self.model.simple_schedule(), self._start

    def is_open(self, target: Target) -> bool:
        """Return whether the target is neither met nor refuted."""
        return self.lower <= target.value < self.upper

    def offer(self, schedule: Schedule) -> bool:
        """Keep this schedule if it is better than the best, and return whether it was."""
        value = self.model.value(schedule)
        with self._lock:
            if is_better := value < self.upper:
                self._take(schedule, value)
                self._report()
            return is_better

    def offer_assignment(self, assignment: Ints) -> bool:
        """As `offer`, given the machine of each piece. The caller may go on changing its array."""
        return self.offer(Schedule.from_assignment(assignment.astype(np.int64), self.model.copies))

    def raise_bound(self, bound: Exact) -> None:
        """Record a proof that no schedule has a value below this one."""
        with self._lock:
            if bound > self.lower:
                self.lower = bound
                self._report()

    def accept_gap(self, gap: Fraction) -> None:
        """Let the run end, from now on, as soon as its gap is no larger than this."""
        with self._lock:
            self._gap = gap
            self._take(self.schedule, self.upper)

    def offer_exact(self, schedule: Schedule) -> None:
        """As `offer`, but the makespans are compared in the user's own numbers."""
        if self.true_makespan(schedule) < self.true_makespan(self.schedule):
            self.schedule = schedule
            self._report()

    def prove_exact(self) -> None:
        """Record a proof that no schedule is shorter in the user's own numbers."""
        self.is_exact = True
        self._report()

    def true_makespan(self, schedule: Schedule) -> Exact:
        """Return the schedule's makespan in the user's own numbers."""
        return max(machine_loads(self.model.instance, schedule))

    def true_bound(self) -> Exact:
        """Return the bound on the makespan in the user's own numbers."""
        return self.lower if self.model.unit == 1 else self.lower * self.model.unit

    def choose_final_schedule(self, effort: int) -> None:
        """Keep the start unless it is beaten, and else balance the loads of equal machines."""
        if (schedule := self.schedule) is not self._start:
            schedule = balanced(self.model.instance, schedule, effort)
            schedule = Schedule.summed(*schedule) if self.model.has_quantities else schedule
        if (start := self._start) and self.true_makespan(start) <= self.true_makespan(schedule):
            schedule = start
        self.schedule = schedule

    def result(self, unfinished: Status, **counters: Any) -> Result:
        """Return the schedule and the bound in the user's own numbers, summed again from those.

        The status is `unfinished` if the run's question is still open.
        """
        model, finished = self.model, Status.OPTIMAL if self.is_exact else Status.WITHIN_GAP
        status = finished if self.lower >= self.stopping_bound else unfinished
        return Result.from_assignment(
            model.instance, self.schedule, self.true_bound(), status=status, **counters
        )

    def progress(self, nodes: int, seconds: float) -> Progress:
        """Return a report for a callback. Exact ticks need no second sum, which saves its time."""
        unit = 1 if self.model.unit == 1 else self.model.unit
        makespan, bound = self.upper * unit, self.lower * unit
        if self.model.is_rounded or self.model.counts_machines:
            makespan, bound = exact_range(self.result(Status.TIME_LIMIT))
        return new_progress(self.schedule, makespan, bound, nodes, seconds)

    def _is_usable(self, schedule: Schedule) -> bool:
        """Return whether every pair of the schedule has a time in ticks.

        A pair that is too long for the ticks is in no good schedule, so nothing is lost by refusing
        it.
        """
        times = self.model.times[schedule.rows, self.model.column[schedule.machines]]
        return bool(times.min() >= 0)

    def _take(self, schedule: Schedule, value: Exact) -> None:
        """Make this the best schedule."""
        self.schedule, self.stopping_bound = schedule, self._stopping_bound(schedule, value)
        self.upper = value

    def _stopping_bound(self, schedule: Schedule, value: Exact) -> Exact:
        """Return the least bound that would end the run, if this were its best schedule."""
        model, timing, bound = self.model, self.model.timing, value
        if self.deadline is not None:
            bound = min(bound, late := timing.after(self.deadline / model.unit))
            if value < late and (
                not model.is_rounded or self.true_makespan(schedule) <= self.deadline
            ):
                bound = timing.earliest
        if self._gap and bound > timing.earliest:
            wanted = (value + model.rounding_error) * (1 - self._gap)
            enough = timing.after(timing.before(wanted)) if wanted > timing.earliest else 0
            bound = min(bound, enough)
        return bound


class FewestIncumbent(Incumbent):
    """The incumbent of a `FewestModel`. It counts machines, and every schedule meets the deadline.

    The run ends only when the number of machines is proved, since a gap is about a makespan.
    """

    def __init__(self, model: Model, gap: float, report: Callable[[], None] | None) -> None:
        self._latest_end = terms(model.instance).deadline or 0
        super().__init__(model, 0, report)
        self.lower, self.deadline = 1, None

    def offer(self, schedule: Schedule) -> bool:
        """Keep a schedule that meets the deadline on fewer machines, and return whether it did."""
        is_better = schedule.machines_used < self.upper
        return is_better and self._is_usable(schedule) and super().offer(schedule.in_patterns())

    def raise_bound(self, bound: Exact) -> None:
        """Record the bound without a report, since a `Progress` has no place for it."""
        with self._lock:
            self.lower = max(self.lower, bound)

    def choose_final_schedule(self, effort: int) -> None:
        """Balance the loads, unless that would change the start or break patterns up."""
        is_listed = not self.model.has_quantities and self.upper <= MAX_MACHINES
        if is_listed and self.schedule is not self._start:
            instance = on_identical_machines(self.model.instance, int(self.upper))
            self.schedule = balanced(instance, self.schedule.by_machine(), _PACKING_EFFORT)

    def result(self, unfinished: Status, **counters: Any) -> Result:
        """Return the result on the machines used. Its bound is one on their makespan.

        That is the longest job or the mean load, and it is 0 while fewer machines may do, so that
        the status "optimal" cannot hide an open number of machines.
        """
        model, is_proved = self.model, self.lower >= self.upper
        single = model.simple_schedule()
        times, scale = lot_durations(row_times(model.instance), single)
        work = sum(time * count for time, count in zip(times, model.copies.tolist(), strict=True))
        result = Result.from_assignment(
            on_identical_machines(model.instance, int(self.upper)),
            self.schedule,
            Fraction(max(max(times), -(-work // self.upper)), scale) if is_proved else 0,
            status=Status.DECIDED if is_proved else unfinished,
            **counters,
        )
        deadline = shown(self._latest_end)
        return changed(result, deadline=deadline, deadline_met=True, machines_needed=self.lower)

    def _is_usable(self, schedule: Schedule) -> bool:
        """Return whether the schedule meets the deadline, in the user's own numbers."""
        return self.true_makespan(schedule) <= self._latest_end

    def _stopping_bound(self, schedule: Schedule, value: Exact) -> Exact:
        return value
