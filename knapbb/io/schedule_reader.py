"""Reads a schedule file back, as an assignment for a given instance."""

import math

from knapbb.errors import InputError
from knapbb.instance import Instance, reading, terms
from knapbb.io.schedule_file import (
    DISAGREEMENT,
    Entry,
    InvalidSchedule,
    job_indices,
    machine_indices,
    name_key,
    opened,
)
from knapbb.io.source import Source
from knapbb.schedule import checked_assignment, machine_loads
from knapbb.tables.numbers import Converter
from knapbb.tables.sheet import quoted, unguard

_TOLERANCE = 1e-9  # relative; starts and ends are rounded when they are written


def read_schedule(path: Source, instance: Instance) -> tuple[int, ...]:
    """The machine index of each job. Starts, ends and a makespan, where given, must agree with it.

    Raises
    ------
    InvalidSchedule
        If a job is missing, unknown, listed twice or on a machine that cannot run it.
    InputError
        If the file cannot be read or is malformed.
    """
    with opened(path, instance) as (entries, indices, claimed):
        found = set() if entries is None else {_from_entries(entries, instance)}
        found |= set() if indices is None else {_checked(instance, indices)}
        if len(found) > 1:
            raise InvalidSchedule(DISAGREEMENT)
        assignment = found.pop()
        if claimed is not None:
            _check_makespan(instance, assignment, str(claimed))
        return assignment


def _check_makespan(instance: Instance, assignment: tuple[int, ...], claimed: str) -> None:
    stated = Converter().convert([(0, [claimed])], 1, lambda *_: '"makespan"').times.item()
    makespan = float(max(machine_loads(instance, checked_assignment(instance, assignment))))
    if not math.isclose(stated, makespan, rel_tol=1e-15):
        raise InvalidSchedule(f"it claims a makespan of {claimed}, but takes {makespan:.15g}")


def _from_entries(entries: list[Entry], instance: Instance) -> tuple[int, ...]:
    jobs, machines = (
        job_indices(entries, instance.jobs),
        machine_indices(entries, instance.machines),
    )
    placed: dict[int, Entry] = {}
    assignment = [-1] * len(instance.jobs)
    for entry, j, i in zip(entries, jobs, machines, strict=True):
        job = f"{entry.place}: job {quoted(unguard(entry.job))}"
        if j < 0 or j in placed:
            namesakes = (e for e in entries if name_key(e.job) == name_key(entry.job))
            if name_key(entry.job) not in map(name_key, instance.jobs):
                raise InvalidSchedule(f"{job} is not in the table of times")
            first = placed.get(j) or next((e for e in namesakes if e is not entry), entry)
            raise InvalidSchedule(f"{job} is already placed in {first.place}")
        if i < 0:
            raise InvalidSchedule(f"{job} is on the unknown machine {quoted(entry.machine)}")
        placed[j], assignment[j] = entry, i
    if missing := len(assignment) - len(placed):
        name = quoted(instance.jobs[assignment.index(-1)])
        raise InvalidSchedule(
            f"job {name} is missing" + f", and {missing - 1} more" * (missing > 1)
        )
    checked = _checked(instance, assignment)
    _check_spans(instance, checked, placed)
    return checked


def _check_spans(instance: Instance, assignment: tuple[int, ...], placed: dict[int, Entry]) -> None:
    own = terms(instance)
    free = {i: (float(time), "its machine's busy time") for i, time in enumerate(own.busy or ())}
    grain = 2e-3 if reading(instance).clock == 3 else 0  # workbooks keep milliseconds
    timed = ((entry.span, j, entry) for j, entry in placed.items() if entry.span)
    for (start, end), j, entry in sorted(timed):
        i, job = assignment[j], f"{entry.place}: job {quoted(instance.jobs[j])}"
        time = instance.times.item(j, i) / (own.speeds[i] if own.speeds else 1)
        slack = _TOLERANCE * end + grain
        if abs(end - start - time) > slack:
            raise InvalidSchedule(
                f"{job} runs from {start:.12g} to {end:.12g}, but takes {time:.12g} "
                f"on machine {quoted(instance.machines[i])}"
            )
        if time > slack:
            if i in free and start < free[i][0] - slack:
                raise InvalidSchedule(f"{job} overlaps {free[i][1]}")
            free[i] = end, f"the job in {entry.place}"


def _checked(instance: Instance, assignment: list[int]) -> tuple[int, ...]:
    try:
        return tuple(checked_assignment(instance, assignment).tolist())
    except InputError as error:
        raise InvalidSchedule(str(error)) from None
