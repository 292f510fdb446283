"""A table of run times, checked and labelled."""

import copy
import math
from collections.abc import Iterable, Sized
from enum import Enum
from fractions import Fraction
from functools import cached_property
from operator import attrgetter
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.tables.foreign import native
from knapbb.tables.memory import beside, is_one_time_a_job, read_object
from knapbb.tables.names import checked_names, default_names
from knapbb.tables.parsed import Parsed, Products
from knapbb.tables.row_values import (
    group_numbers,
    one_a_row,
    united,
    warn_of_respelled,
    with_copies,
)
from knapbb.tables.sheet import Options, checked_count
from knapbb.times.cells import Floats
from knapbb.times.exact import ExactTimes
from knapbb.times.limits import check_size

Rows = Literal["jobs", "machines"] | None


class Reading(NamedTuple):
    """What a reader learned besides the times and names, as in `Parsed`."""

    clock: int
    notes: tuple[str, ...]
    unit: str | None
    decimal: str = "."
    short_clock: str | None = None
    deadline: Fraction | None = None


_READING = attrgetter(*Reading._fields)


class Terms(NamedTuple):
    """What a plan adds to a table. `Form` says which of these a method gets."""

    groups: NDArray[np.int64] | None = None  # jobs with one number share a machine
    speeds: tuple[Fraction, ...] | None = None
    busy: tuple[Fraction, ...] | None = None
    start: NDArray[np.int64] | None = None
    deadline: Fraction | None = None


NO_TERMS = Terms()


class Form(Enum):
    """What a method is given of a plan. It says so by its attribute `form`; the default is PLAIN.

    A start and a deadline go with the table in each.
    """

    PLAIN = "a table with the same schedules and makespans, and no other terms"
    MERGED = "one row for the jobs that stay together, with the speeds and busy times as terms"
    WHOLE = "the user's own table, with all its terms"


