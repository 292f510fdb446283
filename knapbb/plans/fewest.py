"""Asks for the fewest identical machines that meet a deadline.

The default method answers that itself. Any other method is asked about one number of machines at a
time, in a bisection.
"""

from fractions import Fraction
from typing import Any

from knapbb.errors import InputError
from knapbb.instance import Instance, on_identical_machines, row_name, row_times, with_terms
from knapbb.plans.reduction import Reduction
from knapbb.plans.solving import PlanSolver
from knapbb.plans.values import refuse_costs_for_fewest
from knapbb.result import Result, Status, changed, schedule_of, shown
from knapbb.runtime.call import Call
from knapbb.runtime.run import Callback, Run
from knapbb.times.limits import check_size

_SHARE = 0.25  # of the time left, for a number that cannot end the search: it may be the hard one


class FewestSolver(PlanSolver):
    """Finds a schedule that meets the deadline on as few machines as the time allows."""

    def __init__(self, instance: Instance, call: Call, start: Any, deadline: Fraction) -> None:
        refuse_costs_for_fewest(instance)
        instance = with_terms(instance, fewest=True, deadline=deadline)
        super().__init__(instance, call, start, deadline)
        _require_each_job_to_fit(self.reduction, deadline)
        if not call.is_default and "certificate" in call.options:
            raise InputError("only the default method can certify a number of machines")

    def _answer(self, end: float, callback: Callback | None) -> Result:
        """Return the answer for the merged `table`. A bisection hands on the user's own plan."""
        call, reduction = self._call, self.reduction
        if call.is_default:
            return super()._answer(end, callback)
        with call.clock.paused():
            from knapbb.solver.heuristics.first_fit import first_fit

        with Run(self.table, end - call.clock.now(), callback=callback) as run:
            best, status, lowest = run.best, Status.TIME_LIMIT, 1  # numbers below `lowest` resisted
            best.raise_bound(run.model.machines_for_the_work())
            if not best.offer(first_fit(run.model)):
                run.report()
            while not run.should_stop() and lowest < best.upper:
                now, most = call.clock.now(), int(best.upper) - 1
                check_size(1, count := (max(lowest, int(best.lower)) + most) // 2)
                plan = on_identical_machines(reduction.source, count)
                until = end if count == most else now + _SHARE * (end - now)
                try:
                    answer = PlanSolver(plan, call, None, self._deadline).solve(until, None)
                except KeyboardInterrupt:
                    run.cancel()
                    break
                run.nodes += answer.nodes
                if answer.deadline_met:
                    best.offer(reduction.from_source(schedule_of(answer)))
                    lowest = min(lowest, int(best.upper) - 1)
                elif answer.deadline_met is None:
                    status, lowest = answer.status, count + 1
                else:
                    best.raise_bound(count + 1)
                if answer.status == Status.INTERRUPTED:
                    run.cancel()
            result = run.finish()
        return changed(result, status=status) if result.status == Status.TIME_LIMIT else result


def _require_each_job_to_fit(reduction: Reduction, deadline: Fraction) -> None:
    """Raise InputError, with the job's name, if the longest job alone misses the deadline."""
    table = row_times(reduction.table)
    ties = (table.stored[:, 0] == table.stored.max()).nonzero()[0]  # their last digits may differ
    longest = max(ties[:1] if table.long is None else ties, key=lambda r: table.value(r, 0))
    if (time := table.value(longest, 0) * reduction.unit) > deadline:
        name = row_name(reduction.source, int((reduction.rows == longest).argmax()))
        is_alone = reduction.table is reduction.source
        raise InputError(
            f"no number of machines meets the deadline {shown(deadline)}: job {name!r} "
            f"{'takes' if is_alone else 'and those that stay with it take'} {shown(time)}"
        )
