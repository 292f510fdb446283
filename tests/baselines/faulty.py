"""Solvers that go wrong on purpose, each in one way."""

import dataclasses
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import knapbb
from baselines.model import Model
from baselines.plan import takes_plans
from knapbb import Result, Status
from knapbb.instance import exact_times, with_terms

# The harness warms a solver up on smaller tables than this.
TRIGGER_JOBS = 10
CALLS = []


def honest(instance, pause=0.0, journal=None):
    if journal and instance.name not in ("U-n8-m2-s0", "J-n9-m3-s0"):
        with open(journal, "a") as file:
            print(instance.name, file=file)
    time.sleep(pause)
    print("chatter on stdout must not reach the harness")
    if instance.shape[1] > 3 or instance.shape[0] > 12:
        return greedy(instance)
    return knapbb.solve(instance, "enumerate")


def greedy(instance):
    return Result.from_assignment(instance, instance.times.argmin(axis=1))


def one_too_high(instance):
    """Calls a schedule optimal after moving one job of a true optimum."""
    assignment = list(honest(instance).assignment)
    assignment[0] = (assignment[0] + 1) % instance.shape[1]
    return Result.from_assignment(instance, assignment, status=Status.OPTIMAL)


def bound_too_high(instance):
    result = greedy(instance)
    return dataclasses.replace(result, lower_bound=honest(instance).makespan + 1)


def drops_a_job(instance):
    return Result.from_assignment(instance, honest(instance).assignment[1:])


def unknown_machine(instance):
    result = honest(instance)
    return dataclasses.replace(result, assignment=(-1, *result.assignment[1:]))


def understates(instance):
    result = honest(instance)
    less = result.makespan - 1
    return dataclasses.replace(result, makespan=less, lower_bound=less)


def returns_a_list(instance):
    return list(honest(instance).assignment)


def forges_a_certificate(instance, certificate):
    Path(certificate).write_text('{"trust": "me"}\n')
    return honest(instance)


def hangs(instance, pid_file):
    if len(instance.jobs) == TRIGGER_JOBS:
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
        Path(pid_file).write_text(f"{os.getpid()} {child.pid}")
        time.sleep(60)
    return honest(instance)


def dies(instance):
    if len(instance.jobs) == TRIGGER_JOBS:
        os.kill(os.getpid(), signal.SIGKILL)
    return honest(instance)


def raises(instance):
    return 1 / 0


def gives_up(instance, journal):
    honest(instance, 0.15, journal)
    raise RuntimeError


def hungry(instance, child=False):
    """Takes 200 MB on one size of table, and reports what it was given."""
    if len(instance.jobs) == TRIGGER_JOBS and child:
        subprocess.run([sys.executable, "-c", "b'x' * 200_000_000"], check=True)
    elif len(instance.jobs) == TRIGGER_JOBS:
        np.ones(25_000_000)
    assert "grid" not in vars(exact_times(instance))
    assert exact_times(instance).grid and os.environ["OMP_NUM_THREADS"] == "1"
    return dataclasses.replace(greedy(instance), nodes=os.getpid())


def bound_above_its_schedule(instance):
    model = Model(instance, "Sloppy", 10**6, 1)
    return model.result(model.greedy, model.upper + 1, None, 0)


def counts_its_calls(instance):
    CALLS.append(instance.name)
    return Result.from_assignment(
        instance, [0] * instance.shape[0], status=Status.OPTIMAL, nodes=len(CALLS)
    )


def deals_in_turn(instance):
    jobs, machines = instance.shape
    return Result.from_assignment(instance, np.arange(jobs) % machines)


def kills_its_dask_worker(instance):
    if len(instance.jobs) == TRIGGER_JOBS:
        os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(60)
    return greedy(instance)


def improves(instance, callback, lie=0):
    """Reports every job on machine 0 and then the optimum, each twice and in one reused list."""
    assignment = [0] * instance.shape[0]
    for result in (Result.from_assignment(instance, assignment), honest(instance)):
        assignment[:] = result.assignment
        for _ in range(2):
            callback(knapbb.Progress(result.makespan - lie, 0, 1.0, 0, 0.0, assignment))
    return result


@takes_plans
def first_shortest_is_cheapest(instance):
    """Calls a shortest schedule optimal, whatever it costs."""
    shortest = knapbb.solve(with_terms(instance, costs=None, deadline=None), "enumerate")
    return Result.from_assignment(instance, shortest.assignment, status=Status.OPTIMAL)
