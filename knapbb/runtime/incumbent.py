"""The best schedule and bound of a run. Every improvement passes through here."""

import _signal as signal  # the public wrappers spend 30 microseconds a run converting to enums
import threading
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.instance import Instance, exact_times, terms
from knapbb.result import Progress, Result, Status, as_progress
from knapbb.runtime import clock
from knapbb.runtime.evening import evened
from knapbb.times.loads import FEW_JOBS, chosen_times, exact_loads

Callback = Callable[[Progress], object]


class _NotGiven(float):
    """A 0 that a method can tell from a 0 that the user wrote."""


GAP_NOT_GIVEN = _NotGiven(0)

_WORK_AN_EFFORT = 20_000  # lets the last pass take about a hundredth of a long run


class Incumbent:
    """Holds `assignment`, `upper` and `lower` in grid ticks, and decides when a run must stop.

    It starts from a bound of 0, and from each job on its fastest machine or the plan's start. If
    the plan has a deadline, meeting or refuting that ends the run. Inside a ``with`` block, Ctrl-C
    only sets `interrupted`, so a search always stops between two whole steps.
    """

    def __init__(
        self,
        instance: Instance,
        time_limit: float,
        gap: float = 0.0,
        callback: Callback | None = None,
    ) -> None:
        self.started = clock.now()
        self.deadline = self.started + time_limit
        self.instance = instance
        self._table = exact_times(instance)
        self.grid = self._table.stored_grid  # it has one column if the table is flat
        stored, n = self.grid.ticks, len(self.grid.ticks)
        # Summing the user's own numbers at the end takes time too, and more for long decimals.
        self.deadline -= min(time_limit / 2, n * (2e-6 if self.grid.rounded else 1.5e-7))
        if not self._table.is_flat:
            self.ticks = stored
        self.lower = 0
        self.nodes = 0
        self.work = 0  # the turns of the default method so far, summed
        self.stats: dict[str, Any] = {}
        self.interrupted = False
        self._gap = Fraction(str(gap)) if gap else 0
        self._callback, self._reporting = callback, False
        self._lock = threading.RLock()
        self._previous_handler: Any = None
        # As unsigned numbers, forbidden pairs are the longest.
        self.assignment: NDArray[np.int64] = stored.view(np.uint64).argmin(axis=1)
        self.upper = self._makespan(self.assignment)
        start, self._due = terms(instance).start, terms(instance).deadline
        # A start with a pair that is too long for the grid is longer than this schedule anyway.
        if start is not None and self._durations(start).min() >= 0:
            makespan = self._makespan(start)
            if makespan <= self.upper:
                self.assignment, self.upper = start.copy(), makespan
        self._late = None if self._due is None else self._due // self.grid.unit + 1  # in ticks
        self._on_time = self._meets_deadline()

    @cached_property
    def ticks(self) -> NDArray[np.int64]:
        """The table with a column for every machine. A flat one is spread out only if need be."""
        return self._table.grid.ticks

    def __enter__(self) -> Self:
        in_main_thread = threading.current_thread() is threading.main_thread()
        if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            self._previous_handler = signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if self._previous_handler is not None:
            signal.signal(signal.SIGINT, self._previous_handler)
        if isinstance(error, InputError | OSError) and not self._reporting:
            vars(error)["result"] = self.result()  # a full disk must not cost the schedule

    def offer(self, assignment: NDArray[np.integer]) -> bool:
        """Keep a copy of this schedule if it is shorter, and say whether it was."""
        makespan = self._makespan(assignment)
        with self._lock:
            if makespan >= self.upper:
                return False
            self.assignment, self.upper = assignment.astype(np.int64), makespan
            self._on_time = self._meets_deadline()
            self._report()
            return True

    def raise_bound(self, bound: int) -> None:
        """Record a proof that no schedule takes fewer than `bound` ticks."""
        with self._lock:
            if bound > self.lower:
                self.lower = int(bound)
                self._report()

    def accept_gap(self, gap: Fraction) -> None:
        """From now on, this gap is close enough, unless a deadline is to be decided."""
        if self._due is None:
            self._gap = gap

    def sufficient_bound(self) -> int:
        """The least bound, in ticks, that would put the best schedule within the gap.

        With a deadline, it is at most the bound that refutes that; once it is met, any will do.
        """
        enough = self.upper
        if self._late is not None:
            enough = self.lower if self._on_time else min(enough, self._late)
        if not self._gap:
            return enough
        # Rounding hides less than a tick a job of the true makespan.
        hidden = len(self.assignment) if self.grid.rounded else 0
        return min(enough, -int(-(self.upper + hidden) * (1 - self._gap) // 1))

    def should_stop(self) -> bool:
        """Whether the gap is closed, the time is up, or Ctrl-C was pressed."""
        return (
            self.lower >= self.sufficient_bound()
            or self.interrupted
            or clock.now() >= self.deadline
        )

    def result(self) -> Result:
        """The state of the run, in the user's own numbers. At its end, machines are evened out."""
        if not self._reporting:
            self.assignment = evened(self._table, self.assignment, self.work // _WORK_AN_EFFORT)
        if self.lower > self.upper:
            raise RuntimeError(f"a bound of {self.lower} ticks exceeds a schedule of {self.upper}")
        if self.lower >= self.sufficient_bound():
            status = Status.WITHIN_GAP
        else:
            status = Status.INTERRUPTED if self.interrupted else Status.TIME_LIMIT
        unit = self.grid.unit
        return Result.from_assignment(
            self.instance,
            self.assignment,
            self.lower if unit == 1 else self.lower * unit,
            status=status,
            nodes=self.nodes,
            seconds=clock.now() - self.started,
            stats=self.stats,
        )

    def _meets_deadline(self) -> bool:
        if self._due is None or self._late is None or self.upper >= self._late:
            return False
        return not self.grid.rounded or max(exact_loads(self._table, self.assignment)) <= self._due

    def _durations(self, assignment: NDArray[np.integer]) -> NDArray[np.int64]:
        ticks = self.grid.ticks
        return ticks[:, 0] if self._table.is_flat else ticks[np.arange(len(ticks)), assignment]

    def _makespan(self, assignment: NDArray[np.integer]) -> int:
        if len(assignment) > FEW_JOBS or self._table.is_flat:
            durations, sums = (
                self._durations(assignment),
                np.zeros(len(self.instance.machines), np.int64),
            )
            np.add.at(sums, assignment, durations)
            least, makespan = min(durations.min(), assignment.min()), int(sums.max())
        else:
            loads, machines = [0] * len(self.instance.machines), assignment.tolist()
            times = chosen_times(self.grid.ticks, assignment)
            for i, time in zip(machines, times, strict=True):
                loads[i] += time
            least, makespan = min(times + machines), max(loads)
        if least < 0:
            raise RuntimeError("a solver offered a schedule with a forbidden pair")
        return makespan

    def _interrupt(self, *_: object) -> None:
        self.interrupted = True

    def _report(self) -> None:
        if self._callback is None:
            return
        self._reporting = True
        try:
            self._callback(as_progress(self.result()))
        except KeyboardInterrupt:
            self.interrupted = True
        self._reporting = False
