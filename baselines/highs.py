"""(P0) solved by HiGHS, through scipy's milp."""

import contextlib
import ctypes
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy
from scipy.optimize import Bounds, LinearConstraint, milp

from baselines.model import FLOAT_PRECISION, Model, SolverError, constraint_matrices, whole_bound
from knapbb import Instance, Result, Status

_FINISHED, _OUT_OF_TIME, _OTHER = 0, 1, 4

# With an integer Z, HiGHS rounds its bounds up, and on long times that turns a tiny error into a
# whole tick. So with a time above this, Z is continuous. analysis/precision.py measures both.
INTEGER_Z_LIMIT = 10**4
_SCALE = 1024  # ticks in one unit of a continuous Z; a power of two divides exactly
_CLOSE_ENOUGH = 0.25  # ticks between schedule and bound, which then rounds up to the makespan


def solve(
    instance: Instance, *, time_limit: float = 60, gap: float = 0, threads: int = 1, seed: int = 0
) -> Result:
    """Solve with HiGHS. It hears Ctrl-C only once it has ended."""
    model = Model(instance, "HiGHS", FLOAT_PRECISION, time_limit)
    integer_z = model.times.max() <= INTEGER_Z_LIMIT
    scale = 1 if integer_z else _SCALE
    # Older releases of scipy drop HiGHS's own seed, so ours also shuffles the variables.
    count = len(model.jobs)
    order = np.random.default_rng(seed).permutation(count) if seed else np.arange(count)
    once, loads = constraint_matrices(
        model.jobs[order], model.machines[order], model.times[order] / scale, instance.shape
    )
    problem = {
        "c": np.append(np.zeros(count), 1),
        "integrality": np.append(np.ones(count), integer_z),
        "bounds": Bounds(0, np.append(np.ones(count), np.inf)),
        "constraints": [LinearConstraint(once, 1, 1), LinearConstraint(loads, ub=0)],
    }
    # The default gap of 1e-4 would call near misses optimal.
    gap = gap if integer_z else max(gap, _CLOSE_ENOUGH / model.upper)
    options = {"mip_rel_gap": gap, "random_seed": seed}
    answer = _milp(problem, options | {"threads": threads, "time_limit": model.seconds_left()})
    if answer.status == _OTHER:
        # HiGHS fixes its thread count at its first use in a process, and then refuses any other.
        answer = _milp(problem, options | {"time_limit": model.seconds_left()})
    if answer.status not in (_FINISHED, _OUT_OF_TIME):
        raise SolverError(f"HiGHS gave up on a feasible model: {answer.message}")
    return model.result(
        None if answer.x is None else model.schedule(answer.x[np.argsort(order)]),
        whole_bound((answer.mip_dual_bound or 0) * scale),
        None if answer.status == _FINISHED else Status.TIME_LIMIT,
        int(answer.mip_node_count or 0),
        {"version": f"HiGHS of scipy {scipy.__version__}"},
    )


def _milp(problem: dict[str, Any], options: dict[str, Any]) -> Any:
    with warnings.catch_warnings(), _stdout_diverted():
        # scipy hands the seed and the thread count to HiGHS, with a warning that it does.
        warnings.filterwarnings("ignore", "Unrecognized options")
        return milp(**problem, options=options)


@contextlib.contextmanager
def _stdout_diverted() -> Iterator[None]:
    """HiGHS prints stray debugging lines from C, which would spoil ``--json`` on stdout.

    The stream belongs to the whole process, so only the main thread may move it.
    """
    if sys.__stdout__ is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    flush = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush
    flush(None)
    stdout = os.dup(1)
    elsewhere = os.open(os.devnull, os.O_WRONLY) if sys.__stderr__ is None else os.dup(2)
    try:
        os.dup2(elsewhere, 1)
        yield
    finally:
        flush(None)
        os.dup2(stdout, 1)
        os.close(stdout)
        os.close(elsewhere)
