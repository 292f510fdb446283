"""One run of a built-in method: its clock, its incumbent, and the rules for when it stops."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Self

import numpy as np

from knapbb.instance import Instance, row_times, terms
from knapbb.model.model import FewestModel, Model
from knapbb.result import Progress, Result, Status
from knapbb.runtime.clock import Clock
from knapbb.runtime.cost_incumbent import CostIncumbent
from knapbb.runtime.incumbent import FewestIncumbent, Incumbent
from knapbb.runtime.interrupts import Listener, listening
from knapbb.times.grid import most_ticks

Callback = Callable[[Progress], object]


class _NotGiven(float):
    """A 0 that a method can tell from a 0 that the user wrote."""


GAP_NOT_GIVEN = _NotGiven(0)

_WORK_AN_EFFORT = 20_000  # lets the last pass take about a hundredth of a long run

# The last part of the time, which goes to the costs if the makespan stays open.
_SHARE_FOR_COSTS, _SHARE_FOR_TIES = 0.4, 0.1
# Breaking ties may take this much work, beyond a share of what the makespan took.
_WORK_FOR_TIES = 20_000_000

_NOISE = Fraction(1, 10**6)  # no measurement repeats to within this share
_WORK_WITHIN_NOISE = 12_000_000  # about a tenth of a second, which solves most small tables
_NOISE_REMARK = (
    "Stopped early: the times have more than {} digits, and the makespan is within a millionth of "
    "the best possible. Set the gap to 0 to search on."
)


class Run:
    """One run of a built-in method.

    Inside ``with run``, Ctrl-C only sets `interrupted`, so that a search stops between two steps.

    Attributes
    ----------
    model, best
        The plan in ticks, and the best schedule and bound so far.
    end
        The time on the `clock` at which the search must stop.
    work
        The length of the default method's turns, summed over its rounds so far.
    """

    def __init__(
        self,
        instance: Instance,
        time_limit: float,
        gap: float = 0.0,
        callback: Callback | None = None,
    ) -> None:
        self.clock, self.time_limit, self.gap = Clock(), time_limit, gap
        fewest = terms(instance).fewest
        self.model = model = (FewestModel if fewest else Model)(instance)
        report = self.report if callback else None
        self.best = (FewestIncumbent if fewest else Incumbent)(model, gap, report)
        # Summing the user's own numbers at the end takes time too, and more for long decimals.
        reserve = len(model.times) * (2e-6 if model.is_rounded else 1.5e-7)
        self.end = self._last_end = time_limit - min(time_limit / 2, reserve)
        if (costs := terms(instance).costs) and self.best.deadline is None:
            self.end *= 1 - (_SHARE_FOR_TIES if costs.is_tie_break else _SHARE_FOR_COSTS)
        self.nodes = self.work = 0
        self._most_work = math.inf
        self.stats: dict[str, Any] = {}
        self._callback, self._is_cancelled = callback, False
        self._listener, self._listening = Listener(), listening()
        self._stops_at_noise = model.is_rounded and gap is GAP_NOT_GIVEN and _is_measured(instance)
        self._noise_reached = math.inf  # the work at which the gap was first mere noise

    def __enter__(self) -> Self:
        self.clock.__enter__()
        self._listener = self._listening.__enter__()
        self._listener.is_holding = True
        return self

    def __exit__(self, *_: object) -> None:
        self._listening.__exit__(None, None, None)
        self.clock.__exit__()

    @property
    def interrupted(self) -> bool:
        """Whether a signal, the callback or a failed thread has asked the run to stop."""
        return self._is_cancelled or self._listener.has_heard

    def cancel(self) -> None:
        """Stop the run as Ctrl-C would."""
        self._is_cancelled = True

    def must_stop(self) -> bool:
        """Return whether the time is up, or the run was interrupted."""
        if (now := self.clock.now()) < self.end:
            return self.interrupted
        return self.interrupted or now >= self._last_end or self._has_cost_to_lower()

    def _has_cost_to_lower(self) -> bool:
        """Return whether there are costs, unless they only break ties and no job has moved."""
        plan = terms(self.model.instance)
        is_unmoved = self.best.schedule is plan.start
        return plan.costs is not None and not (plan.costs.is_tie_break and is_unmoved)

    def should_stop(self) -> bool:
        """Return whether the run must stop, or has answered its question."""
        is_answered = self.best.lower >= self.best.stopping_bound
        return is_answered or self.work > self._most_work or self.must_stop()

    def end_round(self, turn: int) -> None:
        """Count a round with turns of this length, and apply the rule for measured times.

        Unless the user gave a gap, a run on measured times ends soon after its gap is mere noise.
        """
        self.work += turn
        best, error = self.best, self.model.rounding_error
        if self._stops_at_noise and best.lower >= (best.upper + error) * (1 - _NOISE):
            self._noise_reached = min(self._noise_reached, self.work)
            if self.work >= self._noise_reached + _WORK_WITHIN_NOISE:
                digits = len(str(most_ticks(self.model.jobs))) - 1
                self.stats |= {"remark": _NOISE_REMARK.format(digits), "stopped_early": True}
                best.accept_gap(_NOISE)

    def turn_to_costs(self) -> bool:
        """Make the cost the run's question, and return whether there is such a question.

        There is none without costs, or if the best schedule misses the deadline.
        """
        best, costs = self.best, terms(self.model.instance).costs
        if costs is None or not self._has_cost_to_lower():
            return False
        if best.deadline is not None and best.true_makespan(best.schedule) > best.deadline:
            return False
        if costs.is_tie_break:
            self._most_work = _WORK_FOR_TIES + _SHARE_FOR_TIES * self.work
        report = None if costs.is_tie_break or not self._callback else self.report
        self.best = CostIncumbent(best, 0 if costs.is_tie_break else self.gap, report)
        self.model, self.end, self.work = self.best.model, self._last_end, 0
        self._stops_at_noise = False
        return True

    def finish(self) -> Result:
        """Choose the schedule that the caller gets, and return the result."""
        self.best.choose_final_schedule(self.work // _WORK_AN_EFFORT)
        return self.result()

    def result(self) -> Result:
        """Return the state of the run, in the user's own numbers."""
        best, status = self.best, Status.INTERRUPTED if self.interrupted else Status.TIME_LIMIT
        if best.lower > best.upper:
            raise RuntimeError(f"a bound of {best.lower} exceeds a schedule of {best.upper}")
        return best.result(status, nodes=self.nodes, seconds=self.clock.now(), stats=self.stats)

    def report(self) -> None:
        """Tell the callback, if there is one, of the best schedule and bound."""
        try:
            if self._callback:
                self._callback(self.best.progress(self.nodes, self.clock.now()))
        except KeyboardInterrupt:
            self.cancel()


def _is_measured(instance: Instance) -> bool:
    """Return whether the last digits may be noise. A deadline or whole numbers say they matter."""
    times = row_times(instance).stored
    return terms(instance).deadline is None and bool((times != np.rint(times)).any())
