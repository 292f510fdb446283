"""What a solver returns, and what it reports on the way."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from knapbb.errors import AnswerError, InputError
from knapbb.instance import Instance, reading, row_name, row_times, terms
from knapbb.schedule import (
    checked_schedule,
    job_columns,
    lot_columns,
    lot_spans,
    machine_loads,
)
from knapbb.times.counts import Schedule
from knapbb.times.exact import Exact
from knapbb.times.limits import MAX_JOBS, MAX_MACHINES, check_machines
from knapbb.views.chart import Chart
from knapbb.views.text import counted, time_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Status(StrEnum):
    """Why a solver stopped."""

    OPTIMAL = "optimal"
    WITHIN_GAP = "within_gap"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    DECIDED = "decided"  # the question that a deadline asks is answered


class _ProgressFields(NamedTuple):
    makespan: int | float
    lower_bound: int | float
    gap: float
    nodes: int
    seconds: float
    assignment: tuple[int, ...]


class Progress(_ProgressFields):
    """Passed to a callback at each better schedule or bound.

    It unpacks to six fields. `cost` and `cost_bound` are further attributes, as in a `Result`.
    """

    cost: int | float | None = None
    cost_bound: int | float | None = None

    @property
    def assignment(self) -> tuple[int, ...]:  # type: ignore[override]
        """The machine of each job. InputError if the pieces are too many to list."""
        last: Any = self[-1]
        return tuple(last.assignment().tolist()) if isinstance(last, Schedule) else last


class CostRange(NamedTuple):
    """A schedule's exact cost and the bound on it, as in `Result`.

    If `is_sole_aim`, the schedule meets a deadline, so that its makespan no longer matters.
    """

    cost: Exact | None = None
    bound: Exact | None = None
    is_sole_aim: bool = False

    def as_shown(self) -> dict[str, Any]:
        """Return the attributes `cost` and `cost_bound`, as users see them."""
        if self.cost is None:
            return {}
        bound = None if self.bound is None else shown_bound(self.bound, self.cost)
        return {"cost": shown(self.cost), "cost_bound": bound}

    def is_optimal(self, makespan: Exact, bound: Exact | None) -> bool:
        """Return whether nothing is left to prove, given this bound on the makespan."""
        return self.bound == self.cost and (self.is_sole_aim or bound == makespan)

    def gap(self, makespan: Exact, bound: Exact) -> float:
        """Return the largest relative gap that matters, given this bound on the makespan."""
        of_cost = 0.0 if self.cost is None or self.bound is None else _gap(self.cost, self.bound)
        return of_cost if self.is_sole_aim else max(_gap(makespan, bound), of_cost)


NO_COSTS = CostRange()


def _cost_range(
    instance: Instance, schedule: Schedule, makespan: Exact, bound: Exact | None
) -> CostRange:
    """Return the cost of a schedule with this makespan, and the bound if it applies.

    A bound of None stands for the cost itself. AnswerError if the bound exceeds the cost.
    """
    costs, deadline = terms(instance).costs, terms(instance).deadline
    if costs is None or costs.is_tie_break:
        return NO_COSTS
    cost = costs.total(schedule) * costs.unit
    if deadline is not None and makespan > deadline:
        return CostRange(cost)
    if bound is not None and bound > cost:
        raise AnswerError(f"the cost bound {shown(bound)} exceeds the cost {shown(cost)}")
    return CostRange(cost, cost if bound is None else bound, deadline is not None)


class _Derived:
    """A field of a Result that is worked out from its schedule when it is first read.

    A list of every piece or machine may be long or impossible, and most callers never read it.
    """

    def __init__(self, derive: Callable[["Result"], tuple[Any, ...]]) -> None:
        self._derive = derive

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Result | None", owner: type) -> Any:
        if result is None:
            return self
        if self._name not in vars(result):
            vars(result)[self._name] = self._derive(result)
        return vars(result)[self._name]

    def __set__(self, result: "Result", value: Any) -> None:
        if value is not self:  # the default, which leaves the field to be derived
            vars(result)[self._name] = value


def _loads_by_machine(result: "Result") -> tuple[int | float, ...]:
    loads, repeats = pattern_loads(result), schedule_of(result).repeats
    if repeats is None:
        return tuple(loads)
    check_machines(result.instance.shape[1])
    return tuple(np.array(loads, object).repeat(repeats))


_ASSIGNMENT: Any = _Derived(lambda result: tuple(schedule_of(result).assignment().tolist()))
_LOADS: Any = _Derived(_loads_by_machine)


@dataclass(frozen=True, kw_only=True)
class Result:
    """A schedule, and how far from optimal it can be.

    Sums are exact; a whole number is shown as an int, and any other as the nearest float.

    Attributes
    ----------
    status
        Why the solver stopped.
    makespan
        The largest load, recomputed from the assignment in the user's own numbers.
    lower_bound
        No schedule is shorter. Without costs, it equals the makespan exactly when the status is
        optimal.
    gap
        (makespan - lower_bound) / makespan. With costs it is the larger of that and the cost's
        gap, or the cost's gap alone if a deadline is met.
    cost, cost_bound
        With costs: that of this schedule, and a cost that no schedule can beat if it meets the
        deadline or, without a deadline, if it is no longer than this one. The bound is None if
        this schedule misses the deadline. The status is optimal only if the two are equal.
    assignment
        The machine of each job, from 0. With quantities it has an entry for each piece, is made
        when first used, and raises InputError above a million; `to_frame(lots=True)` never does.
    loads
        When each machine finishes: its total time, after any busy time. For the fewest machines
        it raises InputError above a million; `to_frame(patterns=True)` never does.
    nodes, seconds
        Search nodes, and the wall time of the call.
    stats
        Counters and remarks of the method. Its keys may change between releases.
    instance
        The table that was solved, with a row for each copy that `quantity` asked for.
    deadline, deadline_met
        The deadline, if one was given. True if this schedule meets it, False if none can, and
        None if the run ended before it could tell.
    machines_needed
        If the fewest machines for a deadline were sought: no fewer than this can meet it. The
        schedule uses `instance.shape[1]` machines.
    """

    status: Status
    makespan: int | float
    lower_bound: int | float
    gap: float
    assignment: tuple[int, ...] = field(default=_ASSIGNMENT, repr=False)
    loads: tuple[int | float, ...] = field(default=_LOADS, repr=False)
    nodes: int
    seconds: float
    stats: dict[str, Any] = field(repr=False, compare=False)
    instance: Instance = field(repr=False, compare=False)
    deadline: int | float | None = field(default=None, repr=False)
    deadline_met: bool | None = field(default=None, repr=False)
    machines_needed: int | None = field(default=None, repr=False)
    cost: int | float | None = None
    cost_bound: int | float | None = None
    _schedule: Schedule = field(repr=False, compare=False)
    _exact_loads: list[Exact] = field(repr=False, compare=False)
    _exact_makespan: Exact = field(repr=False)
    _exact_bound: Exact = field(repr=False)
    _exact_costs: CostRange = field(default=NO_COSTS, repr=False)

    @classmethod
    def from_assignment(
        cls,
        instance: Instance,
        assignment: Any,
        lower_bound: float | Decimal | Fraction = 0,
        *,
        cost_bound: float | Decimal | Fraction | None = None,
        status: Status = Status.TIME_LIMIT,
        nodes: int = 0,
        seconds: float = 0.0,
        stats: dict[str, Any] | None = None,
    ) -> Self:
        """Build a result from a schedule, recomputing its loads.

        The status is optimal if `lower_bound` meets the makespan, and `status` otherwise. Passing
        ``status=Status.OPTIMAL`` claims that the makespan is itself a lower bound.

        With costs, the status is optimal only if `cost_bound` meets the cost as well; under a
        deadline that is met, that alone counts. ``status=Status.OPTIMAL`` then claims that the cost
        is its own bound, unless a `cost_bound` is given.

        Raises
        ------
        InputError
            If the schedule is not valid, or is shorter or cheaper than its bound.
        """
        try:
            schedule = checked_schedule(instance, assignment)
        except InputError as error:
            raise AnswerError(str(error)) from None
        loads = machine_loads(instance, schedule)
        makespan = max(loads)
        is_claimed, costs = status == Status.OPTIMAL, NO_COSTS
        if terms(instance).costs:
            least = None if is_claimed and cost_bound is None else _as_exact(cost_bound or 0)
            costs = _cost_range(instance, schedule, makespan, least)
            status = Status.WITHIN_GAP if is_claimed else status
        bound = makespan if is_claimed and not costs.is_sole_aim else _as_exact(lower_bound)
        if bound > makespan:
            raise AnswerError(
                f"the lower bound {shown(bound)} exceeds the makespan {shown(makespan)}"
            )
        return cls(
            status=Status.OPTIMAL if costs.is_optimal(makespan, bound) else Status(status),
            makespan=shown(makespan),
            lower_bound=shown_bound(bound, makespan),
            gap=costs.gap(makespan, bound),
            nodes=nodes,
            seconds=seconds,
            stats=stats or {},
            instance=instance,
            _schedule=schedule,
            _exact_loads=loads,
            _exact_makespan=makespan,
            _exact_bound=bound,
            _exact_costs=costs,
            **costs.as_shown(),
        )

    def to_frame(self, lots: bool = False, patterns: bool = False) -> "pd.DataFrame":
        """The schedule as a table with a row per job: job, machine, start, end.

        Rows keep the input's order, and each machine runs its jobs in that order without a pause.
        With costs, the column cost holds that of each row.

        Parameters
        ----------
        lots
            Give a row for each product and machine instead: job, machine, quantity, start, end.
            For the fewest machines, above 100,000 of them or a million pieces, it gives patterns.
        patterns
            As `lots`, but machines that are filled alike are listed once, under the name of the
            first. The last column, repeats, says how many they are.
        """
        import pandas as pd

        if lots or patterns:
            return pd.DataFrame(lot_columns(self.instance, lots_of(self, patterns)))
        return pd.DataFrame(job_columns(self.instance, self.assignment))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the schedule as a Gantt chart.

        Parameters
        ----------
        ax
            Matplotlib axes to draw on. By default, those of a new figure.
        """
        from knapbb.views import gantt

        return gantt.draw(as_chart(self), ax)


