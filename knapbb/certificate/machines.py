"""Replays the certificate of a fewest number of machines.

It holds a schedule that meets the deadline, and a proof that a number of machines, `too_few`,
cannot: every schedule on so many has a makespan of at least a bound that is above the deadline.
"""

from collections.abc import Callable
from fractions import Fraction
from io import BufferedIOBase
from typing import Any, NamedTuple

import numpy as np

from knapbb.certificate.checker import read_claim, read_loads, refute, replay
from knapbb.certificate.header import MACHINES_FORMAT, MACHINES_VERSION, VERSION
from knapbb.certificate.lines import Lines, whole, wholes
from knapbb.certificate.rejection import Rejected, require
from knapbb.errors import InputError
from knapbb.instance import Form, Instance, on_identical_machines, row_times
from knapbb.schedule import checked_schedule, machine_loads
from knapbb.times.exact import Exact
from knapbb.times.limits import MAX_JOBS, MAX_MACHINES

# Gives the plan in a form, and the user's time for a 1 in that table.
Tables = Callable[[Form], tuple[Instance, Exact]]

_MOST_PAIRS = 1 << 22  # fewer than elsewhere, since the file chooses the machines and not the user


class Packing(NamedTuple):
    """A schedule of this makespan on so many machines, and the number that is proved `needed`."""

    makespan: Exact
    used: int
    needed: int


def replay_machines(
    instance: Instance, tables: Tables, deadline: Fraction, file: BufferedIOBase
) -> Packing:
    """Return what the file proves of this instance and deadline, or else raise Rejected."""
    lines = Lines(file, instance, 1 if instance.shape[0] <= MAX_JOBS else MAX_MACHINES)
    with lines.blamed():
        header = lines.read()
        is_ours = header.get("format") == MACHINES_FORMAT
        require(is_ours, "this is no certificate of a number of machines")
        version, too_few = whole(header, "version"), whole(header, "too_few")
        known = f"this checker reads 1 to {MACHINES_VERSION}"
        require(1 <= version <= MACHINES_VERSION, f"version {version} is unknown; {known}")
        most = instance.shape[0] if version > 1 else min(instance.shape[0], MAX_MACHINES)
        require(too_few <= most, f'"too_few" is above {most:,}')
        if version > 1:
            lines.allow_for(instance, min(too_few, MAX_MACHINES))
            makespan, used, bound = _replay_patterns(header, lines, *tables(Form.MERGED))
        else:
            makespan, used = _read_assignment(header, on_identical_machines(instance, most))
        if version > 1 or not too_few:
            lines.end()
    if version == 1 and too_few:
        bound = _replay_inner(Lines(file, instance, too_few), tables, too_few)
    missed = f"it does not show that {too_few} machine(s) miss this deadline"
    require(not too_few or bound > deadline, missed)
    return Packing(makespan, used, too_few + 1)


def _replay_patterns(
    header: dict[str, Any], lines: Lines, table: Instance, scale: Exact
) -> tuple[Exact, int, Exact]:
    """Return the makespan, the machines used, and the bound on `too_few` of them, in version 2."""
    repeats, too_few = wholes(header, "repeats"), header["too_few"]
    require(min(repeats, default=0) > 0, '"repeats" needs a positive number for each pattern')
    require(len(repeats) <= MAX_JOBS + 32 * len(row_times(table).stored), "too many patterns")
    makespan = max(read_loads(table, header, VERSION, repeats))
    if not too_few:
        return makespan * scale, sum(repeats), 0
    claim = read_claim(header, VERSION)
    require(claim.bound > 0, '"bound" must be positive')
    if whole(header, "groups") == 1:
        refute(lines, table, np.zeros(1, np.int64), claim, VERSION, _MOST_PAIRS, too_few)
    else:
        few = header["groups"] == too_few <= _MOST_PAIRS // table.shape[0]
        require(few, '"groups" must be 1, or else "too_few" if the jobs and machines are few')
        table = on_identical_machines(table, too_few)
        refute(lines, table, np.arange(too_few), claim, VERSION, _MOST_PAIRS)
    return makespan * scale, sum(repeats), claim.bound * scale


def _read_assignment(header: dict[str, Any], table: Instance) -> tuple[Exact, int]:
    """Return the makespan and the machines used in version 1, which has a machine for each job."""
    machines = wholes(header, "assignment")
    require(max(machines, default=0) < MAX_MACHINES, "the schedule has too many machines")
    try:
        schedule = checked_schedule(table, machines)
    except InputError as error:
        raise Rejected(str(error)) from None
    return max(machine_loads(table, schedule)), schedule.machines_used


def _replay_inner(lines: Lines, tables: Tables, too_few: int) -> Exact:
    """Return the bound of the ordinary certificate that follows the first line in version 1."""

    def on_too_few(form: Form) -> tuple[Instance, Exact]:
        table, scale = tables(form)
        return on_identical_machines(table, too_few), scale

    try:
        return replay(lines, on_too_few, _MOST_PAIRS)[1]
    except Rejected as error:
        raise Rejected(f"after line 1, {error}") from None
