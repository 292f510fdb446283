"""Plans a benchmark, and performs its runs."""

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
from baselines.running.outcome import Limits, Run
from baselines.running.pool import cores
from baselines.running.runner import Runner
from baselines.running.spec import Spec
from knapbb import Instance

# Instances in one solver's turn. With turns of one, a run of under a millisecond would mostly
# measure how far the previous solver had flushed the processor's caches.
_TURN = 10


class Task(NamedTuple):
    """One run, with all that a worker on another computer needs. `row` is its row so far."""

    spec: Spec
    instance: Instance
    limits: Limits
    row: Row

    def completed(self, run: Run) -> Row:
        """The whole row, stamped with the computer that calls this."""
        here = {"cpu": _cpu(), "cores": str(cores())}
        return self.row | outcome(run, self.instance.shape[1]) | here


def plan(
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
            case.instance,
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
    return task.completed(runner.run(task.spec, task.instance, task.limits))


@functools.cache
def _cpu() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()
