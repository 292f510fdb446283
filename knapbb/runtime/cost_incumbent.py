"""The cheapest schedule so far, among those that settle the question of the makespan."""

import math
from collections.abc import Callable
from typing import Any

from knapbb.model.costs import CostModel
from knapbb.result import CostRange, Progress, Result, Status, new_progress
from knapbb.runtime.incumbent import Incumbent
from knapbb.times.counts import Schedule
from knapbb.times.exact import Exact


class CostIncumbent(Incumbent):
    """The incumbent of a `CostModel`. It takes over from `shortest`, that of the makespan.

    Its schedules meet the deadline or, without one, are no longer than the shortest found.
    """

    model: CostModel

    def __init__(self, shortest: Incumbent, gap: float, report: Callable[[], None] | None) -> None:
        self.shortest, self._is_due = shortest, shortest.deadline is not None
        makespan = shortest.true_makespan(shortest.schedule)
        model = CostModel(shortest.model.instance, max(makespan, shortest.deadline or 0))
        self._makespan_bound = makespan if shortest.is_exact else shortest.true_bound()
        super().__init__(model, gap, report)
        self.deadline = None

    def _first_schedules(self) -> tuple[Schedule, Schedule | None]:
        matched = self.model.given.matched
        return matched(self.shortest.schedule), self._start and matched(self._start)

    def choose_final_schedule(self, effort: int) -> None:
        """Leave the schedule as it is, since balancing its loads could raise its cost."""

    def result(self, unfinished: Status, **counters: Any) -> Result:
        """Return the result, whose status is `unfinished` if the makespan or the cost is open."""
        model, shortest = self.model, self.shortest
        is_cheapest = self.lower >= self.stopping_bound or model.given.is_tie_break
        is_finished = is_cheapest and shortest.lower >= shortest.stopping_bound
        return Result.from_assignment(
            model.instance,
            model.in_rows(self.schedule),
            self._makespan_bound,
            cost_bound=model.true_cost(self.lower),
            status=Status.WITHIN_GAP if is_finished else unfinished,
            **counters,
        )

    def progress(self, nodes: int, seconds: float) -> Progress:
        model, schedule = self.model, self.model.in_rows(self.schedule)
        cost = model.given.total(schedule) * model.given.unit
        costs = CostRange(cost, model.true_cost(self.lower), self._is_due)
        makespans = self.true_makespan(schedule), self._makespan_bound
        return new_progress(schedule, *makespans, nodes, seconds, costs)

    def _is_usable(self, schedule: Schedule) -> bool:
        """Return whether the schedule ends in time, in ticks and in the user's own numbers."""
        model = self.model
        fits = super()._is_usable(schedule) and (model.loads(schedule) <= model.capacity).all()
        return bool(fits) and model.late_machine(schedule) is None

    def offer(self, schedule: Schedule) -> bool:
        """Keep a schedule of the classes if it is cheaper and in time. Return whether it was."""
        is_cheaper = self.model.value(schedule) < self.upper
        return is_cheaper and self._is_usable(schedule) and super().offer(schedule)

    def _stopping_bound(self, schedule: Schedule, value: Exact) -> Exact:
        """Return the least bound on the cost that is within the gap of this value."""
        model = self.model
        allowed = self._gap * model.true_cost(value) / model.given.unit if self._gap else 0
        return value - (math.floor(allowed) >> model.shift)
