"""The one call that runs any method."""

import math
import os
from numbers import Integral, Real
from typing import Any, Literal

from knapbb.errors import InputError
from knapbb.instance import NO_TERMS, Instance, terms
from knapbb.plans.values import deadline_of, planned, wants_fewest
from knapbb.result import Result, listing
from knapbb.runtime.call import Call
from knapbb.runtime.clock import Clock
from knapbb.runtime.interrupts import listening
from knapbb.runtime.run import GAP_NOT_GIVEN, Callback

_MAX_THREADS = 256


def solve(
    times: Any,
    method: str = "lagrangian",
    time_limit: float | None = 60,
    gap: float = GAP_NOT_GIVEN,
    threads: int = 1,
    seed: int = 0,
    rows: Literal["jobs", "machines"] | None = None,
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
    callback: Callback | None = None,
    certificate: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Result:
    """Find the schedule whose last machine finishes earliest.

    Parameters
    ----------
    times
        A nested list, array, DataFrame or Instance with a row per job and a column per machine.
        None, NaN or infinity means that the job cannot run there.
    method
        "lagrangian", "paper", "heuristic", a baseline's name, or "module:function".
    time_limit
        Seconds for the whole call, apart from compiling and loading code. None means no limit.
    gap
        Stop once (makespan - lower bound) / makespan is at most this, and likewise for a cost.
    threads
        Threads that the method may use.
    seed
        With one thread and one seed, a run that finishes repeats exactly.
    rows
        "machines" if `times` has a row per machine.
    machines
        The number of identical machines, if `times` has one time a job: a flat list, array, dict
        or Series.
    speeds
        With one time a job: each machine's speed, which divides that time. A dict names them.
    busy
        When each machine is first free: a list, or a dict by name.
    quantity, together
        How many jobs each row stands for, and a value that rows which must share a machine have
        in common. Each is a DataFrame's column, a list with a value a row, or a dict by name.
    deadline
        Stop as soon as this makespan is met or refuted. With one time a job and no number of
        machines, find the fewest that meet it. A BPPLIB or OR-Library file brings its own.
    start
        A schedule to begin from, and to keep if none is shorter: a file, a Result or a list of
        machine indices. Jobs go by name where there are names, and new ones are placed. Among
        equally short schedules, the default method prefers one that moves few jobs.
    cost
        A second table or its file, with the cost of each job on each machine; or "work", the
        machines' total time; or "moves", the number of jobs that leave their machine in `start`.
        The result is the cheapest schedule that meets the deadline or, without one, that has the
        least makespan. An OR-Library file brings its own costs.
    rates
        In place of `cost`: what a unit of time costs on each machine, as a list or a dict by name.
    callback
        Called with a `Progress` at each better schedule or bound.
    certificate
        A file to which the default method writes a proof of its bound, for `check`.
    checkpoint
        A folder in which the default method saves its search, and from which it goes on.
    scheduler
        The address of a Dask scheduler, among whose workers the default method spreads its tree.
    **options
        Settings of the chosen method.

    Returns
    -------
    Result
        The best schedule found and a valid bound, also after a time-out or Ctrl-C.

    Raises
    ------
    InputError
        If the times, a setting or a checkpoint are refused, or a file cannot be written.
    """
    clock = Clock()
    limit = math.inf if time_limit is None else time_limit
    _require("time_limit", limit, Real, 0, math.inf, "a number of seconds, 0 or more")
    _require("gap", gap, Real, 0, 1, "a fraction from 0 to 1, such as 0.01 for 1%")
    _require("threads", threads, Integral, 1, _MAX_THREADS, f"from 1 to {_MAX_THREADS}")
    _require("seed", seed, Integral, 0, 2**31 - 1, "a whole number from 0 to 2**31 - 1")
    if not isinstance(method, str):
        raise InputError(f"method must be a name, not {method!r}")
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    for name, value, kind, wanted in (
        ("certificate", certificate, os.PathLike, "a path"),
        ("checkpoint", checkpoint, os.PathLike, "a path"),
        ("scheduler", scheduler, str, "an address, such as 'tcp://host:8786'"),
    ):
        if value is not None:
            if not isinstance(value, str | kind) or (value == "" and name != "certificate"):
                raise InputError(f"{name} must be {wanted}, not {value!r}")
            options[name] = value

    callback = callback and listing(callback)
    settings = {"gap": gap if gap is GAP_NOT_GIVEN else float(gap)}
    settings |= {"threads": int(threads), "seed": int(seed)}
    with clock, listening():
        instance = planned(times, rows, machines, speeds, busy, quantity, together, deadline)
        due = deadline_of(deadline, instance)
        call = Call(method, settings, options, clock)
        try:
            if start is not None and cost is None and rates is None:
                # The moves of an earlier result's instance were counted from another start.
                cost = "moves" if (own := terms(instance).costs) and own.name == "moves" else None
            if cost is not None or rates is not None:
                from knapbb.plans.costs import with_costs
                from knapbb.plans.start import read_start

                start = None if start is None else read_start(start, instance)
                instance = with_costs(instance, cost, rates, start, rows=rows)
            if terms(instance) is NO_TERMS and due is None and start is None:
                return _timed(call, instance, float(limit), callback)
            from knapbb.plans.fewest import FewestSolver  # a plain solve need not load these
            from knapbb.plans.solving import PlanSolver

            if due is not None and wants_fewest(instance, machines):
                solver: PlanSolver = FewestSolver(instance, call, start, due)
            else:
                solver = PlanSolver(instance, call, start, due)
            result = solver.solve(float(limit), callback)
        except InputError as error:
            error.result = error.result and _stamped(error.result, clock.now())
            raise
    return _stamped(result, clock.now())


def _timed(call: Call, table: Instance, limit: float, callback: Callback | None) -> Result:
    """Another method's own figure may leave its compilation out, as our clock does."""
    spent = call.clock.now()
    result = call(table, limit, callback)
    own = result.seconds and not call.is_built_in
    return _stamped(result, spent + result.seconds if own else call.clock.now())


def _stamped(result: Result, seconds: float) -> Result:
    object.__setattr__(result, "seconds", seconds)
    return result


def _require(name: str, value: Any, kind: type, low: float, high: float, wanted: str) -> None:
    plain = type(value) is int or (isinstance(value, float) and kind is Real)  # quicker to ask
    right_kind = plain or (isinstance(value, kind) and not isinstance(value, bool))
    if not (right_kind and low <= value <= high):
        raise InputError(f"{name} must be {wanted}, not {value!r}")
