"""Performs a benchmark's runs on a Dask cluster. Tasks carry their instances; rows come back."""

import contextlib
import itertools
import threading
import uuid
from collections.abc import Generator, Sequence
from typing import Any

from analysis.bench import Task, perform
from analysis.rows import Row
from baselines.running.outcome import CRASHED, Run
from baselines.running.runner import Runner
from knapbb import InputError

# Enough to keep a large cluster busy, without sending it every instance at once.
_IN_FLIGHT = 512

# On a worker: a runner for each campaign and thread. None once the campaign has ended.
_runners: dict[str, dict[int, Runner] | None] = {}


def run_on_cluster(tasks: Sequence[Task], address: str) -> Generator[Row, None, None]:
    """Yield each task's row once. Dask gives the tasks of a worker that dies to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask: install knapbb with its extra 'dask'") from None
    # A client that fails to connect must still be closed, or it stalls Python's exit for a minute.
    client = object.__new__(Client)
    try:
        Client.__init__(client, address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        client.close()
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    campaign = uuid.uuid4().hex
    waiting = enumerate(tasks)
    running: dict[Any, Task] = {}
    finished = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for number, task in itertools.islice(waiting, count):
            # Inside a closure, the task is not taken apart as if it were a graph.
            future = client.submit(
                lambda task=task: _perform(campaign, task),
                key=f"knapbb-{campaign}-{number}",
                priority=-number,
            )
            running[future] = task
            finished.add(future)

    with client:
        try:
            submit(_IN_FLIGHT)
            for future in finished:
                task = running.pop(future)
                try:
                    yield future.result()
                except KilledWorker:
                    lost = Run(task.spec, CRASHED, message="each worker that took it died")
                    yield task.completed(lost) | {"workers": "1"}
                except InputError:
                    raise
                except Exception as error:  # whatever went wrong on another computer
                    raise OSError(f"the cluster failed: {type(error).__name__}: {error}") from error
                future.release()
                submit(1)
        finally:
            with contextlib.suppress(OSError, RuntimeError):
                if client.status == "running":
                    client.cancel(list(running))
                    client.run(_close, campaign, on_error="ignore")


def _perform(campaign: str, task: Task) -> Row:
    from distributed import get_worker

    runners = _runners.setdefault(campaign, {})
    if runners is None:
        return {}
    runner = runners.setdefault(threading.get_ident(), Runner())
    return perform(runner, task) | {"workers": str(get_worker().state.nthreads)}


def _close(campaign: str) -> None:
    runners, _runners[campaign] = _runners.get(campaign) or {}, None
    for runner in list(runners.values()):
        runner.close()
