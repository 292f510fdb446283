"""Sums a solver's schedule again from the user's own plan, and tests what was said about it."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from baselines.plan import Lots, Plan, whole_numbers
from baselines.running.outcome import COST_IGNORED, INVALID, Run
from knapbb import InputError, Status
from knapbb.instance import exact_times, job_name
from knapbb.result import shown
from knapbb.times.limits import MAX_MACHINES

_ROUNDING = 1e-6  # above any gap that rounding long numbers leaves


def recounted(run: Run, plan: Plan) -> Run:
    """The run with the exact makespan of its schedule, or else marked as invalid."""
    if run.lots is None:
        return run
    try:
        makespan = makespan_of(plan, run.lots)
        if Fraction(str(shown(makespan))) != run.makespan:
            raise InputError(f"its schedule takes {shown(makespan)}, not the stated makespan")
        is_met = plan.deadline is not None and makespan <= plan.deadline
        is_shortest = run.bound == run.makespan  # they are shown alike only if they are equal
        if run.status == Status.OPTIMAL and not (is_shortest or (is_met and run.cost is not None)):
            raise InputError("it says optimal, but its bound differs from its makespan")
        run = replace(run, makespan=makespan, bound=makespan if is_shortest else run.bound)
        if plan.objective:
            run = _with_cost(run, plan, counts=is_met or plan.deadline is None)
        if plan.deadline is not None:
            return _on_deadline(run, plan.deadline, plan.fewest)
        if plan.keywords:
            _check_gap(run)
        if run.status == Status.DECIDED:
            raise InputError("it says decided, but there is no deadline")
    except InputError as error:
        nothing: Any = dict.fromkeys(("makespan", "bound", "cost", "cost_bound", "lots"))
        return replace(run, status=INVALID, message=str(error), **nothing)
    return run


def makespan_of(plan: Plan, lots: Lots) -> Fraction:
    """InputError unless the lots place every piece, where it can run and with its group."""
    rows, machines, counts, repeats = lots
    m = MAX_MACHINES if plan.fewest else plan.shape[1]

    def refuse(wrong: np.ndarray, fault: str) -> None:
        if wrong.any():
            job = job_name(plan.table, rows[k := wrong.argmax()])
            raise InputError(f"job {job!r} is on machine index {machines[k]}, {fault}")

    refuse((machines < 0) | (machines >= m), f"outside 0 to {m - 1}")
    amounts = counts if repeats is None else counts * repeats[machines]
    if not np.array_equal(np.bincount(rows, amounts, plan.table.shape[0]), plan.quantities):
        raise InputError("the schedule does not hold the quantities that were asked for")
    times, scale = _times(plan, lots)
    refuse(times < 0, "where it cannot run")
    if plan.together is not None:
        homes: dict[str, int] = {}
        placed = zip((plan.together[row] for row in rows.tolist()), machines.tolist(), strict=True)
        apart = [bool(label) and homes.setdefault(label, i) != i for label, i in placed]
        is_tied = np.array([bool(plan.together[row]) for row in rows.tolist()])
        refuse(
            np.array(apart) | (is_tied & (amounts > counts)),
            "apart from those that it must stay with",
        )

    work = [0] * (machines.max() + 1 if plan.fewest else m)
    for i, time, count in zip(machines.tolist(), times.tolist(), counts.tolist(), strict=True):
        work[i] += time * count
    speeds, busy = plan.speeds or [Fraction(1)] * len(work), plan.busy or [Fraction(0)] * len(work)
    return max(b + Fraction(w, scale) / s for w, s, b in zip(work, speeds, busy, strict=True))


def cost_of(plan: Plan, lots: Lots) -> Fraction | None:
    """Return the cost of a valid schedule, from the plan's own words, or None without costs."""
    if not plan.objective:
        return None
    rows, machines, counts = (column.tolist() for column in lots[:3])
    if plan.objective == "moves":
        pieces = np.repeat(np.arange(plan.table.shape[0]), plan.quantities).tolist()
        before = Counter(zip(pieces, plan.start or (), strict=True))
        after = Counter(dict(zip(zip(rows, machines, strict=True), counts, strict=True)))
        return Fraction((before - after).total())
    if isinstance(plan.cost, np.ndarray):
        each = plan.cost[rows, machines].tolist()
    else:
        (times, scale), ones = _times(plan, lots), [Fraction(1)] * plan.shape[1]
        rates, speeds = plan.rates or ones, plan.speeds or ones
        placed = zip(times.tolist(), machines, strict=True)
        each = [rates[i] * time / (scale * speeds[i]) for time, i in placed]
    return Fraction(sum(cost * count for cost, count in zip(each, counts, strict=True)))