def as_chart(result: Result) -> Chart:
    """Return the plain data from which a result's Gantt chart is drawn."""
    instance, lots = result.instance, shown_lots(result)
    patterns = () if lots.repeats is None else lots.repeats.tolist()
    return Chart(
        job=partial(lot_label, instance, lots),
        jobs=instance.shape[0],
        machine_count=instance.shape[1],
        machines=[counted(count, "machine") for count in patterns] or instance.machines,
        assignment=lots.machines.tolist(),
        spans=lot_spans(instance, lots),
        busy=[*map(float, terms(instance).busy or ())],
        deadline=result.deadline,
        loads=pattern_loads(result),
        makespan=result.makespan,
        lower_bound=result.lower_bound,
        gap=None if result.status == Status.OPTIMAL else result.gap,
        cost="" if result.cost is None else " ".join(cost_words(instance, result.cost, 8)),
        clock=reading(instance).clock,
        unit=reading(instance).unit,
    )


def new_progress(
    schedule: Schedule,
    makespan: Exact,
    bound: Exact,
    nodes: int,
    seconds: float,
    costs: CostRange = NO_COSTS,
) -> Progress:
    """Return a report that holds the schedule itself, and lists it when `assignment` is read."""
    numbers = shown(makespan), shown_bound(bound, makespan), costs.gap(makespan, bound)
    progress = Progress._make((*numbers, nodes, seconds, schedule))
    vars(progress).update(costs.as_shown())
    return progress


