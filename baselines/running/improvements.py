"""Records when a solver found each better schedule, through the callback of `knapbb.solve`."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from baselines.model import ARRIVALS
from baselines.plan import Plan, rank
from baselines.running.outcome import Run
from baselines.running.recount import cost_of, makespan_of
from knapbb import InputError, Progress
from knapbb.result import AttributeReader


class Recorder:
    """Its `record` is the callback of one run, whose clock starts when this is made.

    Our methods and adapters compute each makespan from its schedule. Any other solver only states
    it, so with `recounts` the schedules are kept, and are summed again once the run is over.
    """

    def __init__(self, plan: Plan, recounts: bool) -> None:
        self._plan, self._recounts, self._calls = plan, recounts, 0
        self._deadline, self._best = float(plan.deadline or 0), (math.inf, 0)
        self._found: list[tuple[int, float, Progress, Any]] = []
        self._started = time.perf_counter()
        self.record = AttributeReader(self._record)  # so no report needs a list of every piece

    def _record(self, progress: Progress) -> None:
        """Note the time if the schedule is better. This runs inside the timed call."""
        if (key := rank(progress.makespan, progress.cost, self._deadline)) < self._best:
            self._best, seconds = key, time.perf_counter() - self._started
            schedule = np.array(progress.assignment, np.int64) if self._recounts else None
            self._found.append((self._calls, seconds, progress, schedule))
        self._calls += 1

    def completed(self, run: Run, stats: dict[str, Any]) -> Run:
        """Return the run with the improvements that led to its schedule.

        With costs, those are the costs of the schedules that meet the deadline or, without one,
        that are as short as the last.

        A program's lines were timed as they arrived, and those times take the place of ours. If a
        schedule was not as stated, the run gets none, and says why. That is no wrong answer: the
        solver may have handed the callback on to a solve of some other table.
        """
        found, longest = [], self._deadline or float(run.makespan or 0)
        last = float((run.makespan if run.cost is None else run.cost) or 0)
        for call, seconds, stated, schedule in self._found:
            try:
                makespan, cost = _recounted(self._plan, schedule, stated)
            except InputError as error:
                return replace(run, message=f"its improvements are left out, since {error}")
            value = makespan if cost is None else cost
            if float(value) >= last and (cost is None or float(makespan) <= longest):
                found.append((stats[ARRIVALS][call] if ARRIVALS in stats else seconds, value))
        return replace(run, improvements=tuple(found))


def _recounted(plan: Plan, schedule: Any, stated: Progress) -> tuple[Any, Any]:
    """Return the makespan and the cost: exact if there is a schedule, and otherwise as stated.

    The solver's own sum may have the rounding errors of floats.
    """
    if schedule is None:
        return stated.makespan, stated.cost
    if not math.isclose(
        makespan := makespan_of(plan, lots := plan.lots(schedule)), stated.makespan
    ):
        raise InputError(f"it reported {stated.makespan} for a schedule of {float(makespan):g}")
    return makespan, cost_of(plan, lots)