def _times(plan: Plan, lots: Lots) -> tuple[Any, int]:
    """Return the time of one piece of each lot, as in `whole_numbers`."""
    table = exact_times(plan.table)
    cells = lots.rows, lots.machines % table.stored.shape[1]
    long = None if table.stored_long is None else table.stored_long[cells]
    return whole_numbers(table.stored[cells], long)


def _with_cost(run: Run, plan: Plan, counts: bool) -> Run:
    """Return the run with its exact cost. The cost `counts` unless the deadline is missed."""
    cost = run.lots and cost_of(plan, run.lots)
    assert isinstance(cost, Fraction)
    if run.cost is not None and Fraction(str(shown(cost))) != run.cost:
        raise InputError(f"its schedule costs {shown(cost)}, not the stated cost")
    if not counts:
        return replace(run, cost=None, cost_bound=None, deadline=plan.deadline)
    status, is_proved = run.status, run.cost is not None and run.cost_bound == run.cost
    if run.cost is None and run.settled:
        status = COST_IGNORED
    elif run.settled and not is_proved:
        raise InputError(f"it says {status}, but its bound on the cost differs from its cost")
    bound = cost if is_proved else run.cost_bound
    return replace(run, status=status, cost=cost, cost_bound=bound, deadline=plan.deadline)


def _check_gap(run: Run) -> None:
    """A reduction that makes a plan too easy leaves a valid schedule and bound, but far apart."""
    ranges = [] if run.deadline_met else [(run.bound, run.makespan)]
    ranges += [] if run.cost_bound is None else [(run.cost_bound, run.cost)]
    gap = max((1 - Fraction(low or 0, high) for low, high in ranges if high), default=0)
    is_claimed = run.status == Status.WITHIN_GAP and run.spec.method != "heuristic"
    if is_claimed and gap > run.spec.options.get("gap", 0) + _ROUNDING:
        raise InputError(f"it says within_gap, but leaves a gap of {float(gap):.3%}")


def _on_deadline(run: Run, deadline: Fraction, fewest: bool) -> Run:
    """For the fewest machines, `makespan` and `bound` go on to count machines."""
    assert run.makespan is not None and run.bound is not None and run.lots is not None
    met = True if run.makespan <= deadline else False if run.bound > deadline else None
    words = {True: "is met", False: "cannot be met", None: "is undecided"}
    said = f"the deadline {shown(deadline)} {words[run.deadline_met]}"
    if met != run.deadline_met or (met is None and run.status == Status.DECIDED):
        raise InputError(
            f"it says {run.status}, and that {said}, with a makespan of {shown(run.makespan)} "
            f"and a bound of {shown(run.bound)}"
        )
    if not fewest:
        if met is not False:
            _check_gap(run)
        return replace(run, message=run.message or said)
    used, machines = np.unique(run.lots.machines, return_inverse=True)
    if not met or run.machines_needed is None:
        raise InputError(f"it gives no number of machines that meets {shown(deadline)}")
    repeats = None if run.lots.repeats is None else run.lots.repeats[used]
    count = run.lots.machines_used
    if run.settled and run.machines_needed != count:
        raise InputError(f"it says {run.machines_needed} machines are needed, but uses {count}")
    return replace(
        run,
        status=str(Status.OPTIMAL) if run.settled else run.status,
        makespan=count,
        bound=run.machines_needed,
        lots=run.lots._replace(machines=machines, repeats=repeats),
        message=run.message or f"counts the machines for the deadline {shown(deadline)}",
    )
