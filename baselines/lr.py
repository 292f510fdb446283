"""Runs a binary of LR, the solver of Åblad, Strömberg and Spensieri (2021)."""

import math
import tempfile
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from baselines.binaries import find_binary, version_of
from baselines.model import FLOAT_PRECISION, OWN_SECONDS, Model, SolverError
from baselines.running.processes import run_program
from knapbb import InputError, Instance, Result, Status
from knapbb.instance import exact_times
from knapbb.schedule import checked_schedule
from knapbb.tables.parsed import Parsed

_LARGE = 200  # above this many jobs, its authors turn off two of its searches


def solve(instance: Instance, *, time_limit: float = 60, binary: str | None = None) -> Result:
    """Solve with the program that `binary`, or else the variable KNAPBB_LR, names.

    The result's `seconds` is the time that LR reports, which leaves out its start and its reading.
    """
    program = find_binary("lr", binary)
    exact = exact_times(instance)  # it knows no quantities, so it gets every repeated row
    model = Model(Instance(Parsed(exact.floats, exact.long)), "LR", FLOAT_PRECISION, time_limit)
    model.instance = instance
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "instance.dat"), Path(folder, "result.csv")
        source.write_text("".join(",".join(map(str, row)) + "\n" for row in _table(model).tolist()))
        command = [program, str(source), str(min(time_limit, 1e9)), "-o", str(output)]
        command += ["-nL", "-nS"] if len(instance.jobs) > _LARGE else []
        # It looks at the clock only between nodes, and a node can take several times the limit.
        ending = run_program(command, 10 * time_limit + 10)
        model.stats |= {"version": version_of("LR", program), "peak_bytes": ending.peak_bytes}
        if ending.interrupted or ending.overdue:
            status = Status.INTERRUPTED if ending.interrupted else Status.TIME_LIMIT
            return model.result(None, Fraction(0), status, 0)
        if ending.code or not output.exists():
            raise SolverError(f"LR ended with status {ending.code} and no result")
        last_line = output.read_text(errors="replace").strip().rpartition("\n")[2]

    try:
        _, _, nodes, _, reported, solved, _, root_gap, z, *x = last_line.rstrip(",").split(",")
        assignment = np.array([int(machine) - 1 for machine in x], np.int64)
        seconds, bound, count = float(reported), int(z), int(nodes)
        stopped = None if solved == "1" and seconds < time_limit else Status.TIME_LIMIT
        if stopped and bound:
            # Its only bound is the root's, as a share of z to six digits.
            bound -= math.floor(bound * float(root_gap) * (1 + 1e-5))
    except (ValueError, OverflowError):
        raise SolverError(f"LR's result cannot be read: {last_line[:80]!r}") from None
    try:
        checked_schedule(instance, assignment)
    except InputError as error:
        raise model.wrong(str(error)) from None
    model.stats[OWN_SECONDS] = seconds
    schedule = model.work.plan.lots(assignment)
    return replace(model.result(schedule, bound * model.work.unit, stopped, count), seconds=seconds)


def _table(model: Model) -> NDArray[np.int64]:
    """A row per machine. LR has no forbidden pairs, so they get a time that no optimum can use."""
    ticks = np.broadcast_to(model.work.ticks, model.instance.shape)
    usable = (ticks >= 0) & (ticks <= FLOAT_PRECISION)
    too_long = 2 * max(model.size, int(ticks[usable].max())) + 1
    table = np.where(usable, ticks, too_long).astype(np.int64).T
    if table.sum(axis=1).max() >= 2**31:
        raise InputError("these times are beyond the precision of LR, which adds in 32 bits")
    return table