class AttributeReader(partial[object]):
    """Marks a callback of our own that never unpacks its `Progress`, and so needs no `listing`."""


def listing(callback: Callable[[Progress], object]) -> Callable[[Progress], object]:
    """Return a callback that passes each report on as a plain tuple, which a user may unpack.

    Listing takes time for every piece, and is skipped if the pieces are too many.
    """

    def pass_on(progress: Progress) -> object:
        if isinstance(progress[-1], Schedule):
            with suppress(InputError):
                progress, given = Progress(*progress[:-1], progress.assignment), progress
                vars(progress).update(vars(given))
        return callback(progress)

    return callback if isinstance(callback, AttributeReader) else pass_on


def as_progress(result: Result) -> Progress:
    """Return what a callback is told of a result."""
    numbers = *exact_range(result), result.nodes, result.seconds
    return new_progress(schedule_of(result), *numbers, exact_costs(result))


def schedule_of(result: Result) -> Schedule:
    """Return the schedule from which a result's views are derived."""
    return result._schedule  # noqa: SLF001


def reported_schedule(progress: Progress, instance: Instance) -> Schedule:
    """Return the schedule of a callback's report on this instance."""
    last: Any = progress[-1]
    if isinstance(last, Schedule):
        return last
    return Schedule.from_assignment(np.array(last), row_times(instance).copies)


