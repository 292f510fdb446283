"""Checks a certificate, or a plain schedule, against a table of times."""

import gzip
import os
from dataclasses import dataclass
from typing import Any

from knapbb.certificate.checker import replay
from knapbb.certificate.header import FORMAT
from knapbb.certificate.rejection import Rejected
from knapbb.errors import InputError
from knapbb.instance import Instance, as_instance, exact_times
from knapbb.io.reader import read
from knapbb.result import shown, shown_bound
from knapbb.schedule import checked_assignment
from knapbb.times.loads import exact_loads

_GZIP = b"\x1f\x8b"


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What a file proves. It is true exactly when it is valid.

    Attributes
    ----------
    valid
        Whether the schedule is one of this instance, and every step of the proof holds.
    optimal
        Whether the proved bound meets the makespan.
    makespan
        The schedule's makespan, recomputed; None if not valid.
    lower_bound
        The proved bound; None if not valid, and for a plain schedule.
    message
        What is proved, or the first thing that fails.
    """

    valid: bool
    optimal: bool = False
    makespan: int | float | None = None
    lower_bound: int | float | None = None
    message: str

    def __bool__(self) -> bool:
        return self.valid


def check(times: Any, proof: str | os.PathLike[str], *, machines: int | None = None) -> Verdict:
    """Replay a certificate in exact arithmetic, or check a schedule file.

    Parameters
    ----------
    times
        Whatever `solve` takes, or the path of a file that `read` takes.
    proof
        A certificate written by `solve`, or a schedule as CSV, JSON or xlsx.
    machines
        The number of identical machines, if there is one time a job.

    Raises
    ------
    InputError
        If the times are refused or a file cannot be opened. A bad proof gives a Verdict instead.
    """
    if isinstance(times, str | os.PathLike):
        instance = read(times, machines=machines)
    else:
        instance = as_instance(times, machines=machines)
    if not isinstance(proof, str | os.PathLike):
        raise InputError(f"proof must be the path of a file, not {type(proof).__name__}")
    try:
        with open(proof, "rb") as file:
            start = file.peek(4096)
            if start.startswith(_GZIP):
                makespan, bound = replay(instance, gzip.GzipFile(fileobj=file))
            elif FORMAT.encode() in start or os.fspath(proof).lower().endswith((".jsonl", ".gz")):
                makespan, bound = replay(instance, file)
            else:
                return _check_schedule(instance, proof)
    except OSError as error:
        raise InputError(f"cannot read {proof}: {error.strerror or error}") from None
    except Rejected as error:
        return Verdict(valid=False, message=f"{proof}: {error}")
    upper, lower = shown(makespan), shown_bound(bound, makespan)
    if bound == makespan:
        message = f"the schedule's makespan of {upper} is optimal"
    else:
        message = f"the schedule's makespan is {upper}, and none is below {lower}"
    return Verdict(
        valid=True, optimal=bound == makespan, makespan=upper, lower_bound=lower, message=message
    )


def _check_schedule(instance: Instance, path: str | os.PathLike[str]) -> Verdict:
    from knapbb.io.schedule_reader import read_schedule

    try:
        assignment = checked_assignment(instance, read_schedule(path, instance))
    except InputError as error:
        return Verdict(valid=False, message=str(error))
    makespan = shown(max(exact_loads(exact_times(instance), assignment)))
    message = f"the schedule's makespan is {makespan}; the file proves no bound"
    return Verdict(valid=True, makespan=makespan, message=message)
