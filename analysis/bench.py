"""Lists the runs of a benchmark, and performs them."""

import contextlib
import functools
import platform
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from analysis.best_known import NOTHING_KNOWN
from analysis.rows import Row, identity, outcome
from analysis.suites import Case
from baselines.plan import Plan
from baselines.running.cluster import lost, threads_on_computer
from baselines.running.outcome import Limits, Run
from baselines.running.pool import cores
from baselines.running.runner import Runner
from baselines.running.spec import Spec

# Instances in one solver's turn. With turns of one, a run of under a millisecond would mostly
# measure how far the previous solver had flushed the processor's caches.
_TURN = 10


class Task(NamedTuple):
    """One run, with all that a worker on another computer needs. `row` is its row so far."""

    spec: Spec
    plan: Plan
    limits: Limits
    row: Row

    def completed(self, run: Run) -> Row:
        """The whole row, stamped with the computer that calls this."""
        here = {"cpu": _cpu(), "cores": str(cores())}
        return self.row | outcome(run, self.plan) | here


def tasks_for(
    cases: Sequence[Case],
    specs: Sequence[Spec],
    known: dict[tuple[str, str], Row],
    grace: float | None,
    certificates: bool,
) -> list[Task]:
    """Solvers take turns, so that a change in the computer's speed touches all solvers alike."""
    return [
        Task(
            spec,
            case.plan,
            Limits(case.time_limit, grace, certificates),
            identity(case, spec)
            | known.get((case.suite, case.name), NOTHING_KNOWN)
            | {"certificates": str(int(certificates))},
        )
        for start in range(0, len(cases), _TURN)
        for spec in specs
        for case in cases[start : start + _TURN]
    ]


def perform(runner: Runner, task: Task) -> Row:
    """Run a task, and give its row."""
    return task.completed(runner.run(task.spec, task.plan, task.limits))


def perform_on_cluster(runner: Runner, task: Task) -> Row:
    """The same on a Dask worker, whose row says how many runs its computer had at a time."""
    before = threads_on_computer()
    return perform(runner, task) | {"workers": str(max(before, threads_on_computer()))}


def abandon(task: Task) -> Row:
    """The row of a task that no worker survived."""
    return task.completed(lost(task.spec))


@functools.cache
def _cpu() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()
