"""Validity of a schedule, and when each job runs, in the user's own numbers."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.instance import Instance, job_name, row_name, row_times, terms
from knapbb.times.counts import Counts, Schedule, as_counts
from knapbb.times.exact import Exact
from knapbb.times.loads import exact_loads, lot_durations, lot_loads, scaled_durations

Spans = tuple[list[int | float], list[int | float]]


class Slot(NamedTuple):
    """Where and when a job runs."""

    job: str
    machine: str
    start: int | float
    end: int | float


class Lot(NamedTuple):
    """Where and when so many pieces of a job run."""

    job: str
    machine: str
    quantity: int
    start: int | float
    end: int | float


def checked_assignment(instance: Instance, assignment: Any) -> NDArray[np.int64]:
    """The assignment as an array; InputError unless it gives each job a machine that can run it."""
    n, m = instance.shape
    try:
        machines = np.asarray(assignment)
    except ValueError:
        raise InputError("the schedule is not a flat list of machine indices") from None
    if machines.shape != (n,):
        raise InputError(f"the schedule has {machines.size} entries for {n} jobs")
    if machines.dtype.kind not in "iu":
        raise InputError("the schedule holds machine indices that are not whole numbers")
    if machines[machines.argmin()] < 0 or machines[machines.argmax()] >= m:
        j = int(np.argmax((machines < 0) | (machines >= m)))
        raise InputError(
            f"job {job_name(instance, j)!r} is on machine index {machines[j]}, outside 0 to {m - 1}"
        )
    if (copies := row_times(instance).copies) is not None:
        checked_lots(instance, as_counts(machines := machines.astype(np.int64), copies))
        return machines
    times = instance.times[np.arange(n), machines]
    if times[j := int(times.argmax())] == math.inf:
        raise InputError(
            f"job {instance.jobs[j]!r} cannot run on machine {instance.machines[machines[j]]!r}"
        )
    if (groups := terms(instance).groups) is not None:
        first = np.unique(groups, return_index=True)[1][groups]
        if (apart := machines != machines[first]).any():
            j = int(apart.argmax())
            pair = f"{instance.jobs[first[j]]!r} and {instance.jobs[j]!r}"
            raise InputError(f"jobs {pair} must stay together, but are on different machines")
    return machines.astype(np.int64)


def checked_lots(instance: Instance, lots: Counts) -> Counts:
    """InputError unless the lots place every piece, where it can run and with its group."""
    table, own, (rows, machines, pieces) = row_times(instance), terms(instance), lots
    (n, m), wanted = table.floats.shape, 1 if table.copies is None else table.copies
    if not len(rows) or min(rows.min(), machines.min(), pieces.min()) < 0:
        raise InputError("the schedule has no lot, or one with a negative number")
    if rows.max() >= n or machines.max() >= m:
        raise InputError("the schedule has a lot of an unknown job, or on an unknown machine")
    if (wrong := (totals := np.bincount(rows, pieces, n)) != wanted).any():  # exact to 2**53
        r = int(wrong.argmax())
        raise InputError(
            f"job {row_name(instance, r)!r} has a quantity of {np.broadcast_to(wanted, n)[r]:,}, "
            f"but the schedule holds {totals[r]:,.0f}"
        )
    times = table.floats[rows, machines]
    if times[k := int(times.argmax())] == math.inf:
        job, machine = row_name(instance, rows[k]), instance.machines[machines[k]]
        raise InputError(f"job {job!r} cannot run on machine {machine!r}")
    if own.groups is not None:
        groups = own.groups[rows]
        first = np.unique(groups, return_index=True)[1][groups]
        apart = machines != machines[first]
        if (apart := apart if own.loose is None else apart & ~own.loose[rows]).any():
            k = int(apart.argmax())
            pair = f"{row_name(instance, rows[first[k]])!r} and {row_name(instance, rows[k])!r}"
            raise InputError(f"jobs {pair} must stay together, but are on different machines")
    return lots


def checked_schedule(instance: Instance, schedule: Any) -> Schedule:
    """Lots or an assignment, whichever it is."""
    if isinstance(schedule, Counts):
        return checked_lots(instance, schedule)
    return checked_assignment(instance, schedule)


def machine_loads(instance: Instance, schedule: Schedule) -> list[Exact]:
    """When each machine finishes, at its speed and after its busy time."""
    table, own = row_times(instance), terms(instance)
    if table.copies is not None or isinstance(schedule, Counts):
        loads = lot_loads(table, as_counts(schedule, table.copies))
    else:
        loads = exact_loads(table, schedule)
    if own.speeds:
        loads = [load / speed for load, speed in zip(loads, own.speeds, strict=True)]
    return [sum(both) for both in zip(loads, own.busy, strict=True)] if own.busy else loads


def timeline(instance: Instance, assignment: Sequence[int]) -> list[Slot]:
    """A slot for each job, in the input's order, which is also the order on each machine."""
    machines = [instance.machines[i] for i in assignment]
    return [*map(Slot, instance.jobs, machines, *spans(instance, assignment))]


def lot_timeline(instance: Instance, lots: Counts) -> list[Lot]:
    """The same for lots, each of which runs as a whole."""
    jobs = [row_name(instance, r) for r in lots.rows.tolist()]
    machines = [instance.machines[i] for i in lots.machines.tolist()]
    return [*map(Lot, jobs, machines, lots.pieces.tolist(), *lot_spans(instance, lots))]


def spans(instance: Instance, assignment: Sequence[int]) -> Spans:
    """Each job's start, and each job's end."""
    table, machines = row_times(instance), np.asarray(assignment)
    if table.copies is None:
        return _spans(instance, assignment, *scaled_durations(table, machines))
    rows = np.arange(len(table.copies)).repeat(table.copies)
    return lot_spans(instance, Counts(rows, machines, np.ones_like(rows)))


def lot_spans(instance: Instance, lots: Counts) -> Spans:
    """Each lot's start, and each lot's end."""
    return _spans(instance, lots.machines.tolist(), *lot_durations(row_times(instance), lots))


def _spans(
    instance: Instance, assignment: Sequence[int], durations: list[int], scale: int
) -> Spans:
    own, m = terms(instance), len(instance.machines)
    # A machine's clock counts whole steps: `per` to a unit of time, and `rate` to one of work.
    clocks, rate, per = [0] * m, [1] * m, [scale] * m
    for i, speed in enumerate(own.speeds or ()):
        rate[i], per[i] = speed.denominator, scale * speed.numerator
    for i, (busy, part) in enumerate(time.as_integer_ratio() for time in own.busy or ()):
        clocks[i], rate[i], per[i] = busy * per[i], rate[i] * part, per[i] * part
    free = [t / d if t % d else t // d for t, d in zip(clocks, per, strict=True)]
    starts, ends = [], []
    for i, duration in zip(assignment, durations, strict=True):
        starts.append(free[i])
        clocks[i] = t = clocks[i] + duration * rate[i]
        free[i] = t / per[i] if t % per[i] else t // per[i]
        ends.append(free[i])
    return starts, ends
