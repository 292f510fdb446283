"""Reads a schedule file back, as an assignment or as lots for a given instance."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from knapbb.errors import InvalidSchedule
from knapbb.instance import Instance, on_identical_machines, reading, row_names, row_times, terms
from knapbb.io.lots_file import lot_sizes, parts
from knapbb.io.schedule_file import (
    DISAGREEMENT,
    Entry,
    job_indices,
    machine_indices,
    name_key,
    opened,
)
from knapbb.io.source import Source
from knapbb.schedule import checked_schedule, machine_loads
from knapbb.tables.numbers import Converter
from knapbb.tables.sheet import quoted, unguard
from knapbb.times.counts import Ints, Schedule
from knapbb.times.limits import MAX_MACHINES

_TOLERANCE = 1e-9  # relative; starts and ends are rounded when they are written


def read_schedule(path: Source, instance: Instance) -> Schedule:
    """Return the file's schedule. Starts, ends and a makespan, where given, must agree with it.

    Raises
    ------
    InvalidSchedule
        If a job is missing, unknown, listed twice or on a machine that cannot run it.
    InputError
        If the file cannot be read or is malformed.
    """
    with opened(path, instance) as (entries, indices, claimed):
        sizes = lot_sizes(entries, instance) if entries and indices is None else None
        is_in_patterns = any(entry.repeats != 1 for entry in entries or ())
        if is_in_patterns and not (sizes and terms(instance).fewest):
            raise InvalidSchedule(
                "repeats need quantities, and the question for the fewest machines"
            )
        if terms(instance).fewest:
            instance = on_identical_machines(instance, min(instance.shape[0], MAX_MACHINES))
        if entries and sizes:
            schedule = _from_lots(entries, sizes, instance, is_in_patterns)
        else:
            found = [] if entries is None else [_from_entries(entries, instance)]
            found += [] if indices is None else [checked_schedule(instance, indices)]
            if ((schedule := found[0]).machines != found[-1].machines).any():
                raise InvalidSchedule(DISAGREEMENT)
        _check_makespan(instance, schedule, claimed)
        return schedule


def _check_makespan(instance: Instance, schedule: Schedule, claimed: Any) -> None:
    if claimed is None:
        return
    stated = Converter().convert([(0, [str(claimed)])], 1, lambda *_: '"makespan"').times.item()
    makespan = float(max(machine_loads(instance, schedule)))
    if not math.isclose(stated, makespan, rel_tol=1e-15):
        raise InvalidSchedule(f"it claims a makespan of {claimed}, but takes {makespan:.15g}")


def _from_lots(
    entries: list[Entry], sizes: list[int], instance: Instance, is_in_patterns: bool
) -> Schedule:
    """Return the schedule of entries with quantities. In patterns, a machine's name is a label."""
    table, work = row_times(instance), [0.0] * len(entries)
    if is_in_patterns:
        machines, repeats = _patterns(entries)
    else:
        machines, repeats = machine_indices(entries, instance.machines), None
    found = []
    for k, r, amount in parts(entries, sizes, instance):
        if r < 0 and name_key(entries[k].job) in map(name_key, row_names(instance)):
            raise InvalidSchedule(f"{_job_at(entries[k])} has {amount:,} more than its quantity")
        _require_known(entries[k], r, machines[k])
        work[k] += (pieces := amount // entries[k].repeats) * table.floats.item(r, machines[k])
        found.append((r, machines[k], pieces))
    rows, places, counts = np.array(found, np.int64).reshape(-1, 3).T
    schedule = checked_schedule(instance, Schedule.summed(rows, places, counts, repeats))
    _check_spans(instance, zip(entries, machines, work, strict=True))
    return schedule


def _patterns(entries: list[Entry]) -> tuple[list[int], Ints]:
    """Return each entry's pattern, by its machine's name, and the repeats of each pattern."""
    first: dict[str, tuple[int, Entry]] = {}
    for entry in entries:
        _, other = first.setdefault(name_key(entry.machine), (len(first), entry))
        if not entry.repeats or entry.repeats != other.repeats:
            wanted = f"{other.repeats:,}, as in {other.place}" if entry.repeats else "1 or more"
            raise InvalidSchedule(
                f"{entry.place}: the repeats of {quoted(entry.machine)} must be {wanted}"
            )
    patterns = [first[name_key(entry.machine)][0] for entry in entries]
    return patterns, np.array([entry.repeats for _, entry in first.values()])


def _from_entries(entries: list[Entry], instance: Instance) -> Schedule:
    """Return the schedule of entries that are one job each."""
    jobs = job_indices(entries, instance.jobs)
    machines = machine_indices(entries, instance.machines)
    placed: dict[int, Entry] = {}
    assignment = [-1] * len(instance.jobs)
    for entry, j, i in zip(entries, jobs, machines, strict=True):
        if (j < 0 or j in placed) and name_key(entry.job) in map(name_key, instance.jobs):
            namesakes = (e for e in entries if name_key(e.job) == name_key(entry.job))
            first = placed.get(j) or next((e for e in namesakes if e is not entry), entry)
            raise InvalidSchedule(f"{_job_at(entry)} is already placed in {first.place}")
        _require_known(entry, j, i)
        placed[j], assignment[j] = entry, i
    if missing := len(assignment) - len(placed):
        name = quoted(instance.jobs[assignment.index(-1)])
        raise InvalidSchedule(
            f"job {name} is missing" + f", and {missing - 1} more" * (missing > 1)
        )
    schedule = checked_schedule(instance, assignment)
    work = row_times(instance).floats[schedule.rows, schedule.machines].tolist()
    _check_spans(instance, ((placed[j], i, work[j]) for j, i in enumerate(assignment)))
    return schedule


def _require_known(entry: Entry, job: int, machine: int) -> None:
    if job < 0:
        raise InvalidSchedule(f"{_job_at(entry)} is not in the table of times")
    if machine < 0:
        raise InvalidSchedule(f"{_job_at(entry)} is on the unknown machine {quoted(entry.machine)}")


def _job_at(entry: Entry) -> str:
    """Return the entry's place and job, to begin a message with."""
    return f"{entry.place}: job {quoted(unguard(entry.job))}"


def _check_spans(instance: Instance, placed: Iterable[tuple[Entry, int, float]]) -> None:
    """Each entry comes with its machine, and its time there at speed 1."""
    own = terms(instance)
    free = {i: (float(time), "its machine's busy time") for i, time in enumerate(own.busy or ())}
    grain = 2e-3 if reading(instance).clock == 3 else 0  # workbooks keep milliseconds
    timed = [(entry.span, entry, i, work) for entry, i, work in placed if entry.span]
    for (start, end), entry, i, work in sorted(timed, key=lambda slot: slot[0]):
        job, time = _job_at(entry), work / (own.speeds[i] if own.speeds else 1)
        slack = _TOLERANCE * end + grain
        if abs(end - start - time) > slack:
            raise InvalidSchedule(
                f"{job} runs from {start:.12g} to {end:.12g}, but takes {time:.12g} "
                f"on machine {quoted(entry.machine)}"
            )
        if time > slack:
            if i in free and start < free[i][0] - slack:
                raise InvalidSchedule(f"{job} overlaps {free[i][1]}")
            free[i] = end, f"the job in {entry.place}"
