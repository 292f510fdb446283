"""The one call that runs any method."""

import math
import os
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from knapbb.errors import UNWRITTEN, AnswerError, InputError
from knapbb.instance import NO_TERMS, Form, Instance, exact_times, terms
from knapbb.plans.values import planned, time_value, wants_fewest
from knapbb.result import Result, exact_range
from knapbb.runtime import clock, methods
from knapbb.runtime.evening import evened
from knapbb.runtime.incumbent import GAP_NOT_GIVEN, Callback
from knapbb.schedule import machine_loads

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
    callback: Callback | None = None,
    certificate: str | os.PathLike[str] | None = None,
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
        Stop once (makespan - lower bound) / makespan is at most this.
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
        machines, find the fewest that meet it.
    start
        A schedule to begin from, and to keep if none is shorter: a file, a Result or a list of
        machine indices.
    callback
        Called with a `Progress` at each better schedule or bound.
    certificate
        A file to which the default method writes a proof of its bound, for `check`.
    **options
        Settings of the chosen method.

    Returns
    -------
    Result
        The best schedule found and a valid bound, also after a time-out or Ctrl-C.

    Raises
    ------
    InputError
        If the times or a setting are refused, or the certificate cannot be written.
    """
    started = clock.now()
    limit = math.inf if time_limit is None else time_limit
    _require("time_limit", limit, Real, 0, math.inf, "a number of seconds, 0 or more")
    _require("gap", gap, Real, 0, 1, "a fraction from 0 to 1, such as 0.01 for 1%")
    _require("threads", threads, Integral, 1, _MAX_THREADS, f"from 1 to {_MAX_THREADS}")
    _require("seed", seed, Integral, 0, 2**31 - 1, "a whole number from 0 to 2**31 - 1")
    if not isinstance(method, str):
        raise InputError(f"method must be a name, not {method!r}")
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    if certificate is not None:
        if not isinstance(certificate, str | os.PathLike):
            raise InputError(f"certificate must be a path, not {certificate!r}")
        options["certificate"] = certificate

    instance = planned(times, rows, machines, speeds, busy, quantity, together, deadline)
    form = getattr(methods.load(method), "form", Form.PLAIN)
    spent, end = clock.now() - started, started + float(limit)
    gap = gap if gap is GAP_NOT_GIVEN else float(gap)
    run = partial(_run, method, {"gap": gap, "threads": int(threads), "seed": int(seed)}, options)
    if terms(instance) is NO_TERMS and deadline is None and start is None:
        result = run(instance, end, callback)
        # Another method's own figure may leave its compilation out, as our clock does.
        own = result.seconds and not methods.is_built_in(method)
        seconds = spent + result.seconds if own else clock.now() - started
    else:
        from knapbb.plans.fewest import Fewest  # a plain solve need not load these
        from knapbb.plans.solving import solve_plan

        due = None if deadline is None else time_value(deadline, instance, "deadline")
        if due is not None and wants_fewest(instance, machines):
            methods.arguments(method, {}, options)  # refuses wrong ones even if no search is needed
            result = Fewest(instance, form, due, run, end).solve(start, callback, certificate)
        else:
            result = solve_plan(instance, form, run, end, callback, start, due)
        seconds = clock.now() - started
    object.__setattr__(result, "seconds", seconds)
    if (cause := result.stats.pop(UNWRITTEN, None)) is not None:
        reason = getattr(cause, "strerror", None) or str(cause).rpartition(": ")[2]
        error = InputError(f"cannot write {certificate}: {reason}")
        error.result = result
        raise error from cause
    return result


def _run(
    method: str,
    settings: dict[str, Any],
    options: dict[str, Any],
    table: Instance,
    end: float,
    callback: Callback | None,
    **changes: Any,
) -> Result:
    """Run a method on a plain table, until the clock shows `end`."""
    common = {"time_limit": max(0.0, end - clock.now()), **settings, "callback": callback}
    try:
        result = methods.load(method)(table, **methods.arguments(method, common, options | changes))
    except AnswerError as error:
        raise AnswerError(f"{method} is at fault, not the table: {error}") from error
    except (InputError, OSError) as error:
        if "certificate" not in options or not getattr(error, "result", None):
            raise
        result = vars(error)["result"]
        result.stats[UNWRITTEN] = error
    if not isinstance(result, Result):
        raise AnswerError(f"method {method!r} returned {type(result).__name__}, not a Result")
    return result if methods.is_built_in(method) else _evened(result)


def _evened(result: Result) -> Result:
    """The last pass that the built-in methods make themselves. It hides no false bound."""
    instance, (_, bound) = result.instance, exact_range(result)
    own = terms(instance)
    if own.groups is not None or own.speeds or own.busy:
        return result
    given = np.array(result.assignment)
    assignment = evened(exact_times(instance), given)
    if assignment is given or max(machine_loads(instance, assignment)) < bound:
        return result
    kept = {name: getattr(result, name) for name in ("status", "nodes", "seconds", "stats")}
    return Result.from_assignment(instance, assignment, bound, **kept)


def _require(name: str, value: Any, kind: type, low: float, high: float, wanted: str) -> None:
    plain = type(value) is int or (isinstance(value, float) and kind is Real)  # quicker to ask
    right_kind = plain or (isinstance(value, kind) and not isinstance(value, bool))
    if not (right_kind and low <= value <= high):
        raise InputError(f"{name} must be {wanted}, not {value!r}")
