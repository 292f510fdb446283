"""Solves a plan: the method gets it in its own form, and the answer is told in the user's."""

from fractions import Fraction
from typing import Any

from knapbb.errors import InputError
from knapbb.instance import Form, Instance, products, row_times, with_terms
from knapbb.plans.reduction import Reduction, reduced
from knapbb.plans.start import read_start
from knapbb.result import (
    Progress,
    Result,
    Status,
    as_progress,
    changed,
    exact_range,
    schedule_of,
    shown,
)
from knapbb.runtime.call import Call
from knapbb.runtime.clock import Clock
from knapbb.runtime.run import Callback
from knapbb.schedule import machine_loads
from knapbb.times.limits import check_pieces

SECONDS_A_JOB = 3e-7  # to carry a schedule back and sum it again


def solve_plan(
    instance: Instance,
    call: Call,
    end: float,
    callback: Callback | None,
    start: Any,
    deadline: Fraction | None,
) -> Result:
    if call.form is Form.PLAIN and products(instance):
        size = instance.shape[0], row_times(instance).stored.shape[1]
        check_pieces(*size, f"method {call.method!r}", "Use the default method, and ask for")
    reduction = reduced(instance, call.form)
    first, adapted = (None, "") if start is None else read_start(start, instance)
    table = with_terms(
        reduction.table,
        start=None if first is None else reduction.lowered(first),
        deadline=None if deadline is None else deadline / reduction.unit,
    )

    def told(plain: Result) -> Result:
        if reduction.table is instance and first is None and call.is_built_in:
            result = changed(plain, instance=instance)  # it has just summed this very table
            return result if deadline is None else judged(result, deadline)
        makespan, bound = (value * reduction.unit for value in exact_range(plain))
        kept = first is not None and max(machine_loads(instance, first)) <= makespan
        stats = dict(plain.stats)
        unchanged = "Nothing shorter than the start was found, so it is unchanged." * kept
        if remark := " ".join(filter(None, (stats.get("remark"), adapted, unchanged))):
            stats["remark"] = remark
        result = Result.from_assignment(
            instance,
            first if kept else reduction.lifted(schedule_of(plain)),
            bound,
            status=Status.WITHIN_GAP if plain.status == Status.OPTIMAL else plain.status,
            nodes=plain.nodes,
            stats=stats,
        )
        return result if deadline is None else judged(result, deadline)

    watch = callback and _lifting(callback, instance, reduction, call.clock)
    try:
        return told(call(table, end - len(reduction.rows) * SECONDS_A_JOB, watch))
    except InputError as error:
        error.result = error.result and told(error.result)
        raise


def judged(result: Result, deadline: Fraction) -> Result:
    """The result, with whether it meets the deadline or shows that nothing can."""
    makespan, bound = exact_range(result)
    met = True if makespan <= deadline else False if bound > deadline else None
    settled = met is None or result.status in (Status.OPTIMAL, Status.INTERRUPTED)
    status = result.status if settled else Status.DECIDED
    return changed(result, status=status, deadline=shown(deadline), deadline_met=met)


def _lifting(
    callback: Callback, instance: Instance, reduction: Reduction, clock: Clock
) -> Callback:
    def lifted(progress: Progress) -> object:
        result = Result.from_assignment(
            instance,
            reduction.lifted(schedule_of(progress)),
            Fraction(str(progress.lower_bound)) * reduction.unit,
            status=Status.TIME_LIMIT if progress.gap else Status.OPTIMAL,
            nodes=progress.nodes,
            seconds=clock.now(),
        )
        return callback(as_progress(result))

    return callback if reduction.table is instance else lifted
