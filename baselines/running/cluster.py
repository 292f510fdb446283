"""Spreads tasks over a Dask cluster. Tasks carry their instances, and outcomes come back."""

import contextlib
import itertools
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable
from typing import Any

from baselines.running.outcome import CRASHED, Run
from baselines.running.pool import Outcome, Task
from baselines.running.runner import Runner
from baselines.running.spec import Spec
from knapbb import InputError
from knapbb.runtime.dask_client import dask_client

_AHEAD = 4  # tasks for each thread: enough to keep it busy, and few to finish after a budget ends
_COUNT_SECONDS = 1.0  # how often the cluster's threads are counted again
_WATCH_SECONDS = 1.0  # how soon a worker notices that its campaign was killed
_PATIENCE = 60.0  # for an answer from the scheduler

# On a worker: a runner for each campaign and thread. None once the campaign has ended.
_runners: dict[str, dict[int, Runner] | None] = {}


def run_on_cluster(
    perform: Callable[[Runner, Task], Outcome],
    tasks: Iterable[Task],
    address: str,
    abandon: Callable[[Task], Outcome],
) -> Generator[Outcome, None, None]:
    """Yield `perform(runner, task)` once for each task.

    Dask gives the tasks of a worker that dies to another, and gives up on them after a few deaths.
    It blames all that the worker held, even those that only waited. So each such suspect is run
    once more with nothing beside it, and is abandoned only if workers die again.
    """
    client = dask_client(address)
    from distributed import KilledWorker, as_completed

    campaign = f"knapbb-{uuid.uuid4().hex}"
    waiting, numbers = iter(tasks), itertools.count()
    running: dict[Any, Task] = {}
    suspects: list[Task] = []
    on_trial = False  # whether the only task that runs is a suspect
    finished = as_completed(loop=client.loop)

    threads, counted = 0, -_COUNT_SECONDS

    def submit() -> None:
        nonlocal threads, counted, on_trial
        if time.monotonic() - counted >= _COUNT_SECONDS:
            threads, counted = sum(client.nthreads().values()), time.monotonic()
        on_trial = bool(suspects) and not running
        room = 0 if suspects else max(0, _AHEAD * (threads + 1) - len(running))
        for task in [suspects.pop(0)] if on_trial else itertools.islice(waiting, room):
            number = next(numbers)
            # Inside a closure, the task is not taken apart as if it were a graph.
            future = client.submit(
                lambda task=task: _perform(campaign, perform, task),
                key=f"{campaign}-{number}",
                priority=-number,
            )
            running[future] = task
            finished.add(future)

    with client:
        # The scheduler forgets this key when its client ends, even by kill -9. Workers watch it.
        alive = client.submit(int, key=campaign)
        try:
            submit()
            for future in finished:
                task = running.pop(future)
                try:
                    yield future.result()
                except KilledWorker:
                    if on_trial:
                        yield abandon(task)
                    else:
                        suspects.append(task)
                except InputError:
                    raise
                except Exception as error:  # whatever went wrong on another computer
                    raise OSError(f"the cluster failed: {type(error).__name__}: {error}") from error
                future.release()
                submit()
        finally:
            with contextlib.suppress(OSError, RuntimeError):
                if client.status == "running":
                    client.cancel([*running, alive])
                    client.run(_close, campaign, on_error="ignore")


def lost(spec: Spec) -> Run:
    """The run of a task that was abandoned."""
    return Run(spec, CRASHED, message="each worker that took it died")


def _perform(campaign: str, perform: Callable[[Runner, Any], Any], task: Any) -> Any:
    from distributed import get_worker

    worker, new = get_worker(), dict[int, Runner]()
    runners = _runners.setdefault(campaign, new)
    if runners is None:
        return None
    if runners is new:
        threading.Thread(target=_watch, args=(worker, campaign), daemon=True).start()
    return perform(runners.setdefault(threading.get_ident(), Runner()), task)


def threads_on_computer() -> int:
    """On a worker: the runs at a time of all the workers at its network address."""
    from distributed import get_worker
    from distributed.comm import get_address_host

    worker = get_worker()
    host = get_address_host(worker.address)
    threads = _ask_scheduler(worker, "ncores")
    return sum(count for address, count in threads.items() if get_address_host(address) == host)


def _watch(worker: Any, campaign: str) -> None:
    """Stop the campaign's solvers on this worker once the scheduler has forgotten it."""
    while _runners[campaign] is not None:
        time.sleep(_WATCH_SECONDS)
        # Silence proves nothing. A worker that loses its scheduler ends, and its solvers with it.
        with contextlib.suppress(OSError, RuntimeError):
            if not _ask_scheduler(worker, "get_task_status", keys=[campaign])[campaign]:
                _close(campaign)


def _ask_scheduler(worker: Any, question: str, **arguments: Any) -> Any:
    from distributed.utils import sync

    ask = getattr(worker.scheduler, question)
    return sync(worker.loop, ask, callback_timeout=_PATIENCE, **arguments)


def _close(campaign: str) -> None:
    runners, _runners[campaign] = _runners.get(campaign) or {}, None
    for runner in list(runners.values()):
        runner.close()
