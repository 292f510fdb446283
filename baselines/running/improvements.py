"""Records when a solver found each better schedule, through the callback of `knapbb.solve`."""

import math
import time
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from baselines.model import ARRIVALS
from baselines.plan import Plan
from baselines.running.outcome import Run
from baselines.running.recount import makespan_of
from knapbb import InputError, Progress
from knapbb.result import AttributeReader


class Recorder:
    """Its `record` is the callback of one run, whose clock starts when this is made.

    Our methods and adapters compute each makespan from its schedule. Any other solver only states
    it, so with `recounts` the schedules are kept, and are summed again once the run is over.
    """

    def __init__(self, recounts: bool) -> None:
        self._recounts, self._calls, self._best = recounts, 0, math.inf
        self._found: list[tuple[int, float, float, Any]] = []
        self._started = time.perf_counter()
        self.record = AttributeReader(self._record)  # so no report needs a list of every piece

    def _record(self, progress: Progress) -> None:
        """Note the time if the schedule is shorter. This runs inside the timed call."""
        if progress.makespan < self._best:
            self._best, seconds = progress.makespan, time.perf_counter() - self._started
            schedule = np.array(progress.assignment, np.int64) if self._recounts else None
            self._found.append((self._calls, seconds, self._best, schedule))
        self._calls += 1

    def completed(self, run: Run, plan: Plan, stats: dict[str, Any]) -> Run:
        """Return the run with the improvements that led to its schedule.

        A program's lines were timed as they arrived, and those times take the place of ours. If a
        schedule was not as stated, the run gets none, and says why. That is no wrong answer: the
        solver may have handed the callback on to a solve of some other table.
        """
        found = []
        for call, seconds, stated, schedule in self._found:
            try:
                makespan = stated if schedule is None else _recounted(plan, schedule, stated)
            except InputError as error:
                return replace(run, message=f"its improvements are left out, since {error}")
            if float(makespan) >= float(run.makespan or 0):
                found.append((stats[ARRIVALS][call] if ARRIVALS in stats else seconds, makespan))
        return replace(run, improvements=tuple(found))


def _recounted(plan: Plan, schedule: Any, stated: float) -> Fraction:
    """Return the exact makespan. The solver's own sum may have the rounding errors of floats."""
    if not math.isclose(makespan := makespan_of(plan, plan.lots(schedule)), stated):
        raise InputError(f"it reported {stated} for a schedule of {float(makespan):g}")
    return makespan
