"""Reads a schedule file back, as an assignment or as lots for a given instance."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from knapbb.errors import InputError
from knapbb.instance import Instance, reading, row_names, row_times, terms
from knapbb.io.lots_file import lot_sizes, parts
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
from knapbb.schedule import checked_assignment, checked_lots, checked_schedule, machine_loads
from knapbb.tables.numbers import Converter
from knapbb.tables.sheet import quoted, unguard
from knapbb.times.counts import Counts

_TOLERANCE = 1e-9  # relative; starts and ends are rounded when they are written


def read_schedule(path: Source, instance: Instance) -> tuple[int, ...] | Counts:
    """Each job's machine, or the lots. Starts, ends and a makespan, where given, must agree.

    Raises
    ------
    InvalidSchedule
        If a job is missing, unknown, listed twice or on a machine that cannot run it.
    InputError
        If the file cannot be read or is malformed.
    """
    with opened(path, instance) as (entries, indices, claimed):
        if entries and indices is None and (sizes := lot_sizes(entries, instance)):
            lots = _from_lots(entries, sizes, instance)
            _check_makespan(instance, lots, claimed)
            return lots
        found = set() if entries is None else {_from_entries(entries, instance)}
        found |= set() if indices is None else {_checked(instance, indices)}
        if len(found) > 1:
            raise InvalidSchedule(DISAGREEMENT)
        assignment = found.pop()
        _check_makespan(instance, assignment, claimed)
        return assignment


def _check_makespan(instance: Instance, schedule: Any, claimed: Any) -> None:
    if claimed is None:
        return
    stated = Converter().convert([(0, [str(claimed)])], 1, lambda *_: '"makespan"').times.item()
    makespan = float(max(machine_loads(instance, checked_schedule(instance, schedule))))
    if not math.isclose(stated, makespan, rel_tol=1e-15):
        raise InvalidSchedule(f"it claims a makespan of {claimed}, but takes {makespan:.15g}")


def _from_lots(entries: list[Entry], sizes: list[int], instance: Instance) -> Counts:
    machines, table = machine_indices(entries, instance.machines), row_times(instance)
    found, work = [*parts(entries, sizes, instance)], [0.0] * len(entries)
    for k, r, pieces in found:
        job = f"{entries[k].place}: job {quoted(unguard(entries[k].job))}"
        if r < 0 and name_key(entries[k].job) in map(name_key, row_names(instance)):
            raise InvalidSchedule(f"{job} has {pieces:,} more than its quantity")
        if r < 0:
            raise InvalidSchedule(f"{job} is not in the table of times")
        if machines[k] < 0:
            raise InvalidSchedule(f"{job} is on the unknown machine {quoted(entries[k].machine)}")
        work[k] += pieces * table.floats.item(r, machines[k])
    owners, rows, counts = np.array(found, np.int64).reshape(-1, 3).T
    try:
        lots = checked_lots(instance, Counts.summed(rows, np.array(machines)[owners], counts))
    except InputError as error:
        raise InvalidSchedule(str(error)) from None
    _check_spans(instance, zip(entries, machines, work, strict=True))
    return lots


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
    table = row_times(instance)
    rows = np.arange(len(table.floats)).repeat(1 if table.copies is None else table.copies)
    work = table.floats[rows, checked].tolist()
    _check_spans(instance, ((placed[j], i, work[j]) for j, i in enumerate(checked)))
    return checked


def _check_spans(instance: Instance, placed: Iterable[tuple[Entry, int, float]]) -> None:
    """Each entry comes with its machine, and its time there at speed 1."""
    own = terms(instance)
    free = {i: (float(time), "its machine's busy time") for i, time in enumerate(own.busy or ())}
    grain = 2e-3 if reading(instance).clock == 3 else 0  # workbooks keep milliseconds
    timed = [(entry.span, entry, i, work) for entry, i, work in placed if entry.span]
    for (start, end), entry, i, work in sorted(timed, key=lambda slot: slot[0]):
        job = f"{entry.place}: job {quoted(unguard(entry.job))}"
        time = work / (own.speeds[i] if own.speeds else 1)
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
