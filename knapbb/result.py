"""What a solver returns, and what it reports on the way."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from knapbb.errors import AnswerError, InputError
from knapbb.instance import Instance, reading, row_name, row_times, terms
from knapbb.schedule import checked_schedule, lot_spans, lot_timeline, machine_loads, timeline
from knapbb.times.counts import Counts, Schedule, as_assignment, as_counts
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


class _InLots(Progress):
    """Holds a Result in place of the assignment, which is made only if the callback reads it."""

    __slots__ = ()

    @property
    def assignment(self) -> tuple[int, ...]:  # type: ignore[override]
        last: Any = tuple.__getitem__(self, -1)
        return last.assignment if isinstance(last, Result) else last

    def __iter__(self) -> Iterator[Any]:
        yield from tuple.__getitem__(self, slice(-1))
        yield self.assignment

    def __getitem__(self, key: Any) -> Any:
        found = tuple.__getitem__(self, key)
        parts = found if isinstance(key, slice) else [found]
        return (*self,)[key] if any(isinstance(part, Result) for part in parts) else found

    def __eq__(self, other: object) -> bool:
        return isinstance(other, tuple) and (*self,) == (*other,)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((*self,))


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
        The machine of each job, from 0. With quantities it has an entry for each piece, is made
        when first used, and raises InputError above a million; `to_frame(lots=True)` never does.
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
            machines = checked_schedule(instance, assignment)
        except InputError as error:
            raise AnswerError(str(error)) from None
        loads = machine_loads(instance, machines)
        makespan = max(loads)
        bound = makespan if status == Status.OPTIMAL else _as_exact(lower_bound)
        if bound > makespan:
            raise AnswerError(
                f"the lower bound {shown(bound)} exceeds the makespan {shown(makespan)}"
            )
        result = cls(
            status=Status.OPTIMAL if bound == makespan else Status(status),
            makespan=shown(makespan),
            lower_bound=shown_bound(bound, makespan),
            gap=float((makespan - bound) / makespan) if makespan else 0.0,
            assignment=() if isinstance(machines, Counts) else tuple(machines.tolist()),
            loads=tuple(map(shown, loads)),
            nodes=nodes,
            seconds=seconds,
            stats=stats or {},
            instance=instance,
            _exact_makespan=makespan,
            _exact_bound=bound,
        )
        if not result.assignment:
            vars(result)["_lots"] = machines
            del vars(result)["assignment"]
        return result

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name != "assignment" or "_lots" not in vars(self):
                raise AttributeError(f"'Result' object has no attribute {name!r}")
            return vars(self).setdefault(name, tuple(as_assignment(self._lots).tolist()))

    def to_frame(self, lots: bool = False) -> "pd.DataFrame":
        """The schedule as a table with a row per job: job, machine, start, end.

        Rows keep the input's order, and each machine runs its jobs in that order without a pause.

        Parameters
        ----------
        lots
            Give a row for each product and machine instead: job, machine, quantity, start, end.
        """
        import pandas as pd

        if lots:
            return pd.DataFrame(lot_timeline(self.instance, lots_of(self)))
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
    instance, lots = result.instance, lots_of(result)
    return Chart(
        job=partial(lot_label, instance, lots),
        jobs=instance.shape[0],
        machines=instance.machines,
        assignment=lots.machines.tolist(),
        spans=lot_spans(instance, lots),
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
    numbers = now.makespan, now.lower_bound, now.gap, now.nodes, now.seconds
    if "_lots" in vars(now):
        return _InLots(*numbers, now)  # type: ignore[arg-type]
    return Progress(*numbers, now.assignment)


def schedule_of(holder: Result | Progress) -> Schedule:
    """The schedule as it was found, so that lots stay lots."""
    last: Any = tuple.__getitem__(holder, -1) if isinstance(holder, tuple) else holder
    if isinstance(last, Result):
        return vars(last).get("_lots") or np.array(last.assignment)
    return np.array(last)


def lots_of(result: Result) -> Counts:
    """The schedule in lots. Without quantities, each job is one."""
    return as_counts(schedule_of(result), row_times(result.instance).copies)


def lot_label(instance: Instance, lots: Counts, k: int, sign: str = "×") -> str:
    """Such as "Bolt × 1,300". A single piece has only its name."""
    name, pieces = row_name(instance, lots.rows[k]), lots.pieces[k]
    return f"{name} {sign} {pieces:,}" if pieces > 1 else name


def changed(result: Result, **fields: Any) -> Result:
    """As `dataclasses.replace`, which would spell the assignment out."""
    vars(other := copy.copy(result)).update(fields)
    return other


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
