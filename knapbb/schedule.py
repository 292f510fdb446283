"""Validity of a schedule, and when each job runs, in the user's own numbers."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.instance import Instance, exact_times, terms
from knapbb.times.exact import Exact
from knapbb.times.loads import exact_loads, scaled_durations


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
    if (groups := terms(instance).groups) is not None:
        first = np.unique(groups, return_index=True)[1][groups]
        if (apart := machines != machines[first]).any():
            j = int(apart.argmax())
            pair = f"{instance.jobs[first[j]]!r} and {instance.jobs[j]!r}"
            raise InputError(f"jobs {pair} must stay together, but are on different machines")
    return machines.astype(np.int64)


def machine_loads(instance: Instance, machines: NDArray[np.int64]) -> list[Exact]:
    """When each machine finishes, at its speed and after its busy time."""
    loads, own = exact_loads(exact_times(instance), machines), terms(instance)
    if own.speeds:
        loads = [load / speed for load, speed in zip(loads, own.speeds, strict=True)]
    return [sum(both) for both in zip(loads, own.busy, strict=True)] if own.busy else loads


def timeline(instance: Instance, assignment: Sequence[int]) -> list[Slot]:
    """A slot for each job, in the input's order, which is also the order on each machine."""
    machines = [instance.machines[i] for i in assignment]
    return [*map(Slot, instance.jobs, machines, *spans(instance, assignment))]


def spans(
    instance: Instance, assignment: Sequence[int]
) -> tuple[list[int | float], list[int | float]]:
    """Each job's start, and each job's end."""
    durations, scale = scaled_durations(exact_times(instance), np.asarray(assignment))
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
