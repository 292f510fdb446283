"""Spreads tasks over local runners."""

import itertools
import os
import queue
import warnings
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from baselines.running.processes import first_done
from baselines.running.runner import Runner
from baselines.running.spec import Spec

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def warn_if_crowded(specs: Sequence[Spec], workers: int) -> None:
    """Warn if the workers, each with a solver's threads, outnumber the cores."""
    wanted = (spec.options.get("threads") for spec in specs)
    threads = workers * max((count for count in wanted if isinstance(count, int)), default=1)
    if threads > cores():
        warnings.warn(
            f"up to {threads} solver threads will share {cores()} core(s), which inflates times",
            stacklevel=2,
        )


def run_all(
    perform: Callable[[Runner, Task], Outcome], tasks: Iterable[Task], workers: int
) -> Generator[Outcome, None, None]:
    """Yield `perform(runner, task)` for each task as it ends. Closing this stops every solver.

    A task is drawn only when a runner is free and the caller has dealt with its last outcome.
    """
    runners = [Runner() for _ in range(workers)]
    idle: queue.SimpleQueue[Runner] = queue.SimpleQueue()
    for runner in runners:
        idle.put(runner)

    def borrow(task: Task) -> Outcome:
        runner = idle.get()
        try:
            return perform(runner, task)
        finally:
            idle.put(runner)

    waiting = iter(tasks)
    with ThreadPoolExecutor(workers) as threads:
        try:
            running = {threads.submit(borrow, task) for task in itertools.islice(waiting, workers)}
            while running:
                for future in first_done(running):
                    running.remove(future)
                    yield future.result()
                    running |= {threads.submit(borrow, t) for t in itertools.islice(waiting, 1)}
        finally:
            for runner in runners:
                runner.close()
