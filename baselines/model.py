"""The paper's model (P0) as data, and the way from a solver's raw answer back to a Result.

    minimise Z   with   sum_i x[j,i] = 1 for each job,   sum_j t[j,i] x[j,i] <= Z for each machine

Times are in grid ticks, so Z is an integer as well as x.
"""

import math
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from knapbb import InputError, Instance, Result, Status
from knapbb.errors import Fault
from knapbb.instance import exact_times
from knapbb.result import shown

# Floating-point solvers take x within 1e-6 of 0 or 1 as whole. Past this makespan, that can hide
# a tick of load. analysis/precision.py measures their errors on both sides of it.
FLOAT_PRECISION = 10**6

# A small file can list jobs for thousands of identical machines. A variable for each pair costs
# about a kilobyte, so past this many a model would exhaust the memory before it was built.
MAX_IDENTICAL_PAIRS = 5_000_000

# A key of `Result.stats`. The solver runs in a process of its own, and this is its time there.
OWN_SECONDS = "own_seconds"


class SolverError(OSError, Fault):
    """A solver crashed, hung or gave an impossible answer. The input was not at fault."""


class WrongAnswerError(SolverError):
    """A solver's schedule is not valid, or a valid schedule is shorter than its bound."""


class Model:
    """One variable for each pair (`jobs[k]`, `machines[k]`), which takes `times[k]` ticks.

    A greedy schedule of makespan `upper` stands in when the solver finds none. Pairs longer than
    that are left out, so one huge time does not put a table beyond the solver's `precision`.
    """

    def __init__(self, instance: Instance, solver: str, precision: int, time_limit: float) -> None:
        self.started = time.perf_counter()
        self.deadline = self.started + time_limit
        self.instance = instance
        self.solver = solver
        check_pairs(instance, solver, MAX_IDENTICAL_PAIRS)
        self.ticks = exact_times(instance).grid.ticks
        self.greedy = _greedy(self.ticks)
        self.upper = self._makespan(self.greedy)
        if exact_times(instance).grid.rounded or self.upper > precision:
            raise InputError(
                f"these times are beyond the precision of {solver}, which tells apart makespans "
                f"of up to {precision:,} steps of their last digit; round them, or use the "
                "default method"
            )
        self.jobs, self.machines = np.nonzero((self.ticks >= 0) & (self.ticks <= self.upper))
        self.times = self.ticks[self.jobs, self.machines]

    def seconds_left(self) -> float:
        """What building the model has left of the time limit."""
        return max(0.0, self.deadline - time.perf_counter())

    def schedule(self, values: ArrayLike) -> NDArray[np.int64] | None:
        """The assignment that these values of x spell, or None if they are no schedule."""
        x = np.asarray(values, dtype=float)
        chosen = x > 0.5
        one_each = np.array_equal(self.jobs[chosen], np.arange(len(self.ticks)))
        return self.machines[chosen] if one_each and np.abs(x - chosen).max() < 1e-3 else None

    def result(
        self,
        assignment: NDArray[np.int64] | None,
        bound: int,
        stopped: Status | None,
        nodes: int,
        stats: dict[str, Any],
    ) -> Result:
        """Recompute the schedule. `stopped` is why the solver ended early, or None if it did not.

        The status is optimal only if the solver finished and its bound, in ticks, meets the
        recomputed makespan. Its own word for the outcome is never passed on.
        """
        if stopped is None and assignment is None:
            raise self.wrong("it finished without a valid schedule")
        if assignment is None or (stopped and self._makespan(assignment) > self.upper):
            assignment, stats = self.greedy, stats | {"schedule": "greedy"}
        makespan, unit = self._makespan(assignment), exact_times(self.instance).grid.unit
        if bound > (shortest := min(makespan, self.upper)):
            raise self.wrong(
                f"it claims a lower bound of {shown(bound * unit)}, but there is a valid "
                f"schedule of {shown(shortest * unit)}"
            )
        if stopped and bound == makespan:
            bound -= 1
        return Result.from_assignment(
            self.instance,
            assignment,
            max(bound, 0) * unit,
            status=stopped or Status.WITHIN_GAP,
            nodes=nodes,
            seconds=time.perf_counter() - self.started,
            stats=stats,
        )

    def wrong(self, fault: str) -> WrongAnswerError:
        """The error that blames the solver for its answer."""
        return WrongAnswerError(f"{self.solver} is at fault, not the table: {fault}")

    def _makespan(self, assignment: NDArray[np.int64]) -> int:
        loads = [0] * self.ticks.shape[1]
        for job, machine in enumerate(assignment.tolist()):
            loads[machine] += int(self.ticks[job, machine])
        return max(loads)


def check_pairs(instance: Instance, user: str, most: int) -> None:
    """Refuse to expand one time a job, on identical machines, into more than `most` pairs."""
    n, m = instance.shape
    if exact_times(instance).is_flat and n * m > most:
        raise InputError(
            f"{n:,} jobs on {m:,} identical machines are too many for {user}, which takes "
            f"at most {most:,} pairs of a job and a machine"
        )


def whole_bound(value: float | None) -> int:
    """Round a floating-point bound up, but not on the strength of its tolerances."""
    if value is None or not math.isfinite(value):
        return 0
    return math.ceil(value - 1e-3 - 1e-7 * abs(value))


def constraint_matrices(
    jobs: NDArray[np.int64], machines: NDArray[np.int64], times: ArrayLike, shape: tuple[int, int]
) -> tuple[Any, Any]:
    """Sparse left-hand sides over (x, Z): the jobs' rows (= 1) and the machines' rows (<= 0)."""
    from scipy import sparse

    n, m = shape
    count = len(jobs)
    # Some releases of scipy pass only 32-bit indices to HiGHS.
    pairs = np.arange(count, dtype=np.int32)
    once = sparse.coo_array((np.ones(count), (jobs.astype(np.int32), pairs)), shape=(n, count + 1))
    rows = np.append(machines, np.arange(m)).astype(np.int32)
    columns = np.append(pairs, np.full(m, count, np.int32))
    loads = sparse.coo_array((np.append(times, -np.ones(m)), (rows, columns)), shape=(m, count + 1))
    return once, loads


def _greedy(ticks: NDArray[np.int64]) -> NDArray[np.int64]:
    """Longest job first, each to the machine where it would finish earliest."""
    # Unsigned, so that no load plus the time of a forbidden pair overflows.
    times = np.where(ticks < 0, np.uint64(2**63), ticks.astype(np.uint64))
    loads = np.zeros(ticks.shape[1], np.uint64)
    assignment = np.zeros(len(ticks), np.int64)
    for job in np.argsort(-times.min(axis=1).astype(np.int64), kind="stable"):
        assignment[job] = machine = (loads + times[job]).argmin()
        loads[machine] += times[job, machine]
    return assignment
