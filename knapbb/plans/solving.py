"""Solves a plan: the method gets a form that it can take, and its answer is translated back."""

from fractions import Fraction
from typing import Any

from knapbb.errors import InputError
from knapbb.instance import (
    Form,
    Instance,
    on_identical_machines,
    products,
    row_times,
    terms,
    with_terms,
)
from knapbb.plans.costs import move_costs
from knapbb.plans.reduction import reduced
from knapbb.plans.start import read_start
from knapbb.result import (
    Progress,
    Result,
    Status,
    changed,
    exact_costs,
    exact_range,
    new_progress,
    reported_schedule,
    schedule_of,
    shown,
)
from knapbb.runtime.call import Call
from knapbb.runtime.run import Callback
from knapbb.schedule import machine_loads
from knapbb.times.counts import Schedule
from knapbb.times.exact import Exact
from knapbb.times.limits import check_pieces

_SECONDS_A_JOB = 3e-7  # to carry a schedule back and sum it again
_MOST_TIE_BREAKS = 2_000_000  # cells, beyond which a short effort could not even read them
_UNCHANGED = "Nothing {} than the start was found, so it is unchanged."


class PlanSolver:
    """Calls a method on a plan. `table` is the plan in the method's form, start included."""

    def __init__(
        self, instance: Instance, call: Call, start: Any, deadline: Fraction | None
    ) -> None:
        self._instance, self._call, self._deadline = instance, call, deadline
        form = Form.MERGED if terms(instance).fewest else call.form
        if terms(instance).costs and not call.takes_costs:
            raise InputError(
                f"method {call.method!r} cannot take costs. Use the default method, or a baseline"
            )
        if form is Form.PLAIN and products(instance):
            size = instance.shape[0], row_times(instance).stored.shape[1]
            check_pieces(*size, f"method {call.method!r}", "Use the default method, and ask for")
        self._is_listed = form is Form.PLAIN  # the reduction then has a row for each piece
        self._start = given = None if start is None else read_start(start, instance)
        first, plan = given.schedule if given else None, terms(instance)
        if given and call.is_default and call.takes_costs and not (plan.costs or plan.fewest):
            cells = (len(given.origins.rows) + len(row_times(instance).stored)) * instance.shape[1]
            if cells <= _MOST_TIE_BREAKS:
                moves = move_costs(instance, given)._replace(is_tie_break=True)
                instance = with_terms(instance, costs=moves)
        self.reduction = reduction = reduced(instance, form)
        self._is_reduced = reduction.table is not instance
        if first and self._is_listed:
            first = Schedule.from_assignment(first.assignment())
        self.table = with_terms(
            reduction.table,
            start=first and reduction.from_source(first),
            deadline=None if deadline is None else deadline / reduction.unit,
            fewest=terms(instance).fewest,
        )

    def solve(self, end: float, callback: Callback | None) -> Result:
        """Return the method's result in the user's terms, by the time the clock shows `end`."""
        if callback and (self._is_reduced or terms(self._instance).costs):
            callback = self._in_users_terms(callback)
        end -= len(self.reduction.rows) * _SECONDS_A_JOB
        try:
            return self._users_result(self._answer(end, callback))
        except InputError as error:
            error.result = error.result and self._users_result(error.result)
            raise

    def _answer(self, end: float, callback: Callback | None) -> Result:
        """Return the method's own result, which is for `table`."""
        return self._call(self.table, end, callback)

    def _users_result(self, answer: Result) -> Result:
        """Return the result in the user's terms, for the method's result on the reduced table."""
        instance, start, stats = self._instance, self._start, dict(answer.stats)
        makespan, bound = (value * self.reduction.unit for value in exact_range(answer))
        is_fewest = answer.machines_needed is not None
        cost, cost_bound, _ = exact_costs(answer)
        kept = start and not is_fewest and self._is_no_worse(start.schedule, makespan, cost)
        schedule = start.schedule if start and kept else self._users_schedule(schedule_of(answer))
        if start:
            unchanged = _UNCHANGED.format("shorter" if cost is None else "better") if kept else ""
            stats["moves"] = start.moves(schedule)
            remarks = stats.get("remark"), start.remark(stats["moves"]), unchanged
            if remark := " ".join(filter(None, remarks)):
                stats["remark"] = remark
        if not self._is_reduced and not kept and self._call.is_built_in:
            # The method has just summed this very table, so that need not be done again.
            shown_on = answer.instance if is_fewest else instance
            result = changed(answer, instance=shown_on, stats=stats)
        else:
            status = Status.WITHIN_GAP if answer.status == Status.OPTIMAL else answer.status
            result = self._summed(
                schedule,
                bound,
                cost_bound=cost_bound,
                status=status,
                nodes=answer.nodes,
                stats=stats,
            )
        if self._deadline is None:
            return result
        makespan, bound = exact_range(result)
        met = True if makespan <= self._deadline else False if bound > self._deadline else None
        is_open = met is None or result.cost_bound is not None
        stays = is_fewest or is_open or result.status in (Status.OPTIMAL, Status.INTERRUPTED)
        return changed(
            result,
            status=result.status if stays else Status.DECIDED,
            deadline=shown(self._deadline),
            deadline_met=met,
            machines_needed=answer.machines_needed,
        )

    def _is_no_worse(self, start: Schedule, makespan: Exact, cost: Exact | None) -> bool:
        """Return whether the start is as good as an answer with this makespan and cost.

        The cost decides if the makespans are equal, or if both meet the deadline.
        """
        length, costs = max(machine_loads(self._instance, start)), terms(self._instance).costs
        if costs is None or cost is None:
            return length <= makespan
        due = self._deadline or 0
        return (max(length, due), costs.total(start) * costs.unit) <= (max(makespan, due), cost)

    def _users_schedule(self, schedule: Schedule) -> Schedule:
        """Return the user's schedule for a schedule of the reduced table."""
        schedule = self.reduction.to_source(schedule)
        if self._is_listed:
            return Schedule.from_assignment(schedule.machines, row_times(self._instance).copies)
        return schedule

    def _summed(self, schedule: Schedule, bound: Exact, **fields: Any) -> Result:
        """Return the result of a user's schedule, with its loads summed from the user's numbers."""
        instance = self._instance
        if terms(instance).fewest:
            instance = on_identical_machines(instance, schedule.machines_used)
        elif terms(instance).costs:  # the deadline says what the bound on the cost is about
            instance = with_terms(instance, deadline=self._deadline)
        return Result.from_assignment(instance, schedule, bound, **fields)

    def _in_users_terms(self, callback: Callback) -> Callback:
        """Return a callback for the method, which passes each report on in the user's terms.

        It adds the cost where a report has none, as while a method seeks the shortest makespan.
        """

        def translate(progress: Progress) -> object:
            if progress.cost is not None and not self._is_reduced:
                return callback(progress)
            result = self._summed(self._users_schedule(reported_schedule(progress, self.table)), 0)
            makespan, costs = exact_range(result)[0], exact_costs(result)
            # A bound that looks equal to its value is equal, although both may have been rounded.
            bound: Exact = Fraction(str(progress.lower_bound)) * self.reduction.unit
            bound = makespan if progress.lower_bound == progress.makespan else bound
            if costs.bound is not None and progress.cost_bound is not None:
                is_cheapest = progress.cost_bound == progress.cost
                least = costs.cost if is_cheapest else Fraction(str(progress.cost_bound))
                costs = costs._replace(bound=least)
            schedule, seconds = schedule_of(result), self._call.clock.now()
            return callback(new_progress(schedule, makespan, bound, progress.nodes, seconds, costs))

        return translate
