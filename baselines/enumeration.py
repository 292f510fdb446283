"""Tries every schedule, in Python integers. It uses neither the grid nor any bound."""

import math
import time

import numpy as np

from knapbb import InputError, Instance, Result, Status
from knapbb.instance import exact_times

MAX_SCHEDULES = 20_000_000


def solve(instance: Instance, *, time_limit: float = 60) -> Result:
    """Solve by enumeration, leaving a partial schedule only once it is as long as the best."""
    deadline = time.perf_counter() + time_limit
    choices = _choices(instance)
    current = [row[0][0] for row in choices]
    best, shortest, nodes = list(current), math.inf, 0
    loads = [0] * len(instance.machines)
    free = [j for j, row in enumerate(choices) if len(row) > 1]
    for row in choices:
        if len(row) == 1:
            loads[row[0][0]] += row[0][1]

    def extend(depth: int, makespan: int) -> None:
        nonlocal best, shortest, nodes
        nodes += 1
        if makespan >= shortest:
            return
        if time.perf_counter() >= deadline:
            raise TimeoutError
        if depth == len(free):
            best, shortest = list(current), makespan
            return
        for machine, duration in choices[free[depth]]:
            current[free[depth]] = machine
            loads[machine] += duration
            extend(depth + 1, max(makespan, loads[machine]))
            loads[machine] -= duration

    status = Status.OPTIMAL
    try:
        extend(0, max(loads))
    except TimeoutError:
        status = Status.TIME_LIMIT
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    return Result.from_assignment(instance, best, status=status, nodes=nodes)


def _choices(instance: Instance) -> list[list[tuple[int, int]]]:
    """Each job's machines and times, over a common denominator."""
    allowed, schedules = [], 1
    for times in instance.times:
        allowed.append(np.flatnonzero(times < math.inf).tolist())
        schedules *= len(allowed[-1])
        if schedules > MAX_SCHEDULES:
            n, m = instance.shape
            raise InputError(
                f"{n} jobs on {m} machines are too many to enumerate: "
                f"they have more than {MAX_SCHEDULES:,} schedules"
            )
    rows = [[(i, exact_times(instance).value(j, i)) for i in row] for j, row in enumerate(allowed)]
    denominator = math.lcm(*(value.denominator for row in rows for _, value in row))
    return [[(i, int(value * denominator)) for i, value in row] for row in rows]
