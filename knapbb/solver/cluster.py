"""Lends a tree's open subtrees to Dask workers, and takes in what they make of them.

A task is a frontier with one subtree. The worker searches it for a while, and returns the frontier
as it then is, with the best schedule. The subtree stays open here until that answer has come, so a
task that is lost costs only its time, and a checkpoint needs to know nothing of the cluster.
"""

import importlib
import itertools
import math
import os
import queue
import time
import uuid
from concurrent.futures import CancelledError
from contextlib import closing
from typing import Any, NamedTuple

from knapbb.certificate.writer import StepFile, Steps
from knapbb.errors import InputError, warn
from knapbb.instance import Instance
from knapbb.runtime.cost_incumbent import CostIncumbent
from knapbb.runtime.run import Run
from knapbb.solver.context import SearchContext, SharedState
from knapbb.solver.frontier import Data, Frontier, Place, decode, encode
from knapbb.solver.proof import Proof
from knapbb.solver.work import within_budget
from knapbb.times.counts import Schedule

_VERSION = importlib.import_module("knapbb").__version__  # by name, as the package imports us
_MODULES = {"pairs": "tree.search", "counts": "cardinality.search", "leaf": "cardinality.leaf"}

LEAST_WORK = 200_000_000  # on a tree, before it is worth spreading
# A task's work. It grows with the cluster, so that the answers cannot swamp this process, but only
# as the tree does, since a restart or the tree's end leaves workers waiting for the tasks in hand.
SHORT_TASK, LONG_TASK, WORK_A_THREAD = 200_000_000, 1_000_000_000, 30_000_000
PARTS = 8  # in which a task returns its subtree, while subtrees are scarce
_SHARE_OF_TREE = 0.01  # a large cluster raises a task to at most this share of the work so far
_TASKS_SO_FAR = 12  # a long task is at most this fraction of each thread's part of the work so far
AHEAD = 1.25  # tasks for each thread, so that a worker need not wait for its next
_COUNT_SECONDS = 1.0  # how often the cluster's threads are counted again
_PATIENCE, _RETRY_SECONDS = 5.0, 60.0  # for the scheduler's answer, and after none has come


class Task(NamedTuple):
    """A frontier as JSON, the `work` to spend on it, and the `parts` that it should return in.

    If the question is the cost, `shortest` is the schedule with which the run turned to that.
    """

    frontier: str
    work: int
    parts: int
    findings: Data
    shortest: Schedule | None
    has_proof: bool
    seed: int
    version: str = _VERSION


