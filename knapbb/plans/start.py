"""The schedule that a run begins from, carried over by name to the jobs and machines of today."""

import os
from fractions import Fraction
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from knapbb.errors import InputError, InvalidSchedule
from knapbb.instance import (
    Instance,
    given_jobs,
    on_identical_machines,
    products,
    row_names,
    row_times,
    terms,
)
from knapbb.io.lots_file import lot_sizes, parts
from knapbb.io.schedule_file import Entry, job_indices, machine_indices, name_key, opened
from knapbb.result import Result, lots_of
from knapbb.schedule import checked_schedule
from knapbb.tables.foreign import native
from knapbb.tables.names import listed
from knapbb.tables.sheet import quoted
from knapbb.tables.spelling import label_text
from knapbb.times.counts import Ints, Schedule
from knapbb.times.limits import MAX_MACHINES, can_list_pieces
from knapbb.views.text import counted

_NO_LOTS = Schedule(*np.zeros((3, 0), np.int64))


class Start(NamedTuple):
    """A valid schedule, and what it was made from.

    Attributes
    ----------
    origins
        Where the pieces were. New pieces are missing from it, and a machine that is gone is -1.
    dropped
        The number of pieces that are no longer in the table.
    surplus
        Where those of them were whose product remains, in a smaller quantity.
    """

    schedule: Schedule
    origins: Schedule
    dropped: int = 0
    surplus: Schedule = _NO_LOTS

    def moves(self, schedule: Schedule) -> int:
        """Return how many pieces the schedule takes off their machines.

        Equal pieces may swap, and those that are dropped may be any of their product.
        """
        rows, machines, pieces = map(np.append, self.origins[:3], self.surplus[:3])
        if schedule.repeats is not None:  # give each machine of the start a pattern of its own
            schedule = schedule.cut_at(np.arange(min(machines.max() + 2, schedule.repeats.sum())))
        lots = Schedule(*schedule[:3]).joined(Schedule(rows, machines, -pieces))
        return -int(lots.pieces[lots.pieces < 0].sum() + self.surplus.pieces.sum())

    def remark(self, moved: int) -> str:
        """Return a sentence on the changes in a schedule with so many moves, or "" for none."""
        known = int(self.origins.pieces.sum())
        new = int(self.schedule.pieces.sum()) - known
        changes = [f"placed {new:,} new"] if new else []
        changes += [f"moved {moved:,}"] if moved else []
        changes += [f"dropped {self.dropped:,} that the table lacks"] if self.dropped else []
        kept = counted(known - moved, "job")
        return f"Kept {kept} of the start, {', '.join(changes)}." if changes else ""


class _Pairs(NamedTuple):
    """The job and the machine in today's table for each job of the start, or -1 if they are gone.

    For a start in lots, `jobs` are rows of the table, with so many `pieces` each.
    """

    jobs: Any
    machines: Any
    pieces: Any = None
    surplus: Schedule = _NO_LOTS  # as in `Start`


def read_start(start: Any, instance: Instance) -> Start:
    """Return the schedule in a file, a Result, names of machines by job, or machine indices.

    It may have been made for other times, and with names also for other jobs. A new job goes where
    it ends first or, in a search for the fewest machines, where it first fits the deadline.
    """
    if isinstance(start, Start):
        return start
    if (deadline := terms(instance).deadline if terms(instance).fewest else None) is not None:
        instance = on_identical_machines(instance, min(instance.shape[0], MAX_MACHINES))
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
            schedule = checked_schedule(instance, getattr(start, "assignment", start))
            found = Start(schedule, Schedule.summed(*schedule))
        else:
            found = _adapted(pairs, instance, deadline)
    except InputError as error:
        raise InputError(f"--start (start=): {error}") from None
    if deadline is None:
        return found
    used = np.unique(found.schedule.machines, return_inverse=True)[1]  # idle machines do not count
    return found._replace(schedule=found.schedule._replace(machines=used))


