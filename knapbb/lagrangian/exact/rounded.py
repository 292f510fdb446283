"""The incumbent of a table whose times have more digits than the grid holds."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from knapbb.instance import Instance, exact_times
from knapbb.lagrangian.arrays import Ints
from knapbb.result import Result, Status
from knapbb.runtime import clock
from knapbb.runtime.incumbent import GAP_NOT_GIVEN, Callback, Incumbent
from knapbb.times.exact import Exact
from knapbb.times.loads import exact_loads

_NOISE = Fraction(1, 10**6)  # no measurement repeats to within this share
_EFFORT = 30_000_000  # turns: a few tenths of a second, in which most small tables are settled
_REMARK = (
    "Stopped early: the times have more than 13 digits, and the makespan is within a millionth of "
    "the best possible. Set the gap to 0 to search on."
)


class RoundedIncumbent(Incumbent):
    """Stops once the gap is mere noise, unless a gap was given, and takes the exact finish."""

    def __init__(
        self, instance: Instance, time_limit: float, gap: float, callback: Callback | None
    ) -> None:
        super().__init__(instance, time_limit, gap, callback)
        self.table = exact_times(instance)
        fractional = (self.table.stored != np.rint(self.table.stored)).any()
        self._watching = gap is GAP_NOT_GIVEN and bool(fractional)
        self._enough_work = math.inf
        self._gave_up = self._proved = False

    def should_stop(self) -> bool:
        if self._watching:
            self._watch()
        return super().should_stop()

    def must_stop(self) -> bool:
        """Whether the time is up, or Ctrl-C was pressed."""
        return self.interrupted or clock.now() >= self.deadline

    @cached_property
    def loads(self) -> list[Exact]:
        """The true loads of the best schedule, once the search on the grid has ended."""
        return exact_loads(self.table, self.assignment)

    @property
    def target(self) -> int:
        """No schedule that is truly shorter has a load of more ticks than this."""
        return math.ceil(max(self.loads) / self.grid.unit) - 1

    def offer_exact(self, assignment: Ints) -> list[Exact]:
        """Keep this schedule if it is shorter in the true times, and return its loads."""
        loads = exact_loads(self.table, assignment)
        if max(loads) < max(self.loads):
            self.assignment, self.loads = assignment.astype(np.int64), loads
            self._report()
        return loads

    def prove(self) -> None:
        """Record a proof that no schedule is shorter in the true times."""
        self._proved = True
        self._report()

    def result(self) -> Result:
        if self._gave_up and self.lower < self.upper:
            self.stats |= {"remark": _REMARK, "stopped_early": True}
        result = super().result()
        if not self._proved:
            return result
        return Result.from_assignment(
            self.instance,
            self.assignment,
            status=Status.OPTIMAL,
            nodes=self.nodes,
            seconds=result.seconds,
            stats=self.stats,
        )

    def _watch(self) -> None:
        if self.work >= self._enough_work:
            self._watching, self._gave_up = False, True
            self.accept_gap(_NOISE)
        elif self._enough_work == math.inf:
            longest = self.upper + len(self.assignment)  # rounding hides up to a tick a job
            if (longest - self.lower) * _NOISE.denominator < longest:
                self._enough_work = self.work + _EFFORT