class Cluster:
    """The tasks of one run. One of the run's threads calls `exchange` between its own steps."""

    def __init__(self, client: Any, instance: Instance) -> None:
        self._client, self._name = client, f"knapbb-{uuid.uuid4().hex}"
        # The result of a task can be made again if its worker dies, which scattered data cannot.
        self._instance = client.submit(lambda: instance, key=self._name)
        self._lent: dict[Any, tuple[Frontier, Place, Any]] = {}  # by future, with the subtree
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._numbers, self._threads, self._next_count = itertools.count(1), 0, 0.0

    def exchange(self, shared: SharedState) -> None:
        """Take in the answers that have come, and lend subtrees until all workers are busy."""
        for _ in range(self._done.qsize()):
            future, outcome = self._done.get()
            if future in self._lent:
                self._take_in(shared, future, outcome)
        if not (tree := shared.leading_tree(LEAST_WORK)):
            return
        if time.monotonic() >= self._next_count:
            self._count_threads()
        tasks = math.ceil(AHEAD * self._threads)
        leaves = [leaf for leaf in [*tree.leaves.values()] if leaf.work >= LEAST_WORK]
        for part in (tree, *leaves):
            with part.lock:
                part.wanted = shared.threads + tasks
                while len(self._lent) < tasks and _can_lend(part):
                    self._lend(shared, part)

    def recall(self) -> None:
        """Give up all tasks, and let their subtrees wait again."""
        for future in [*self._lent]:
            self._settle(future, None)

    def _count_threads(self) -> None:
        """Ask the scheduler for its workers' threads. Without any, the run goes on by itself."""
        self._threads, self._next_count = 0, time.monotonic() + _COUNT_SECONDS
        try:
            self._threads = sum(self._client.nthreads(callback_timeout=_PATIENCE).values())
        except (OSError, RuntimeError, AttributeError, CancelledError):
            warn("the Dask scheduler does not answer, so the solve goes on without it")
            self._next_count += _RETRY_SECONDS
        if not self._threads:
            self.recall()

    def _lend(self, shared: SharedState, tree: Frontier) -> None:
        """Submit a task for the tree's first waiting subtree."""
        place, number = tree.take(), next(self._numbers)
        lent = Frontier(None, tree.kind, tree.target)
        lent.open[place], lent.has_gap = tree.open[place], False
        lent.notes = tree.notes | {"patience": 0}  # only the whole tree may start again
        size = task_size(self._threads, len(tree.open) < tree.wanted, tree.work)
        best, has_proof = shared.run.best, shared.proof is not None
        shortest = best.shortest.schedule if isinstance(best, CostIncumbent) else None
        task = Task(encode(lent), *size, shared.findings(), shortest, has_proof, number)
        # Inside a closure, the task is not taken apart as if it were a graph.
        future = self._client.submit(
            lambda instance: perform(instance, task), self._instance, key=f"{self._name}-{number}"
        )
        self._lent[future] = tree, place, tree.open[place]
        future.add_done_callback(self._fetch)

    def _fetch(self, future: Any) -> None:
        """Queue a task's answer or error. Dask calls this in its own thread, which may wait."""
        try:
            self._done.put((future, future.result()))
        except Exception as error:  # whatever went wrong on another computer
            self._done.put((future, error))

    def _take_in(self, shared: SharedState, future: Any, outcome: Any) -> None:
        """Take in a task's answer. If its workers died, its subtree waits again."""
        from distributed import KilledWorker

        if isinstance(outcome, KilledWorker | CancelledError | OSError):
            self._settle(future, None)
            self._count_threads()
        elif isinstance(outcome, Exception):
            refusal = InputError(f"a Dask worker failed: {type(outcome).__name__}: {outcome}")
            refusal.result = shared.run.finish()
            raise refusal from outcome
        else:
            answer, findings, nodes = outcome
            shared.run.nodes += nodes
            shared.adopt(findings)
            self._settle(future, answer)

    def _settle(self, future: Any, answer: str | None) -> None:
        """Replace a lent subtree by the answer or, without one, let it wait again."""
        tree, place, subtree = self._lent.pop(future)
        future.release()
        with tree.lock:
            if tree.open.get(place) is not subtree:  # the tree has started again since
                return
            del tree.open[place]
            if answer is None:
                tree.add(place, subtree)
                return
            tree.merge((returned := decode(answer, tree.step_file)).as_data())
            if "lessons" in tree.notes:
                tree.notes["lessons"].adopt(returned.notes["lessons"].as_data())


def _can_lend(tree: Frontier) -> bool:
    """Return whether the tree's first waiting subtree may go to a worker.

    A lone subtree stays, since it may be a root, whose outcome the search here must see. While
    subtrees are scarce, a large leaf stays too, so that its own tree can be spread.
    """
    if not tree.waiting or len(tree.open) == 1:
        return False
    leaf = tree.open[tree.waiting[0]].get("tree")
    return not leaf or leaf.work < LEAST_WORK or len(tree.open) >= tree.wanted


def task_size(threads: int, is_scarce: bool, spent: float) -> tuple[int, int]:
    """Return a task's work, and the number of parts in which it should return its subtree.

    `spent` is the work on the tree so far. Subtrees are scarce if they are too few for the threads.
    Tasks then stay as short as the cluster's size allows, so that more subtrees come back soon.
    """
    least = max(SHORT_TASK, min(WORK_A_THREAD * threads, int(spent * _SHARE_OF_TREE)))
    if is_scarce:
        return least, PARTS
    return max(least, min(LONG_TASK, int(spent / (_TASKS_SO_FAR * threads)))), 1


class _StepsInMemory(StepFile):
    """A worker's steps stay text, to be sent. Those of the lender stay references to its file."""

    def keep(self, steps: Steps) -> Steps:
        return [*steps]


def perform(instance: Instance, task: Task) -> tuple[str, Data, int]:
    """On a worker: return the task's frontier after its work, the findings and the nodes."""
    if task.version != _VERSION:
        raise InputError(f"it has knapbb {_VERSION}, and the solve has {task.version}")
    run = Run(instance, math.inf)
    if task.shortest is not None:
        run.best.schedule = task.shortest
        run.turn_to_costs()
    proof = Proof(os.devnull, _StepsInMemory(os.devnull)) if task.has_proof else None
    with closing(SharedState(run, proof)) as shared:
        shared.adopt(task.findings)
        tree = decode(task.frontier, shared.new_step_file())
        tree.wanted = task.parts
        search = importlib.import_module(f"knapbb.solver.{_MODULES[tree.kind]}")
        sum(within_budget(search.work_on(SearchContext(shared, task.seed), tree), task.work))
        return encode(tree), shared.findings(), run.nodes
