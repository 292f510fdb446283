"""Validity of a schedule, and when each job runs, in the user's own numbers."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.instance import Instance, exact_times
from knapbb.times.loads import scaled_durations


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


def timeline(instance: Instance, assignment: Sequence[int]) -> list[Slot]:
    """A slot for each job, in the input's order, which is also the order on each machine."""
    durations, scale = scaled_durations(exact_times(instance), np.asarray(assignment))
    busy = [0] * len(instance.machines)
    slots = []
    for job, i, duration in zip(instance.jobs, assignment, durations, strict=True):
        start, end = (t / scale if t % scale else t // scale for t in (busy[i], busy[i] + duration))
        slots.append(Slot(job, instance.machines[i], start, end))
        busy[i] += duration
    return slots