def _entries(start: Any, instance: Instance) -> list[Entry] | None:
    """Return the entries of a frame like `Result.to_frame`, or of a dict or Series by job name.

    Return None if the start is neither, and so should be a list of machine indices.
    """
    if {"job", "machine"} <= {*getattr(start, "columns", ())}:
        if "repeats" in start.columns and start["repeats"].max() > 1:
            return [Entry("", "", repeats=start["repeats"].max())]
        sizes = map(label_text, start["quantity"]) if "quantity" in start.columns else repeat(None)
        rows = zip(start["job"], start["machine"], sizes, strict=False)
        return [Entry(str(job), str(machine), quantity=size) for job, machine, size in rows]
    if not hasattr(start, "items") or hasattr(start, "columns"):
        return None
    given = [*start.items()]
    if not {job for job, _ in given if isinstance(job, str)}.intersection(row_names(instance)):
        return None
    by_index = {str(i): name for i, name in enumerate(instance.machines)}
    return [
        Entry(str(job), machine if isinstance(machine, str) else by_index.get(text, text))
        for job, machine in given
        if (text := label_text(machine))
    ]


def _by_name(entries: list[Entry], instance: Instance) -> _Pairs:
    """Return the pairs that these entries name. InvalidSchedule if none is in the table."""
    if not entries:
        raise InvalidSchedule("it has no job")
    if any(entry.repeats > 1 for entry in entries):
        raise InvalidSchedule("it is in patterns, but a start needs a row for each machine")
    machines = machine_indices(entries, instance.machines)
    if sizes := lot_sizes(entries, instance):
        pairs = _in_lots(entries, sizes, machines, instance)
    else:
        pairs = _Pairs(job_indices(entries, instance.jobs), machines)
        if products(instance) and min(pairs.jobs) < 0:
            surplus = _in_lots(entries, [1] * len(entries), machines, instance).surplus
            pairs = pairs._replace(surplus=surplus)
    for found, what, name, names in (
        (pairs.jobs, "job", entries[0].job, row_names(instance)),
        (pairs.machines, "machine", entries[0].machine, instance.machines),
    ):
        if max(found, default=-1) < 0:
            raise InvalidSchedule(
                f"none of its {what}s, such as {quoted(name)}, is in the table, which has "
                f"{listed(names)}"
            )
    return pairs


def _in_lots(entries: list[Entry], sizes: list[int], machines: Any, instance: Instance) -> _Pairs:
    """Return the pairs of entries that are lots of these sizes, on these machines."""
    owners, rows, pieces = np.array([*parts(entries, sizes, instance)], np.int64).reshape(-1, 3).T
    lots = Schedule(rows.copy(), np.asarray(machines)[owners], pieces)
    known = {name_key(name): r for r, name in enumerate(row_names(instance))}
    lots.rows[rows < 0] = [known.get(name_key(entries[k].job), -1) for k in owners[rows < 0]]
    return _Pairs(rows, lots.machines, pieces, lots.only(lots.rows != rows))


def _from_result(start: Result, instance: Instance) -> _Pairs:
    """Return the pairs of an earlier result, matched to today's table by name.

    Jobs, and likewise machines, are matched by position if the two tables share no name for them.
    """
    old, (n, m) = start.instance, instance.shape
    machines = np.array(machine_indices([Entry("", x) for x in old.machines], instance.machines))
    if machines.max() < 0:
        machines[:m] = np.arange(min(m, len(machines)))
    if products(old) or not can_list_pieces(n):
        lots, names = lots_of(start).by_machine(), row_names(old)
        if len(names) == len(new := row_names(instance)) and set(names).isdisjoint(new):
            names = new
        entries = [Entry(names[r], "") for r in lots.rows.tolist()]
        pairs = _in_lots(entries, lots.pieces.tolist(), machines[lots.machines], instance)
        if pairs.jobs.max() >= 0:
            return pairs
    jobs: Any = np.arange(n)
    if old.shape[0] != n or given_jobs(old) != given_jobs(instance):
        named = job_indices([Entry(job, "") for job in old.jobs], instance.jobs)
        if max(named) < 0 and old.shape[0] != n:
            raise InputError(
                f"it has {counted(old.shape[0], 'job')} for {n}, and no name in common"
            )
        jobs = jobs if max(named) < 0 else named
    return _Pairs(jobs, machines[np.array(start.assignment)])