class Instance:
    """Run times of jobs on machines.

    Parameters
    ----------
    times
        A nested list, array or DataFrame of ints, floats, Decimals, Fractions or timedeltas (taken
        as seconds). None, NaN or infinity means that the job cannot run there. With one time a
        job: a flat list, array, dict or Series.
    jobs, machines
        Names. They default to a DataFrame's labels, or to J1, ... and M1, ... Job names may
        repeat; a second machine called Lathe becomes "Lathe (2)". With one time a job, `machines`
        is the number of identical machines, or their names.
    name
        Where the table came from.
    rows
        "machines" if `times` has a row per machine. Without it, a table with no labels and more
        machines than jobs gives a warning.

    Attributes
    ----------
    times
        Read-only floats, a row per job and a column per machine; infinity where a job cannot run.
        A float stands for the decimal that Python prints for it, so 0.1 + 0.2 is 0.3.
    jobs, machines
        Names, as text.
    name
        Where the table came from.

    Raises
    ------
    InputError
        If the table is ragged, empty or too large, a cell is no time, or a job fits no machine.
    """

    _terms = NO_TERMS

    def __init__(
        self,
        times: Any,
        *,
        jobs: Iterable[object] | None = None,
        machines: int | Iterable[object] | None = None,
        name: str = "",
        rows: Rows = None,
    ) -> None:
        if rows is None and (name or jobs is not None or machines is not None):
            rows = "jobs"  # whoever labels a table knows which way up it is
        times, count = native(times), None
        if machines is not None and not isinstance(machines, Iterable):
            count, machines = checked_count(machines), None
        elif isinstance(machines, Sized) and is_one_time_a_job(times):
            count = checked_count(len(machines))
        parsed = times if isinstance(times, Parsed) else _parse(times, Options(rows, count))
        n, m = parsed.times.shape
        if isinstance(times, Instance) and terms(times) is not NO_TERMS:
            self._terms = terms(times) if m == times.shape[1] else Terms(terms(times).groups)
        if parsed.groups is not None:
            self._terms = Terms(group_numbers(parsed.groups))
        self._products = parsed.products
        self._exact = ExactTimes(parsed.times, parsed.long)
        check_size(*self._exact.stored.shape)
        self._reading = Reading(*_READING(parsed))
        self.times: Floats = self._exact.floats
        if (jobs := parsed.jobs if jobs is None else jobs) is not None:
            self.jobs = checked_names(jobs, n, "job")
        machines = parsed.machines if machines is None else machines
        self.machines = checked_names(machines, m, "machine")
        self.name = str(name)
        stored = self._exact.stored
        if stored.max() == math.inf and (fastest := stored.min(axis=1)).max() == math.inf:
            j = int(fastest.argmax())
            raise InputError(f"job {j + 1} ({job_name(self, j)!r}) can run on no machine")

    @cached_property
    def jobs(self) -> tuple[str, ...]:
        """Default names are made only when asked for: a million of them take 60 MB."""
        return default_names("J", len(self.times))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of jobs and of machines."""
        return len(self.times), len(self.machines)

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        return f"<Instance{name}: {len(self.times)} jobs, {len(self.machines)} machines>"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "times"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, times=state["_exact"].floats)


def as_instance(
    times: Any,
    rows: Rows = None,
    machines: int | None = None,
    quantity: Any = None,
    together: Any = None,
    otherwise: int | None = None,
) -> Instance:
    """Turn whatever `solve` was given into an Instance. `otherwise` is as in `Options`."""
    if isinstance(times, Instance) and rows in (None, "jobs"):
        if machines == times.shape[1] and exact_times(times).stored.shape[1] == 1:
            machines = None
        if machines is None and quantity is None and together is None:
            return times
    if quantity is None and together is None and otherwise is None:
        return Instance(times, rows=rows, machines=machines)
    own = terms(times) if isinstance(times, Instance) else NO_TERMS
    if own.speeds or own.busy:
        raise InputError("this Instance has a plan already: give quantity and together with it")
    count = None if machines is None else checked_count(machines)
    times = native(times)
    quantity, together = beside(times, quantity), beside(times, together)
    named: Any = {"quantity": quantity, "together": together}
    named = {key: value for key, value in named.items() if isinstance(value, str)}
    parsed = _parse(times, Options(rows, count, otherwise=otherwise, **named))
    if quantity is not None and parsed.quantities is None:
        parsed = parsed._replace(quantities=one_a_row(quantity, parsed, "quantity"))
    if together is not None and parsed.groups is None:
        parsed = parsed._replace(groups=one_a_row(together, parsed, "together"))
    warn_of_respelled(parsed.groups or [])
    if own.groups is not None:
        ties = [*map(str, own.groups.tolist())]
        parsed = parsed._replace(groups=united(parsed.groups, ties) if parsed.groups else ties)
    return Instance(with_copies(parsed), name=times.name if isinstance(times, Instance) else "")


def terms(instance: Instance) -> Terms:
    """The plan that goes with a table, for the package's own use."""
    return instance._terms  # noqa: SLF001


def products(instance: Instance) -> Products | None:
    """The rows and their quantities, if the plan has any, for the package's own use."""
    return vars(instance).get("_products")


def with_terms(instance: Instance, **changes: Any) -> Instance:
    """A copy that shares the times."""
    other = copy.copy(instance)
    other._terms = terms(instance)._replace(**changes)  # noqa: SLF001
    return other


def given_jobs(instance: Instance) -> tuple[str, ...] | None:
    """The jobs' names, or None if they are the default ones and have not been spelled out."""
    return vars(instance).get("jobs")


def job_name(instance: Instance, j: int) -> str:
    """One job's name, without making a million others."""
    return names[j] if (names := given_jobs(instance)) else f"J{j + 1}"


def exact_times(instance: Instance) -> ExactTimes:
    """The table in exact numbers, for the package's own use."""
    return instance._exact  # noqa: SLF001


def reading(instance: Instance) -> Reading:
    """How the table was written, for the package's own use."""
    return instance._reading  # noqa: SLF001


def _parse(times: Any, options: Options) -> Parsed:
    if options.rows not in (None, "jobs", "machines"):
        raise InputError(f"rows must be 'jobs' or 'machines', not {options.rows!r}")
    if not isinstance(times, Instance):
        return read_object(times, options)
    if options.rows == "machines":
        raise InputError("an Instance always has a row per job; give rows to read() instead")
    table, jobs = exact_times(times), [*names] if (names := given_jobs(times)) else None
    whole = Parsed(table.floats, table.long, jobs, [*times.machines], products=products(times))
    whole = whole._replace(**reading(times)._asdict())
    if options.machines is None:
        return whole
    stored = whole._replace(times=table.stored, long=table.stored_long)
    return stored.on_identical_machines(options.machines)
