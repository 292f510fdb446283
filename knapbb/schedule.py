"""Validity and exact loads of a schedule, in the user's own numbers."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.instance import Instance

Exact = int | Fraction


class Slot(NamedTuple):
    """Where and when a job runs."""

    job: str
    machine: str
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
            f"job {instance.jobs[j]!r} is on machine index {machines[j]}, outside 0 to {m - 1}"
        )
    times = instance.times[np.arange(n), machines]
    if times[j := int(times.argmax())] == math.inf:
        raise InputError(
            f"job {instance.jobs[j]!r} cannot run on machine {instance.machines[machines[j]]!r}"
        )
    return machines.astype(np.int64)


def exact_loads(instance: Instance, machines: NDArray[np.int64]) -> list[Exact]:
    """Each machine's total time."""
    durations, scale = scaled_durations(instance, machines)
    loads = [0] * len(instance.machines)
    for i, duration in zip(machines.tolist(), durations, strict=True):
        loads[i] += duration
    return [load if scale == 1 else Fraction(load, scale) for load in loads]


def timeline(instance: Instance, assignment: Sequence[int]) -> list[Slot]:
    """A slot for each job, in the input's order, which is also the order on each machine."""
    durations, scale = scaled_durations(instance, np.asarray(assignment))
    busy = [0] * len(instance.machines)
    slots = []
    for job, i, duration in zip(instance.jobs, assignment, durations, strict=True):
        start, end = (t / scale if t % scale else t // scale for t in (busy[i], busy[i] + duration))
        slots.append(Slot(job, instance.machines[i], start, end))
        busy[i] += duration
    return slots


def scaled_durations(instance: Instance, machines: NDArray[np.int64]) -> tuple[list[int], int]:
    """Each job's time on its machine, as whole numbers over one denominator.

    They come from the user's numbers and not from the grid, so that they can expose its faults.
    """
    cells = np.arange(len(machines)), machines
    times = instance.times[cells]
    if instance._long is not None and instance._long[cells].astype(bool).any():
        ratios = [instance._exact(j, i).as_integer_ratio() for j, i in enumerate(machines.tolist())]
    elif max(floats := times.tolist()) < 1e15 and (integers := [*map(int, floats)]) == floats:
        return integers, 1
    else:
        for scale in (10**3, 10**6, 10**9):
            whole = np.rint(times * scale)
            # Up to 15 digits, only one decimal rounds to a given float.
            if whole.max() < 1e15 and (whole / scale == times).all():
                return whole.astype(np.int64).tolist(), scale
        ratios = [Decimal(repr(time)).as_integer_ratio() for time in times.tolist()]
    scale = math.lcm(*{denominator for _, denominator in ratios})
    return [numerator * (scale // denominator) for numerator, denominator in ratios], scale