def _adapted(pairs: _Pairs, instance: Instance, deadline: Fraction | None) -> Start:
    """Return a whole schedule that keeps as many of the pairs as it can."""
    jobs, machines, n = np.asarray(pairs.jobs), np.asarray(pairs.machines), instance.shape[0]
    remain, copies = jobs >= 0, row_times(instance).copies
    if pairs.pieces is None:
        given = np.full(n, -1)
        given[jobs[remain]] = machines[remain]
        rows, _, pieces, _ = Schedule.from_assignment(given, copies)
        homes = _completed(rows, given, pieces, instance, deadline)
        schedule = checked_schedule(instance, homes)
        old, total = Schedule(rows, given, pieces).only(np.isin(np.arange(n), jobs)), len(jobs)
    else:
        old = Schedule(jobs[remain], machines[remain], pairs.pieces[remain])
        rows, given, pieces = _with_new(old, instance)
        homes = _completed(rows, given, pieces, instance, deadline)
        schedule = checked_schedule(instance, Schedule.summed(rows, homes, pieces))
        total = int(pairs.pieces.sum())
    return Start(schedule, Schedule.summed(*old), total - int(old.pieces.sum()), pairs.surplus)


def _with_new(old: Schedule, instance: Instance) -> list[Ints]:
    """Return the rows, machines and pieces of the lots that can stay, and of all other pieces.

    The other pieces come in small parts, with the machine -1.
    """
    table = row_times(instance)
    (n, m), stay = table.floats.shape, table.floats[old.rows, old.machines] < np.inf
    old = Schedule(*(column[stay & (old.machines >= 0)] for column in old[:3]))
    missing = (1 if table.copies is None else table.copies) - old.totals(n)
    new = Schedule(np.arange(n), np.full(n, -1), missing).parts(table.stored.min(axis=1), m)
    return [*map(np.append, old[:3], new[:3])]


def _completed(
    rows: Ints, given: Ints, pieces: Ints, instance: Instance, deadline: Fraction | None
) -> Ints:
    """Return the machine of each part, where a part is so many pieces of a row.

    A part keeps its `given` machine if it can run there. Jobs that stay together follow the first
    of them that has a machine. The other parts are placed longest first.
    """
    plan, m = terms(instance), instance.shape[1]
    times, groups = row_times(instance).stored[rows], np.arange(len(rows))
    times *= pieces[:, None]
    if plan.groups is not None:
        alone = False if plan.loose is None else plan.loose[rows]
        keys = np.where(alone, len(plan.groups) + groups, plan.groups[rows])
        groups = np.unique(keys, return_inverse=True)[1]
        times, apart = np.zeros((groups.max() + 1, times.shape[1])), times
        np.add.at(times, groups, apart)
    table = np.broadcast_to(times, (len(times), m))
    stay = np.flatnonzero((given >= 0) & (table[groups, given] < np.inf))
    placed, first = np.unique(groups[stay], return_index=True)
    home = np.full(len(table), -1)
    home[placed] = given[stay[first]]
    slowness = 1 / np.array(plan.speeds or [1] * m, float)
    loads = np.bincount(home[placed], table[placed, home[placed]], m) * slowness
    loads += np.array(plan.busy or 0, float)
    waiting = np.flatnonzero(home < 0)
    for g in waiting[np.argsort(-times[waiting].min(axis=1), kind="stable")].tolist():
        ends = loads + table[g] * slowness
        i = ends.argmin() if deadline is None else (ends <= float(deadline)).argmax()
        home[g], loads[i] = i, ends[i]
    return home[groups]
