"""Validity of a schedule, and when each job runs, in the user's own numbers."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InvalidSchedule
from knapbb.instance import Instance, job_name, row_name, row_names, row_times, terms
from knapbb.times.counts import Schedule
from knapbb.times.exact import Exact
from knapbb.times.loads import exact_loads, lot_durations

Spans = tuple[list[int | float], list[int | float]]


def checked_schedule(instance: Instance, schedule: Any) -> Schedule:
    """Return the schedule, which may be given as the machine of each job.

    InvalidSchedule unless it places every piece, on a machine that can run it and with its group.
    """
    table, plan = row_times(instance), terms(instance)
    if isinstance(schedule, Schedule):
        _check_counts(instance, schedule)
    else:
        schedule = Schedule.from_assignment(_indices(instance, schedule), table.copies)
    rows, machines, _, _ = schedule
    times = table.floats[rows, machines]
    if times[k := int(times.argmax())] == math.inf:
        job, machine = row_name(instance, rows[k]), instance.machines[machines[k]]
        raise InvalidSchedule(f"job {job!r} cannot run on machine {machine!r}")
    if plan.groups is not None:
        groups = plan.groups[rows]
        first = np.unique(groups, return_index=True)[1][groups]
        apart = (machines != machines[first]) | (schedule.amounts > schedule.pieces)
        if (apart := apart if plan.loose is None else apart & ~plan.loose[rows]).any():
            k = int(apart.argmax())
            pair = f"{row_name(instance, rows[first[k]])!r} and {row_name(instance, rows[k])!r}"
            raise InvalidSchedule(f"jobs {pair} must stay together, but are on different machines")
    return schedule  # type: ignore[no-any-return]


def _indices(instance: Instance, assignment: Any) -> NDArray[np.int64]:
    """Return the assignment as an array. InvalidSchedule unless it gives each job a machine."""
    n, m = instance.shape
    try:
        machines = np.asarray(assignment)
    except ValueError:
        raise InvalidSchedule("the schedule is not a flat list of machine indices") from None
    if machines.shape != (n,):
        raise InvalidSchedule(f"the schedule has {machines.size} entries for {n} jobs")
    if machines.dtype.kind not in "iu":
        raise InvalidSchedule("the schedule holds machine indices that are not whole numbers")
    if machines[machines.argmin()] < 0 or machines[machines.argmax()] >= m:
        j = int(np.argmax((machines < 0) | (machines >= m)))
        raise InvalidSchedule(
            f"job {job_name(instance, j)!r} is on machine index {machines[j]}, outside 0 to {m - 1}"
        )
    return machines.astype(np.int64)


def _check_counts(instance: Instance, schedule: Schedule) -> None:
    """Refuse lots that are not of the table's rows and machines, or that miss its quantities."""
    table, (rows, machines, pieces, repeats) = row_times(instance), schedule
    n, wanted = len(table.stored), 1 if table.copies is None else table.copies
    if not len(rows) or pieces[pieces.argmin()] < 0:
        raise InvalidSchedule("the schedule has no lot, or one with a negative number")
    for indices, count in ((rows, n), (machines, _loads_listed(instance, schedule))):
        if int(indices[indices.view(np.uint64).argmax()]) not in range(count):  # or is negative
            raise InvalidSchedule(
                "the schedule has a lot of an unknown job, or on an unknown machine"
            )
    totals = np.bincount(rows, pieces if repeats is None else 1.0 * pieces * repeats[machines], n)
    if (wrong := totals != wanted)[r := int(wrong.argmax())]:  # floats are exact up to 2**53
        raise InvalidSchedule(
            f"job {row_name(instance, r)!r} has a quantity of {np.broadcast_to(wanted, n)[r]:,}, "
            f"but the schedule holds {totals[r]:,.0f}"
        )


def machine_loads(instance: Instance, schedule: Schedule) -> list[Exact]:
    """Return when each machine or pattern finishes, at its speed and after its busy time."""
    plan = terms(instance)
    loads = exact_loads(row_times(instance), schedule, _loads_listed(instance, schedule))
    if plan.speeds:
        loads = [load / speed for load, speed in zip(loads, plan.speeds, strict=True)]
    return (
        [busy + load for busy, load in zip(plan.busy, loads, strict=True)] if plan.busy else loads
    )


def machine_names(instance: Instance, schedule: Schedule) -> Sequence[str]:
    """Return the name of each machine or, for patterns, of the first machine that has each."""
    if (repeats := schedule.repeats) is None:
        return instance.machines
    return [f"M{first + 1}" for first in (repeats.cumsum() - repeats).tolist()]


def job_columns(instance: Instance, assignment: Sequence[int]) -> dict[str, Any]:
    """Return a table with a row for each job, by its headings.

    The rows are in the input's order, which is also the order on each machine.
    """
    schedule = Schedule.from_assignment(np.asarray(assignment), row_times(instance).copies)
    columns = lot_columns(instance, schedule)
    del columns["quantity"]
    return columns


def lot_columns(instance: Instance, schedule: Schedule) -> dict[str, Any]:
    """Return a table with a row for each lot, by its headings. A lot runs as a whole.

    The moves of products get no column of costs, since it is open which of equal pieces has moved.
    """
    jobs, names = row_names(instance), machine_names(instance, schedule)
    (starts, ends), costs = lot_spans(instance, schedule), terms(instance).costs
    columns: dict[str, Any] = {"job": [jobs[r] for r in schedule.rows.tolist()]}
    columns["machine"] = [names[i] for i in schedule.machines.tolist()]
    columns |= {"quantity": schedule.pieces.tolist(), "start": starts, "end": ends}
    if costs and (costs.name != "moves" or row_times(instance).copies is None):
        above, below = costs.unit.as_integer_ratio()
        scaled = (cost * above for cost in (costs.whole[schedule[:2]] * schedule.pieces).tolist())
        columns["cost"] = [cost / below if cost % below else cost // below for cost in scaled]
    if schedule.repeats is not None:
        columns["repeats"] = schedule.repeats[schedule.machines].tolist()
    return columns


def _loads_listed(instance: Instance, schedule: Schedule) -> int:
    """Return the number of the schedule's patterns, or else of the machines."""
    if schedule.repeats is not None:
        return len(schedule.repeats)
    return int(schedule.machines.max()) + 1 if terms(instance).fewest else instance.shape[1]


def lot_spans(instance: Instance, schedule: Schedule) -> Spans:
    """Return each lot's start, and each lot's end."""
    own, m = terms(instance), _loads_listed(instance, schedule)
    durations, scale = lot_durations(row_times(instance), schedule)
    # A machine's clock counts whole steps: `per` to a unit of time, and `rate` to one of work.
    clocks, rate, per = [0] * m, [1] * m, [scale] * m
    for i, speed in enumerate(own.speeds or ()):
        rate[i], per[i] = speed.denominator, scale * speed.numerator
    for i, (busy, part) in enumerate(time.as_integer_ratio() for time in own.busy or ()):
        clocks[i], rate[i], per[i] = busy * per[i], rate[i] * part, per[i] * part
    free = [t / d if t % d else t // d for t, d in zip(clocks, per, strict=True)]
    starts, ends = [], []
    for i, duration in zip(schedule.machines.tolist(), durations, strict=True):
        starts.append(free[i])
        clocks[i] = t = clocks[i] + duration * rate[i]
        free[i] = t / per[i] if t % per[i] else t // per[i]
        ends.append(free[i])
    return starts, ends
