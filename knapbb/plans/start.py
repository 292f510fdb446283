"""The schedule that a run begins from, carried over by name to the jobs and machines of today."""

import os
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from knapbb.errors import InputError
from knapbb.instance import Instance, exact_times, given_jobs, terms
from knapbb.io.schedule_file import Entry, InvalidSchedule, job_indices, machine_indices, opened
from knapbb.plans.reduction import Ints
from knapbb.result import Result
from knapbb.schedule import checked_assignment
from knapbb.tables.foreign import native
from knapbb.tables.names import listed
from knapbb.tables.sheet import quoted
from knapbb.tables.spelling import label_text
from knapbb.views.text import counted


class Start(NamedTuple):
    """A valid schedule, and a sentence for the summary if it had to be adapted."""

    assignment: Ints
    remark: str = ""


class _Pairs(NamedTuple):
    """For each job of the start: its job and its machine in the table, or -1 if they are gone."""

    jobs: Any
    machines: Any


def read_start(start: Any, instance: Instance, deadline: Fraction | None = None) -> Start:
    """A schedule file, a Result, names of machines by job, or machine indices.

    It may have been made for other times, and with names also for other jobs. A new job goes where
    it ends first or, given the `deadline` of a search for the fewest machines, where it first fits.
    """
    try:
        if isinstance(start, str | os.PathLike):
            with opened(start, instance) as (entries, start, _):
                pairs = None if entries is None else _by_name(entries, instance)
        elif isinstance(start, Result):
            pairs = _from_result(start, instance)
        else:
            entries = _entries(native(start), instance)
            pairs = None if entries is None else _by_name(entries, instance)
        if pairs is None:
            return Start(checked_assignment(instance, getattr(start, "assignment", start)))
        return _adapted(pairs, instance, deadline)
    except InputError as error:
        raise InputError(f"--start (start=): {error}") from None


def _entries(start: Any, instance: Instance) -> list[Entry] | None:
    """Those of a frame like `Result.to_frame`, or of a dict or Series by the jobs' names."""
    if {"job", "machine"} <= {*getattr(start, "columns", ())}:
        pairs = zip(start["job"], start["machine"], strict=True)
        return [Entry(str(job), str(machine)) for job, machine in pairs]
    if not hasattr(start, "items") or hasattr(start, "columns"):
        return None
    given = [*start.items()]
    if not {job for job, _ in given if isinstance(job, str)}.intersection(instance.jobs):
        return None
    by_index = {str(i): name for i, name in enumerate(instance.machines)}
    return [
        Entry(str(job), machine if isinstance(machine, str) else by_index.get(text, text))
        for job, machine in given
        if (text := label_text(machine))
    ]


def _by_name(entries: list[Entry], instance: Instance) -> _Pairs:
    if not entries:
        raise InvalidSchedule("it has no job")
    pairs = _Pairs(job_indices(entries, instance.jobs), machine_indices(entries, instance.machines))
    for found, what, name, names in (
        (pairs.jobs, "job", entries[0].job, instance.jobs),
        (pairs.machines, "machine", entries[0].machine, instance.machines),
    ):
        if max(found) < 0:
            raise InvalidSchedule(
                f"none of its {what}s, such as {quoted(name)}, is in the table, which has "
                f"{listed(names)}"
            )
    return pairs


def _from_result(start: Result, instance: Instance) -> _Pairs:
    """Jobs and machines go by position if the two tables share no name for them."""
    old, (n, m) = start.instance, instance.shape
    jobs: Any = np.arange(n)
    if old.shape[0] != n or given_jobs(old) != given_jobs(instance):
        named = job_indices([Entry(job, "") for job in old.jobs], instance.jobs)
        if max(named) < 0 and old.shape[0] != n:
            raise InputError(
                f"it has {counted(old.shape[0], 'job')} for {n}, and no name in common"
            )
        jobs = jobs if max(named) < 0 else named
    machines = np.array(machine_indices([Entry("", x) for x in old.machines], instance.machines))
    if machines.max() < 0:
        machines[:m] = np.arange(min(m, len(machines)))
    return _Pairs(jobs, machines[np.array(start.assignment)])


def _adapted(pairs: _Pairs, instance: Instance, deadline: Fraction | None) -> Start:
    jobs, machines = map(np.asarray, pairs)
    remain, n = jobs >= 0, instance.shape[0]
    given = np.full(n, -1)
    given[jobs[remain]] = machines[remain]
    assignment = checked_assignment(instance, _completed(given, instance, deadline))
    kept, known = int(np.count_nonzero(assignment == given)), len(np.unique(jobs[remain]))
    changes = [
        f"{verb} {count:,} {which}"
        for verb, count, which in (
            ("placed", n - known, "new"),
            ("moved", known - kept, "that could not stay"),
            ("dropped", len(jobs) - known, "that the table lacks"),
        )
        if count
    ]
    remark = f"Kept {counted(kept, 'job')} of the start, {', '.join(changes)}."
    return Start(assignment, remark if changes else "")


def _completed(given: Ints, instance: Instance, deadline: Fraction | None) -> Ints:
    """A group stays with its first job that has a machine. The rest are placed, longest first."""
    own, times, (n, m) = terms(instance), exact_times(instance).stored, instance.shape
    groups = np.arange(n) if own.groups is None else own.groups
    if own.groups is not None:
        times, rows = np.zeros((groups.max() + 1, times.shape[1])), times
        np.add.at(times, groups, rows)
    table = np.broadcast_to(times, (len(times), m))
    stay = np.flatnonzero((given >= 0) & (table[groups, given] < np.inf))
    placed, first = np.unique(groups[stay], return_index=True)
    home = np.full(len(table), -1)
    home[placed] = given[stay[first]]
    pace = 1 / np.array(own.speeds or [1] * m, float)
    loads = np.bincount(home[placed], table[placed, home[placed]], m) * pace
    loads += np.array(own.busy or 0, float)
    waiting = np.flatnonzero(home < 0)
    for g in waiting[np.argsort(-times[waiting].min(axis=1), kind="stable")].tolist():
        ends = loads + table[g] * pace
        i = ends.argmin() if deadline is None else (ends <= float(deadline)).argmax()
        home[g], loads[i] = i, ends[i]
    return home[groups]