def lots_of(result: Result, patterns: bool = False) -> Schedule:
    """Return one lot for each row and machine, or for each row and pattern.

    It gives patterns if they are asked for, or if the machines or pieces are too many to list.
    """
    lots, (pieces, machines) = Schedule.summed(*schedule_of(result)), result.instance.shape
    if patterns and lots.repeats is None:
        return lots._replace(repeats=np.ones(machines, np.int64))
    return lots if patterns or pieces > MAX_JOBS or machines > MAX_MACHINES else lots.by_machine()


def shown_lots(result: Result) -> Schedule:
    """Return the lots for the summary and the chart: in patterns, if any pattern repeats."""
    repeats = schedule_of(result).repeats
    return lots_of(result, patterns=repeats is not None and len(repeats) < repeats.sum())


def pattern_loads(result: Result) -> list[int | float]:
    """Return when each pattern of the schedule finishes, or without patterns each machine."""
    return [*map(shown, result._exact_loads)]  # noqa: SLF001


def cost_words(instance: Instance, cost: int | float, digits: int | None) -> tuple[str, str]:
    """Return what the plan's cost is called, and a cost as text. Work is written as a time."""
    name = costs.name if (costs := terms(instance).costs) else "cost"
    return name, time_text(cost, reading(instance).clock if name == "work" else 0, digits)


def lot_label(instance: Instance, lots: Schedule, k: int, sign: str = "×") -> str:
    """Return the label of lot k, such as "Bolt × 1,300". A single piece has only its name."""
    name, pieces = row_name(instance, lots.rows[k]), lots.pieces[k]
    return f"{name} {sign} {pieces:,}" if pieces > 1 else name


def changed(result: Result, **fields: Any) -> Result:
    """Return a copy with other fields. Unlike `replace` alone, it lists no pieces or machines."""
    return replace(result, assignment=_ASSIGNMENT, loads=_LOADS, **fields)


def exact_range(result: Result) -> tuple[Exact, Exact]:
    """The makespan and the lower bound, before they were rounded to floats."""
    return result._exact_makespan, result._exact_bound  # noqa: SLF001


def exact_costs(result: Result) -> CostRange:
    """Return the cost and its bound, before they were rounded to floats."""
    return result._exact_costs  # noqa: SLF001


def shown(value: Exact) -> int | float:
    """An exact number as users see it."""
    return int(value) if value.denominator == 1 else float(value)


def shown_bound(bound: Exact, makespan: Exact) -> int | float:
    """Round down, so that the bound stays valid and equals the makespan only when it is."""
    if type(bound) is type(makespan) is int:
        return bound
    value = shown(bound)
    while bound < makespan and (_as_exact(value) > bound or value >= shown(makespan)):
        value = math.nextafter(value, -math.inf)
    return value


def _gap(makespan: Exact, bound: Exact) -> float:
    return float((makespan - bound) / makespan) if makespan else 0.0


def _as_exact(value: float | Decimal | Fraction) -> Exact:
    if isinstance(value, int | Fraction):
        return value
    try:
        return Fraction(str(value))
    except ValueError:
        raise AnswerError(f"the lower bound {value!r} is not a finite number") from None
