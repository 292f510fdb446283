"""The integer model of a plan as data, and the way from a solver's raw answer back to a Result.

    minimise Z   with   sum_i x[j,i] = copies[j]                        for each lot j
                        sum_j t[j,i] x[j,i] <= speed[i] (Z - busy[i])   for each machine i

On a plain table that is the paper's (P0). Given a deadline, the right-hand sides are the whole
capacities at that time, and any solution will do. With costs, they are the capacities at the
deadline or else at the shortest makespan found, and sum c[j,i] x[j,i] is minimised in place of Z.
"""

import math
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from baselines.plan import Ints, Lots, Plan
from baselines.work import Work
from knapbb import InputError, Instance, Progress, Result, Status
from knapbb.errors import Fault
from knapbb.instance import exact_times, terms
from knapbb.result import as_progress, shown

# Floating-point solvers take x within 1e-6 of 0 or 1 as whole. Past this makespan, that can hide
# a tick of load. analysis/precision.py measures their errors on both sides of it.
FLOAT_PRECISION = 10**6

# A small file can list jobs for thousands of identical machines. A variable for each pair costs
# about a kilobyte, so past this many a model would exhaust the memory before it was built.
MAX_IDENTICAL_PAIRS = 5_000_000

# With costs and no deadline, the makespan may take this share of the time. The cost gets the rest.
_MAKESPAN_SHARE = 0.75

# A key of `Result.stats`. The solver runs in a process of its own, and this is its time there.
OWN_SECONDS = "own_seconds"
# A key of `Result.stats`. The solver gives no schedule. This is its word, or "" if it had none yet.
UNCHECKED_ANSWER = "unchecked_answer"
# A key of `Result.stats`: the seconds at which each line arrived that was passed to the callback.
ARRIVALS = "arrival_seconds"


class SolverError(OSError, Fault):
    """A solver crashed, hung or gave an impossible answer. The input was not at fault."""


class WrongAnswerError(SolverError):
    """A solver's schedule is not valid, or a valid schedule is shorter than its bound."""


Capacities = list[int] | None  # the ticks that each machine may hold; None asks for the least Z


class Question(NamedTuple):
    """What a solver is asked. With `costs`, one for each variable, it minimises their sum.

    `hint` has a value for each variable, from which a solver may begin. They need not be feasible.
    """

    capacities: Capacities = None
    costs: list[int] | None = None
    hint: list[int] | None = None


class Answer(NamedTuple):
    """What a solver says. `stopped` is why it ended early, or None if it did not."""

    values: ArrayLike | None  # of x
    bound: Fraction = Fraction(0)  # on Z, or on the cost if that was the question
    stopped: Status | None = None
    nodes: int = 0
    infeasible: bool = False


class Load(NamedTuple):
    """A machine's row: the sum of times[k] x[k] over `pairs` is at most `rate` Z + `room`."""

    machine: int
    pairs: list[int]
    rate: Fraction
    room: Fraction


