"""(P0) solved by HiGHS, through scipy's milp."""

import contextlib
import ctypes
import os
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


def solve(
    instance: Instance, *, time_limit: float = 60, gap: float = 0, threads: int = 1, seed: int = 0
) -> Result:
    """Solve with HiGHS. It hears Ctrl-C only once it has ended."""
    model = Model(instance, "HiGHS", FLOAT_PRECISION, time_limit)
    # The default gap of 1e-4 would call near misses optimal.
    options = {"mip_rel_gap": gap, "random_seed": seed}
    answer = _milp(model, options | {"threads": threads})
    if answer.status == _OTHER:
        # HiGHS fixes its thread count at its first use in a process, and then refuses any other.
        answer = _milp(model, options)
    if answer.status not in (_FINISHED, _OUT_OF_TIME):
        raise SolverError(f"HiGHS gave up on a feasible model: {answer.message}")
    return model.result(
        None if answer.x is None else model.schedule(answer.x[:-1]),
        whole_bound(answer.mip_dual_bound),
        None if answer.status == _FINISHED else Status.TIME_LIMIT,
        int(answer.mip_node_count or 0),
        {"version": f"HiGHS of scipy {scipy.__version__}"},
    )


def _milp(model: Model, options: dict[str, Any]) -> Any:
    once, loads = constraint_matrices(model.jobs, model.machines, model.times, model.instance.shape)
    ones = np.ones(len(model.jobs))
    with warnings.catch_warnings(), _printing_to_stderr():
        # scipy hands the seed and the thread count to HiGHS, with a warning that it does.
        warnings.filterwarnings("ignore", "Unrecognized options")
        return milp(
            np.append(0 * ones, 1),
            integrality=1,
            bounds=Bounds(0, np.append(ones, np.inf)),
            constraints=[LinearConstraint(once, 1, 1), LinearConstraint(loads, ub=0)],
            options=options | {"time_limit": model.seconds_left()},
        )


@contextlib.contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """HiGHS prints stray debugging lines from C, which would spoil ``--json`` on stdout."""
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        yield
        return
    stdout = os.dup(1)
    try:
        os.dup2(2, 1)
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(stdout, 1)
        os.close(stdout)
