"""Validity and exact loads of a schedule, in the user's own numbers."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.instance import Instance

Exact = int | Fraction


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
    if machines.min() < 0 or machines.max() >= m:
        j = int(np.argmax((machines < 0) | (machines >= m)))
        raise InputError(
            f"job {instance.jobs[j]!r} is on machine index {machines[j]}, outside 0 to {m - 1}"
        )
    barred = np.isinf(instance.times[np.arange(n), machines])
    if barred.any():
        j = int(np.argmax(barred))
        raise InputError(
            f"job {instance.jobs[j]!r} cannot run on machine {instance.machines[machines[j]]!r}"
        )
    return machines.astype(np.int64)


def exact_durations(instance: Instance, machines: NDArray[np.int64]) -> list[Exact]:
    """Each job's time on its machine."""
    times = instance.times[np.arange(len(machines)), machines]
    if instance._long is None and times.max() < 2**53 and (np.rint(times) == times).all():
        return times.astype(np.int64).tolist()
    return [instance._exact(j, i) for j, i in enumerate(machines.tolist())]


def exact_loads(instance: Instance, machines: NDArray[np.int64]) -> list[Exact]:
    """Each machine's total time."""
    loads: list[Exact] = [0] * len(instance.machines)
    for i, duration in zip(machines.tolist(), exact_durations(instance, machines), strict=True):
        loads[i] += duration
    return loads