class Model:
    """A variable for each pair (`lots[k]`, `machines[k]`), up to `most[k]`, of `times[k]` ticks.

    A greedy schedule of makespan `upper` stands in when the solver finds none. Pairs longer than
    that are left out, so one huge time does not put a table beyond the solver's `precision`. Past
    it, a solver that is told to go `beyond` is believed in its schedule alone.

    Z counts in `unit`s, from `least`. It is `whole` if every machine finishes at a whole Z.
    """

    def __init__(
        self,
        instance: Instance,
        solver: str,
        precision: float,
        time_limit: float,
        beyond: bool = False,
    ) -> None:
        self._started, self._time_limit = time.perf_counter(), time_limit
        self._share = 1.0  # of the time limit, by which the present question must end
        self.instance, self.solver, self.stats = instance, solver, dict[str, Any]()
        plan = Plan.of(instance)
        check_pairs(plan.table, solver, MAX_IDENTICAL_PAIRS)
        self.work = work = Work(plan, terms(instance).costs)
        self.greedy = work.greedy()
        self.upper = work.makespan(self.greedy)
        horizon = max(self.upper, plan.deadline or self.upper)
        self.lots, self.machines, self.times, self.most = _pairs(work, horizon)
        # A power of ten keeps the fastest machine's rate between 1 and 10.
        self.unit = work.unit / Fraction(10) ** math.floor(math.log10(max(work.speeds)))
        self.least = max(work.busy) / self.unit
        self.whole = not any(x % self.unit for x in {*work.steps, *work.busy})
        self.size = max(math.ceil(self.upper / self.unit), *work.capacities(self.upper))
        sizes = {("times", "makespans"): self.size}
        self.costs: list[int] | None = None  # of each variable
        if work.costs is not None:
            self.costs = (costs := work.costs[self.lots, self.machines]).tolist()
            least = np.minimum.reduceat(costs, [pairs.start for pairs, _ in self.demands()])
            sizes["times", "makespans"] = max(self.size, *work.rooms(horizon))
            sizes["costs", "totals"] = max(int(costs.max()), int(least @ work.copies))
        self._trusted = max(sizes.values()) <= precision
        for (numbers, sums), size in sizes.items():
            if size > (2**53 if beyond else precision):
                raise InputError(
                    f"these {numbers} are beyond the precision of {solver}, which tells apart "
                    f"{sums} of up to {precision:,} steps of their last digit; round them, or use "
                    "the default method"
                )

    def seconds_left(self) -> float:
        """What building the model, and any earlier question, has left of the time."""
        return max(0.0, self._started + self._share * self._time_limit - time.perf_counter())

    def demands(self) -> Iterator[tuple[slice, int]]:
        """Each lot's pairs, and the copies that their variables must sum to."""
        starts = np.searchsorted(self.lots, np.arange(len(self.work.copies) + 1)).tolist()
        return zip(map(slice, starts, starts[1:]), self.work.copies.tolist(), strict=True)

    def loads(self, capacities: Capacities) -> Iterator[Load]:
        """The row of each machine that can run something."""
        order = np.argsort(self.machines, kind="stable")
        machines, starts = np.unique(self.machines[order], return_index=True)
        for i, pairs in zip(machines.tolist(), np.split(order, starts[1:]), strict=True):
            step = self.work.steps[i]
            if capacities is None:
                yield Load(i, pairs.tolist(), self.unit / step, -self.work.busy[i] / step)
            else:
                yield Load(i, pairs.tolist(), Fraction(0), Fraction(capacities[i]))

    def solve(self, ask: Callable[[Question], Answer], gap: float = 0) -> Result:
        """Put the plan's questions to a solver, and return the result."""
        work, deadline = self.work, self.work.plan.deadline
        ask, hint = partial(_unless_interrupted, ask), self._start_values()
        if deadline is None:
            self._share = 1.0 if self.costs is None else _MAKESPAN_SHARE
            best, bound, stopped, nodes = self._shortest(ask, hint, gap)
            if self.costs is None or stopped == Status.INTERRUPTED:
                return self.result(best, bound, stopped, nodes)
            self._share, best = 1.0, min(best or self.greedy, self.greedy, key=work.rank)
            rooms = work.rooms(work.makespan(best))
            answer = ask(Question(rooms, self.costs, self._values(best, self.lots)))
            if answer.infeasible:
                raise self.wrong("it calls the capacities of a valid schedule infeasible")
            best = min(self._schedule(answer, rooms) or best, best, key=work.rank)
            stopped, nodes = answer.stopped or stopped, nodes + answer.nodes
        elif max(work.busy) > deadline or (self.costs is None and self.upper <= deadline):
            return self.result(None, max(work.busy), None, 0)
        else:
            answer = ask(Question(rooms := work.rooms(deadline), self.costs, hint))
            best, stopped, nodes = self._schedule(answer, rooms), answer.stopped, answer.nodes
            bound = work.rounded_up(deadline, beyond=True) if answer.infeasible else Fraction(0)
        cost_bound = 0 if self.costs is None else math.ceil(answer.bound)
        return self.result(best, bound, stopped, nodes, cost_bound)

    def _shortest(
        self, ask: Callable[[Question], Answer], hint: list[int] | None, gap: float
    ) -> tuple[Lots | None, Fraction, Status | None, int]:
        """Return the shortest schedule found, a bound on the makespan, any early stop, and nodes.

        With speeds, two makespans can be closer than a solver's tolerance. So while its bound falls
        short of its schedule, it is asked whether the whole capacities just below that suffice.
        """
        work, answer = self.work, ask(Question(hint=hint))
        best, nodes = self._schedule(answer, None), answer.nodes
        bound = work.rounded_up(answer.bound * self.unit)
        while best and self._trusted and not (gap or answer.stopped):
            if bound >= (makespan := work.makespan(best)):
                break
            capacities = work.capacities(makespan, before=True)
            answer = ask(Question(capacities))
            best, nodes = self._schedule(answer, capacities) or best, nodes + answer.nodes
            bound = makespan if answer.infeasible else bound
        return best, bound, answer.stopped, nodes

    def result(
        self,
        schedule: Lots | None,
        bound: Fraction,
        stopped: Status | None,
        nodes: int,
        cost_bound: int = 0,
    ) -> Result:
        """Recompute the schedule, or take the greedy one. `cost_bound` is in the unit of `costs`.

        The status is optimal only if the solver finished and its bounds meet the recomputed
        makespan and cost. Its own word for the outcome is never passed on.
        """
        work, stats = self.work, dict(self.stats)
        if schedule is None or (stopped and work.rank(schedule) > work.rank(self.greedy)):
            schedule = self.greedy
        if schedule is self.greedy:
            stats["schedule"] = "greedy"
        if not self._trusted:
            bound, cost_bound, stopped = Fraction(0), 0, stopped or Status.TIME_LIMIT
        makespan = work.makespan(schedule)
        if bound > (shortest := min(makespan, self.upper)):
            raise self.wrong(
                f"it claims a lower bound of {shown(bound)}, but there is a valid "
                f"schedule of {shown(shortest)}"
            )
        if stopped and self.costs is None and bound == makespan:
            bound -= min(work.steps)
        elif stopped and (bound == makespan or work.plan.deadline is not None):
            cost_bound = min(cost_bound, (work.cost(schedule) or 0) - 1)
        return Result.from_assignment(
            self.instance,
            work.plan.answer(work.in_rows(schedule)),
            max(bound, Fraction(0)),
            cost_bound=max(cost_bound, 0) * work.cost_unit,
            status=stopped or Status.WITHIN_GAP,
            nodes=nodes,
            seconds=time.perf_counter() - self._started,
            stats=stats,
        )

    def progress(self, values: ArrayLike | None) -> Progress:
        """Return what a callback is told of these values of x, or else of the greedy schedule."""
        schedule = self._schedule(Answer(values, stopped=Status.TIME_LIMIT), None)
        return as_progress(self.result(schedule, Fraction(0), Status.TIME_LIMIT, 0))

    def wrong(self, fault: str) -> WrongAnswerError:
        """The error that blames the solver for its answer."""
        return WrongAnswerError(f"{self.solver} is at fault, not the table: {fault}")

    def _start_values(self) -> list[int] | None:
        """Return the values of x that the plan's start suggests, if it has one."""
        if (start := terms(self.instance).start) is None:
            return None
        return self._values(self.work.plan.lots_of(start), np.take(self.work.first_rows, self.lots))

    def _values(self, schedule: Lots, rows: Ints) -> list[int]:
        """Return x for a schedule, given the schedule's row that each variable belongs to."""
        lots = zip(*(column.tolist() for column in schedule[:3]), strict=True)
        counts = {(row, machine): count for row, machine, count in lots}
        variables = zip(rows.tolist(), self.machines.tolist(), self.most.tolist(), strict=True)
        return [min(most, counts.get((row, machine), 0)) for row, machine, most in variables]

    def _schedule(self, answer: Answer, capacities: Capacities) -> Lots | None:
        """The schedule that an answer spells. It may lack one only if stopped or infeasible."""
        if answer.infeasible and capacities is None:
            raise SolverError(f"{self.solver} calls a feasible model infeasible")
        if answer.values is not None:
            x = np.asarray(answer.values, float)
            counts = np.rint(x).astype(np.int64)
            valid = np.abs(x - counts).max() < 1e-3 and counts.min() >= 0
            valid &= np.array_equal(np.bincount(self.lots, counts), self.work.copies)
            if valid and capacities is not None:
                held = np.bincount(self.machines, counts * self.times, len(capacities))
                valid = (held <= capacities).all()
            if valid:
                return Lots(self.lots[counts > 0], self.machines[counts > 0], counts[counts > 0])
        if not (answer.stopped or answer.infeasible):
            raise self.wrong("it finished without a valid schedule")
        return None


