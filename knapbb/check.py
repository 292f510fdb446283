"""Checks a certificate, or a plain schedule, against a table of times."""

import gzip
import os
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from io import BufferedIOBase, BufferedReader, FileIO
from typing import Any

from knapbb.certificate.checker import replay
from knapbb.certificate.header import FORMAT
from knapbb.certificate.lines import Lines
from knapbb.certificate.machines import Packing, replay_machines
from knapbb.certificate.rejection import Rejected
from knapbb.errors import InputError
from knapbb.instance import Form, Instance, terms, with_terms
from knapbb.io.reader import read_with
from knapbb.plans.costs import with_costs
from knapbb.plans.reduction import reduced
from knapbb.plans.values import (
    deadline_of,
    machine_counts,
    planned,
    refuse_costs_for_fewest,
    wants_fewest,
)
from knapbb.result import CostRange, shown, shown_bound
from knapbb.schedule import machine_loads
from knapbb.times.exact import Exact
from knapbb.views.text import counted

_GZIP = b"\x1f\x8b"
_MAX_WORKERS = 61  # what a pool of processes may have on Windows


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What a file proves. It is true exactly when it is valid.

    Attributes
    ----------
    valid
        Whether the schedule is one of this instance, and every step of the proof holds.
    optimal
        Whether the proved bound meets the makespan. For the fewest machines that meet a deadline,
        whether fewer are proved to miss it. With costs, the cost must be proved too; under a
        deadline that is met, that alone counts.
    makespan
        The schedule's makespan, recomputed; None if not valid.
    lower_bound
        The proved bound; None if not valid, and for a plain schedule.
    message
        What is proved, or the first thing that fails.
    cost, cost_bound
        With costs: that of the schedule, and the proved bound on it, as in a `Result`.
    """

    valid: bool
    optimal: bool = False
    makespan: int | float | None = None
    lower_bound: int | float | None = None
    message: str
    cost: int | float | None = None
    cost_bound: int | float | None = None

    def __bool__(self) -> bool:
        return self.valid


def check(
    times: Any,
    proof: str | os.PathLike[str],
    *,
    machines: int | None = None,
    speeds: Any = None,
    busy: Any = None,
    quantity: Any = None,
    together: Any = None,
    deadline: Any = None,
    start: Any = None,
    cost: Any = None,
    rates: Any = None,
    callback: Callable[[int], object] | None = None,
    workers: int = 1,
) -> Verdict:
    """Replay a certificate in exact arithmetic, or check a schedule file.

    Parameters
    ----------
    times
        Whatever `solve` takes, or the path of a file that `read` takes.
    proof
        A certificate written by `solve`, or a schedule as CSV, JSON or xlsx.
    machines, speeds, busy, quantity, together, cost, rates
        As they were given to `solve`.
    deadline
        The file is then valid only if it meets the deadline, or proves that no schedule can.
    start
        Ignored unless the cost is "moves", as no other claim depends on where the search began.
    callback
        Called now and then with the number of bytes of the certificate's file read so far.
    workers
        The processes that share the replay of a long certificate. The verdict is the same. With
        more than 1, a script must call this under ``if __name__ == "__main__":``.

    Raises
    ------
    InputError
        If the times are refused or a file cannot be opened. A bad proof gives a Verdict instead.
    """
    if type(workers) is not int or not 1 <= workers <= _MAX_WORKERS:
        raise InputError(f"workers must be from 1 to {_MAX_WORKERS}, not {workers!r}")
    if isinstance(times, str | os.PathLike):
        count, otherwise = machine_counts(machines, speeds, busy, deadline)
        given = {"quantity": quantity, "together": together}
        named = {key: value for key, value in given.items() if isinstance(value, str)}
        times = read_with(times, machines=count, otherwise=otherwise, **named)
        quantity, together = (None if key in named else given[key] for key in given)
    instance = planned(times, None, machines, speeds, busy, quantity, together, deadline)
    instance, due = with_costs(instance, cost, rates, start), deadline_of(deadline, instance)
    if not isinstance(proof, str | os.PathLike):
        raise InputError(f"proof must be the path of a file, not {type(proof).__name__}")
    fewest = due if wants_fewest(instance, machines) else None
    if fewest is not None:
        refuse_costs_for_fewest(instance)
    try:
        with BufferedReader(_Watched(os.fspath(proof), callback)) as file:
            head = file.peek(4096)
            is_packed, name = head.startswith(_GZIP), os.fspath(proof).lower()
            if is_packed or FORMAT.encode() in head or name.endswith((".jsonl", ".gz")):
                content = gzip.GzipFile(fileobj=file) if is_packed else file
                return _check_certificate(instance, content, due, fewest, workers)
    except OSError as error:
        raise InputError(f"cannot read {proof}: {error.strerror or error}") from None
    except Rejected as error:
        return Verdict(valid=False, message=f"{proof}: {error}")
    return _check_schedule(instance, proof, due, fewest)


class _Watched(FileIO):
    def __init__(self, path: str, callback: Callable[[int], object] | None) -> None:
        super().__init__(path)
        self._callback, self._count = callback, 0

    def readinto(self, buffer: Any) -> int:
        self._count += (count := super().readinto(buffer) or 0)
        if self._callback:
            self._callback(self._count)
        return count


def _check_certificate(
    instance: Instance,
    file: BufferedIOBase,
    due: Fraction | None,
    fewest: Fraction | None,
    workers: int,
) -> Verdict:
    def table(form: Form) -> tuple[Instance, Exact]:
        own, unit, *_ = reduced(instance, form)
        return with_terms(own, deadline=None if due is None else due / unit), unit

    if fewest is not None:
        return _on_machines(fewest, replay_machines(instance, table, fewest, file))
    return _on_makespan(due, *replay(Lines(file, instance, instance.shape[1], workers), table))


def _check_schedule(
    instance: Instance, path: str | os.PathLike[str], due: Fraction | None, fewest: Fraction | None
) -> Verdict:
    from knapbb.io.schedule_reader import read_schedule

    instance = instance if fewest is None else with_terms(instance, fewest=True)
    try:
        schedule = read_schedule(path, instance)
    except InputError as error:
        return Verdict(valid=False, message=str(error))
    makespan = max(machine_loads(instance, schedule))
    if fewest is not None:
        return _on_machines(fewest, Packing(makespan, schedule.machines_used, 0))
    costs = terms(instance).costs
    return _on_makespan(due, makespan, None, costs and costs.total(schedule) * costs.unit)


def _on_makespan(
    due: Fraction | None,
    makespan: Exact,
    bound: Exact | None,
    cost: Exact | None = None,
    cost_bound: Exact | None = None,
) -> Verdict:
    """Return the verdict on a schedule with this makespan and cost, and on the proved bounds."""
    upper, lower = shown(makespan), None if bound is None else shown_bound(bound, makespan)
    if bound is None:
        message = f"the schedule's makespan is {upper}; the file proves no bound"
    elif bound == makespan:
        message = f"the schedule's makespan of {upper} is optimal"
    else:
        message = f"the schedule's makespan is {upper}, and none is below {lower}"
    if due is not None:
        if (bound or 0) <= due < makespan:
            return Verdict(valid=False, message=f"the deadline {shown(due)} is missed: {message}")
        message += f"; the deadline {shown(due)} {'is' if makespan <= due else 'cannot be'} met"
    costs, optimal = CostRange(cost), bound == makespan
    if cost is not None:
        message += f"; its cost is {shown(cost)}"
    if cost is not None and (due is None or makespan <= due):
        costs = CostRange(cost, cost_bound, due is not None)
        optimal = cost_bound is not None and costs.is_optimal(makespan, bound)
        if cost_bound is not None:
            rivals = "as short" if due is None else "that meets the deadline"
            message += f", and none {rivals} costs less than {shown_bound(cost_bound, cost)}"
    numbers = {"makespan": upper, "lower_bound": lower, **costs.as_shown()}
    return Verdict(valid=True, optimal=optimal, message=message, **numbers)


def _on_machines(due: Fraction, packing: Packing) -> Verdict:
    """Return the verdict on a number of machines. A plain schedule has 0 as its `needed`."""
    makespan, used, needed = packing
    if makespan > due:
        return _on_makespan(due, makespan, None)
    message = f"the deadline {shown(due)} is met on {counted(used, 'machine')}"
    if not needed:
        message += "; the file proves no bound"
    elif needed == used:
        message += ", and fewer cannot meet it"
    else:
        message += f", and needs {needed} or more"
    return Verdict(valid=True, optimal=needed == used, makespan=shown(makespan), message=message)
