"""The best schedule and bound of a run. Every improvement passes through here."""

import threading
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from knapbb.instance import terms
from knapbb.model.model import Model, Target
from knapbb.model.pace import Ints
from knapbb.runtime.evening import evened
from knapbb.schedule import machine_loads
from knapbb.times.counts import Counts, Schedule, as_assignment, as_counts
from knapbb.times.exact import Exact


class Incumbent:
    """It starts from the plan's start, or from each job on its fastest machine.

    Attributes
    ----------
    schedule, upper, lower
        The best schedule, its makespan in ticks, and a time in ticks that no schedule beats.
    enough
        The least bound that would end the run: by closing the gap, or by deciding the deadline.
    is_exact
        Whether the schedule is proved best in the digits that the grid rounds off, too.
    """

    schedule: Schedule
    upper: Exact
    enough: Exact

    def __init__(self, model: Model, gap: float, report: Callable[[], None] | None) -> None:
        self.model, self.is_exact = model, False
        self.lower = model.pace.earliest
        self._gap = Fraction(str(gap)) if gap else 0
        self._report, self._lock = report or (lambda: None), threading.RLock()
        self._start, self.deadline = terms(model.instance).start, terms(model.instance).deadline
        self._take(first := model.fastest(), model.makespan(first))
        # A start with a pair that is too long for the grid is longer than this schedule anyway.
        if (start := self._start) is not None:
            lots = as_counts(start, model.copies)
            usable = model.rows[lots.rows, model.column[lots.machines]].min() >= 0
            if usable and (makespan := model.makespan(lots)) <= self.upper:
                self._take(start, makespan)

    @property
    def assignment(self) -> Ints:
        """The best schedule as the machine of each job."""
        return as_assignment(self.schedule)

    def is_open(self, target: Target) -> bool:
        """Whether the target is neither met nor refuted."""
        return self.lower <= target.time < self.upper

    def offer(self, schedule: Schedule) -> bool:
        """Keep a copy of this schedule if it is shorter, and say whether it was."""
        makespan = self.model.makespan(schedule)
        with self._lock:
            if shorter := makespan < self.upper:
                kept = schedule if isinstance(schedule, Counts) else schedule.astype(np.int64)
                self._take(kept, makespan)
                self._report()
            return shorter

    @property
    def lots(self) -> Ints:
        """The best schedule as the number of each product on each machine."""
        return self.model.in_lots(self.schedule)

    def offer_lots(self, counts: Ints) -> bool:
        """As `offer`, for a schedule in that form."""
        return self.offer(self.model.from_lots(counts))

    def raise_bound(self, bound: Exact) -> None:
        """Record a proof that no schedule takes fewer than `bound` ticks."""
        with self._lock:
            if bound > self.lower:
                self.lower = bound
                self._report()

    def accept_gap(self, gap: Fraction) -> None:
        """From now on, this gap is close enough."""
        with self._lock:
            self._gap = gap
            self._take(self.schedule, self.upper)

    def offer_exact(self, assignment: Ints) -> None:
        """As `offer`, but judged in the user's own numbers."""
        if self.true_makespan(assignment) < self.true_makespan(self.schedule):
            self.schedule = assignment.astype(np.int64)
            self._report()

    def prove_exact(self) -> None:
        """Record a proof that no schedule is shorter in the user's own numbers."""
        self.is_exact = True
        self._report()

    def true_makespan(self, schedule: Schedule) -> Exact:
        """In the user's own numbers."""
        return max(machine_loads(self.model.instance, schedule))

    def settle(self, effort: int) -> None:
        """Choose the schedule that the caller gets: the start unless it is beaten, or else the
        best one, with equal machines evened out."""
        schedule = self.schedule
        if schedule is not self._start:
            schedule = evened(self.model.instance, schedule, effort)
            if self.model.copies is not None:
                schedule = as_counts(schedule, self.model.copies)
        if (start := self._start) is not None and (
            self.true_makespan(start) <= self.true_makespan(schedule)
        ):
            schedule = start
        self.schedule = schedule

    def _take(self, schedule: Schedule, makespan: Exact) -> None:
        model, pace, enough = self.model, self.model.pace, makespan
        if self.deadline is not None:
            enough = min(enough, late := pace.after(self.deadline / model.grid.unit))
            if makespan < late and (
                not model.grid.rounded or self.true_makespan(schedule) <= self.deadline
            ):
                enough = pace.earliest
        if self._gap and enough > pace.earliest:
            wanted = (makespan + model.doubt) * (1 - self._gap)
            enough = min(enough, pace.after(pace.before(wanted)) if wanted > pace.earliest else 0)
        self.schedule, self.enough, self.upper = schedule, enough, makespan
