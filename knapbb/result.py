"""What a solver returns, and what it reports on the way."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from knapbb.errors import AnswerError, InputError
from knapbb.instance import Instance, job_name, reading, terms
from knapbb.schedule import checked_assignment, machine_loads, spans, timeline
from knapbb.times.exact import Exact
from knapbb.views.chart import Chart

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


class Progress(NamedTuple):
    """Passed to a callback at each better schedule or bound."""

    makespan: int | float
    lower_bound: int | float
    gap: float
    nodes: int
    seconds: float
    assignment: tuple[int, ...]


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
        No schedule is shorter. It equals the makespan exactly when the status is optimal.
    gap
        (makespan - lower_bound) / makespan.
    assignment
        The machine of each job, from 0.
    loads
        When each machine finishes: its total time, after any busy time.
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
        If the fewest machines for a deadline were sought: no fewer than this can meet it.
    """

    status: Status
    makespan: int | float
    lower_bound: int | float
    gap: float
    assignment: tuple[int, ...] = field(repr=False)
    loads: tuple[int | float, ...] = field(repr=False)
    nodes: int
    seconds: float
    stats: dict[str, Any] = field(repr=False, compare=False)
    instance: Instance = field(repr=False, compare=False)
    deadline: int | float | None = field(default=None, repr=False)
    deadline_met: bool | None = field(default=None, repr=False)
    machines_needed: int | None = field(default=None, repr=False)
    _exact_makespan: Exact = field(repr=False)
    _exact_bound: Exact = field(repr=False)

    @classmethod
    def from_assignment(
        cls,
        instance: Instance,
        assignment: Any,
        lower_bound: float | Decimal | Fraction = 0,
        *,
        status: Status = Status.TIME_LIMIT,
        nodes: int = 0,
        seconds: float = 0.0,
        stats: dict[str, Any] | None = None,
    ) -> Self:
        """Build a result from a schedule, recomputing its loads.

        The status is optimal if `lower_bound` meets the makespan, and `status` otherwise. Passing
        ``status=Status.OPTIMAL`` claims that the makespan is itself a lower bound.

        Raises
        ------
        InputError
            If the schedule is not valid, or is shorter than the bound.
        """
        try:
            machines = checked_assignment(instance, assignment)
        except InputError as error:
            raise AnswerError(str(error)) from None
        loads = machine_loads(instance, machines)
        makespan = max(loads)
        bound = makespan if status == Status.OPTIMAL else _as_exact(lower_bound)
        if bound > makespan:
            raise AnswerError(
                f"the lower bound {shown(bound)} exceeds the makespan {shown(makespan)}"
            )
        return cls(
            status=Status.OPTIMAL if bound == makespan else Status(status),
            makespan=shown(makespan),
            lower_bound=shown_bound(bound, makespan),
            gap=float((makespan - bound) / makespan) if makespan else 0.0,
            assignment=tuple(machines.tolist()),
            loads=tuple(map(shown, loads)),
            nodes=nodes,
            seconds=seconds,
            stats=stats or {},
            instance=instance,
            _exact_makespan=makespan,
            _exact_bound=bound,
        )

    def to_frame(self) -> "pd.DataFrame":
        """The schedule as a table with a row per job: job, machine, start, end.

        Rows keep the input's order, and each machine runs its jobs in that order without a pause.
        """
        import pandas as pd

        return pd.DataFrame(timeline(self.instance, self.assignment))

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
    """What the Gantt chart of a result shows."""
    instance = result.instance
    return Chart(
        job=partial(job_name, instance),
        machines=instance.machines,
        assignment=result.assignment,
        spans=spans(instance, result.assignment),
        busy=[*map(float, terms(instance).busy or ())],
        deadline=result.deadline,
        loads=result.loads,
        makespan=result.makespan,
        lower_bound=result.lower_bound,
        gap=None if result.status == Status.OPTIMAL else result.gap,
        clock=reading(instance).clock,
        unit=reading(instance).unit,
    )


def as_progress(now: Result) -> Progress:
    """What a callback is told of a result."""
    return Progress(now.makespan, now.lower_bound, now.gap, now.nodes, now.seconds, now.assignment)


def exact_range(result: Result) -> tuple[Exact, Exact]:
    """The makespan and the lower bound, before they were rounded to floats."""
    return result._exact_makespan, result._exact_bound  # noqa: SLF001


def shown(value: Exact) -> int | float:
    """An exact number as users see it."""
    return int(value) if value.denominator == 1 else float(value)


def shown_bound(bound: Exact, makespan: Exact) -> int | float:
    """Round down, so that the bound stays valid and equals the makespan only when it is."""
    value = shown(bound)
    while bound < makespan and (_as_exact(value) > bound or value >= shown(makespan)):
        value = math.nextafter(value, -math.inf)
    return value


def _as_exact(value: float | Decimal | Fraction) -> Exact:
    if isinstance(value, int | Fraction):
        return value
    try:
        return Fraction(str(value))
    except ValueError:
        raise AnswerError(f"the lower bound {value!r} is not a finite number") from None
