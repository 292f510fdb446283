"""Runs another release of knapbb as a solver, so that one benchmark times it beside this one.

    git worktree add ../released f9c77ae
    knapbb bench paper --solvers lagrangian analysis.release:solve,folder=../released

Two releases cannot share a process, so the other one lives in a child, which times its own call.
"""

import functools
import os
import pickle
import subprocess
import sys
from dataclasses import replace
from typing import Any

from baselines.model import OWN_PROCESS, SolverError
from knapbb import InputError, Instance, Result, Status
from knapbb.instance import exact_times

# This runs under the other release, so it uses only what the first one made public.
_SERVER = """
import gc, pickle, sys, time
import numpy, knapbb

knapbb.solve(knapbb.generate("J", 100, 10, 1), time_limit=0.2)
gc.collect()
gc.freeze()
while sys.stdin.buffer.peek(1):
    times, shape, limit = pickle.load(sys.stdin.buffer)
    try:
        instance = knapbb.Instance(numpy.broadcast_to(times, shape), rows="jobs")
        started = time.perf_counter()
        result = knapbb.solve(instance, time_limit=limit)
        seconds = time.perf_counter() - started
        claims = result.assignment, result.lower_bound, str(result.status), result.nodes
        answer = (*claims, seconds, knapbb.__version__)
    except knapbb.InputError as error:
        answer = str(error)
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.buffer.flush()
"""


def solve(instance: Instance, *, time_limit: float = 60, folder: str = "") -> Result:
    """Solve with the default method of the release whose source is in `folder`."""
    if exact_times(instance).long is not None:
        raise InputError("times with more digits than a float holds are not passed on")
    server = _server(os.path.abspath(folder))
    try:
        pickle.dump((exact_times(instance).stored, instance.shape, time_limit), server.stdin)
        server.stdin.flush()
        answer = pickle.load(server.stdout)
    except (EOFError, OSError):
        raise SolverError(f"the release in {folder} ended with status {server.wait()}") from None
    if isinstance(answer, str):
        raise InputError(answer)
    assignment, bound, status, nodes, seconds, version = answer
    stats = {"version": f"release {version}", OWN_PROCESS: True}
    result = Result.from_assignment(instance, assignment, bound, status=Status(status), stats=stats)
    return replace(result, nodes=nodes, seconds=seconds)


@functools.cache
def _server(folder: str) -> Any:
    if not os.path.isfile(os.path.join(folder, "knapbb", "__init__.py")):
        raise InputError(f"there is no source of knapbb in {folder}: name one with folder=PATH")
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": folder},
    )
