"""Runs another release of knapbb as a solver, so that one benchmark times it beside this one.

    git worktree add ../released REVISION
    knapbb bench plans --solvers lagrangian analysis.release:solve,folder=../released

Two releases cannot share a process, so the other one lives in a child, which times its own call.
"""

import functools
import os
import pickle
import subprocess
import sys
from typing import Any

from baselines.model import OWN_SECONDS, SolverError
from baselines.plan import Lots, Plan, takes_plans
from knapbb import InputError, Instance, Result, Status
from knapbb.instance import exact_times, terms
from knapbb.result import changed

# This runs under the other release, so it uses only what releases make public. The command
# `compile` loads every kernel; the first release has neither it nor plans.
_SERVER = """
import contextlib, gc, inspect, os, pickle, pkgutil, runpy, sys, tempfile, time
import numpy, knapbb

answers = os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
sys.argv[1:] = ["compile"]
with contextlib.suppress(SystemExit):
    runpy.run_module("knapbb", run_name="__main__")
for module in pkgutil.walk_packages(knapbb.__path__, "knapbb."):
    if not module.name.endswith("__main__"):
        __import__(module.name)
takes_plans = "speeds" in inspect.signature(knapbb.solve).parameters
with tempfile.TemporaryDirectory() as folder:
    settings = {"time_limit": 0.2, "certificate": os.path.join(folder, "proof.jsonl")}
    knapbb.solve(knapbb.generate("J", 100, 10, 1), **settings)
    if takes_plans:
        knapbb.solve([7, 5, 4], speeds=[1.37, 1], busy=[0, 1], quantity=[2, 3, 4], **settings)
gc.collect()
gc.freeze()
while sys.stdin.buffer.peek(1):
    times, shape, keywords = pickle.load(sys.stdin.buffer)
    try:
        if times.shape[1] == 1 and takes_plans:
            instance = knapbb.Instance(times[:, 0], machines=shape[1])
        else:
            instance = knapbb.Instance(numpy.broadcast_to(times, shape), rows="jobs")
        started = time.perf_counter()
        result = knapbb.solve(instance, **keywords)
        seconds = time.perf_counter() - started
        if result.instance.shape[0] > 10**6:  # too many pieces to list
            lots = result.to_frame(lots=True)
            rows, machines = (lots[key].str[1:].astype(int) - 1 for key in ("job", "machine"))
            schedule = numpy.array([rows, machines, lots.quantity])
        else:
            schedule = result.assignment
        claims = schedule, result.lower_bound, str(result.status), result.nodes
        answer = (*claims, seconds, knapbb.__version__)
    except knapbb.InputError as error:
        answer = str(error)
    pickle.dump(answer, answers)
    answers.flush()
"""


@takes_plans
def solve(
    instance: Instance,
    *,
    time_limit: float = 60,
    gap: float = 0,
    threads: int = 1,
    seed: int = 0,
    certificate: str | None = None,
    folder: str = "",
) -> Result:
    """Solve with the default method of the release whose source is in `folder`."""
    plan = Plan.of(instance)
    table = exact_times(plan.table)
    if table.long is not None:
        raise InputError("times with more digits than a float holds are not passed on")
    keywords = plan.keywords | {"time_limit": time_limit, "threads": threads, "seed": seed}
    proof = certificate and os.path.abspath(certificate)
    start = None if (given := terms(instance).start) is None else given.assignment()
    optional = {"gap": gap or None, "certificate": proof, "start": start}
    keywords |= {key: value for key, value in optional.items() if value is not None}
    server = _server(os.path.abspath(folder))
    try:
        pickle.dump((table.stored, plan.table.shape, keywords), server.stdin)
        server.stdin.flush()
        answer = pickle.load(server.stdout)
    except (EOFError, OSError):
        raise SolverError(f"the release in {folder} ended with status {server.wait()}") from None
    if isinstance(answer, str):
        raise InputError(answer)
    assignment, bound, status, nodes, seconds, version = answer
    if not isinstance(assignment, tuple):
        assignment = plan.answer(Lots(*assignment))
    stats = {"version": f"release {version}", OWN_SECONDS: seconds}
    result = Result.from_assignment(instance, assignment, bound, status=Status(status), stats=stats)
    return changed(result, nodes=nodes, seconds=seconds)


vars(solve).update(compiles=True, takes_costs=False)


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
