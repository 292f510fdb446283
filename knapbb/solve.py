"""The one call that runs any method."""

import math
import os
from numbers import Integral, Real
from typing import Any, Literal

from knapbb.errors import InputError
from knapbb.instance import as_instance
from knapbb.result import Result
from knapbb.runtime import clock, methods
from knapbb.runtime.incumbent import GAP_NOT_GIVEN, Callback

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
        If the times or a setting are refused.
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

    instance = as_instance(times, rows, machines)
    solver = methods.load(method)
    spent = clock.now() - started
    common = {
        "time_limit": max(0.0, float(limit) - spent),
        "gap": gap if gap is GAP_NOT_GIVEN else float(gap),
        "threads": int(threads),
        "seed": int(seed),
        "callback": callback,
    }
    result = solver(instance, **methods.arguments(method, common, options))
    if not isinstance(result, Result):
        raise InputError(f"method {method!r} returned {type(result).__name__}, not a Result")
    # A method's own figure leaves its compilation out; a method without one is timed here.
    seconds = spent + result.seconds if result.seconds else clock.now() - started
    object.__setattr__(result, "seconds", seconds)
    return result


def _require(name: str, value: Any, kind: type, low: float, high: float, wanted: str) -> None:
    right_kind = type(value) is int or (isinstance(value, kind) and not isinstance(value, bool))
    if not (right_kind and low <= value <= high):
        raise InputError(f"{name} must be {wanted}, not {value!r}")