def _unless_interrupted(ask: Callable[[Question], Answer], question: Question) -> Answer:
    """Return the solver's answer, or an empty one if Ctrl-C ends the call before it has any."""
    try:
        return ask(question)
    except KeyboardInterrupt:
        return Answer(None, stopped=Status.INTERRUPTED)


def _pairs(work: Work, horizon: Fraction) -> tuple[Ints, Ints, NDArray[Any], Ints]:
    """The lot, machine, ticks and most copies of each pair that can finish by `horizon`."""
    kept = (work.ticks >= 0) & (work.ticks <= np.array(work.rooms(horizon), work.ticks.dtype))
    work.coarsen(np.max(kept, axis=1, keepdims=True) if work.ticks.shape[1] == 1 else kept)
    lots, machines = np.nonzero(kept)
    times, copies = work.ticks[lots, machines % work.ticks.shape[1]], work.copies[lots]
    rooms = np.array(work.rooms(horizon), work.ticks.dtype)[machines]
    most = np.where(times > 0, np.minimum(copies, rooms // np.maximum(times, 1)), copies)
    small = times.max() < 2**62
    return lots, machines, times.astype(np.int64) if small else times, most.astype(np.int64)


def check_pairs(instance: Instance, user: str, most: int) -> None:
    """Refuse to expand one time a job, on identical machines, into more than `most` pairs."""
    n, m = instance.shape
    if exact_times(instance).is_flat and n * m > most:
        raise InputError(
            f"{n:,} jobs on {m:,} identical machines are too many for {user}, which takes "
            f"at most {most:,} pairs of a job and a machine"
        )


def safe_bound(value: float | None) -> Fraction:
    """A floating-point bound, less what its tolerances may have added."""
    if value is None or not math.isfinite(value):
        return Fraction(0)
    return Fraction(value - 1e-3 - 1e-7 * abs(value))


def constraint_matrices(
    lots: Ints, machines: Ints, times: ArrayLike, rates: NDArray[np.float64]
) -> tuple[Any, Any]:
    """Sparse left-hand sides over (x, Z): the lots' rows, and the machines' with -rate for Z."""
    from scipy import sparse

    n, m, count = lots.max() + 1, len(rates), len(lots)
    # Some releases of scipy pass only 32-bit indices to HiGHS.
    pairs = np.arange(count, dtype=np.int32)
    once = sparse.coo_array((np.ones(count), (lots.astype(np.int32), pairs)), shape=(n, count + 1))
    rows = np.append(machines, np.arange(m)).astype(np.int32)
    columns = np.append(pairs, np.full(m, count, np.int32))
    loads = sparse.coo_array((np.append(times, -rates), (rows, columns)), shape=(m, count + 1))
    return once, loads
