"""A table of run times, checked and labelled."""

import copy
import math
from collections.abc import Iterable, Mapping, Sized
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
    blanks,
    group_numbers,
    one_a_row,
    united,
    warn_of_respelled,
    with_copies,
)
from knapbb.tables.sheet import Options, checked_count
from knapbb.times.cells import Floats
from knapbb.times.costs import Costs
from knapbb.times.counts import Schedule
from knapbb.times.exact import ExactTimes
from knapbb.times.limits import check_machines, check_pieces, check_size

Rows = Literal["jobs", "machines"] | None


class Reading(NamedTuple):
    """What a reader learned besides the times and names, as in `Parsed`."""

    clock: int
    notes: tuple[str, ...]
    unit: str | None
    decimal: str = "."
    short_clock: str | None = None
    deadline: Fraction | None = None
    columns: list[str] | None = None


_READING = attrgetter(*Reading._fields)


class Terms(NamedTuple):
    """What a plan adds to a table. `Form` says which of these a method gets."""

    groups: NDArray[np.int64] | None = None  # rows with one number share a machine
    speeds: tuple[Fraction, ...] | None = None
    busy: tuple[Fraction, ...] | None = None
    start: Schedule | None = None
    deadline: Fraction | None = None
    loose: NDArray[np.bool_] | None = None  # with quantities: the rows whose pieces may part
    fewest: bool = False  # the one machine stands for as few as can meet the deadline
    costs: Costs | None = None


NO_TERMS = Terms()


class Form(Enum):
    """What a method is given of a plan. It says so by its attribute `form`; the default is PLAIN.

    A start, a deadline and costs go with the table in each. Only a method whose attribute
    `takes_costs` is true is given costs.
    """

    PLAIN = "a table with the same schedules and makespans, and no other terms"
    MERGED = "one row for the jobs that stay together, with the quantities, speeds and busy times"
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
        Names, as text. With quantities, `times` and `jobs` have an entry for each piece. They are
        made when first used, and raise InputError if that would pass the limits on a table.
    name
        Where the table came from.

    Raises
    ------
    InputError
        If the table is ragged, empty or too large, a cell is no time, or a job fits no machine.
    """

    _terms = NO_TERMS
    _names: tuple[str, ...]  # of the rows, if they have quantities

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
        if jobs is not None and isinstance(times, Instance):
            times = expanded(times)
        parsed = times if isinstance(times, Parsed) else _parse(times, Options(rows, count))
        n, m = parsed.times.shape
        if isinstance(times, Instance) and terms(times) is not NO_TERMS:
            own = terms(times)
            self._terms = own if m == times.shape[1] else Terms(own.groups, loose=own.loose)
        if parsed.groups is not None:
            self._terms = Terms(group_numbers(parsed.groups))
        self._products = products = parsed.products
        self._rows = table = ExactTimes(parsed.times, parsed.long, products and products.copies)
        check_size(*table.stored.shape)
        if parsed.costs is not None:
            costs = Costs(np.arange(n), np.ones(n, np.int64), parsed.costs, Fraction(1))
            self._terms = Terms(busy=parsed.busy, costs=costs.fitted(np.isinf(table.stored)))
        self._reading = Reading(*_READING(parsed))
        if products:
            self._count, self._names = int(products.copies.sum()), tuple(parsed.jobs or ())
            if self._terms.loose is None:
                self._terms = self._terms._replace(loose=blanks(parsed.groups, n))
        else:
            self._count, self._exact, self.times = n, table, table.floats
            if (jobs := parsed.jobs if jobs is None else jobs) is not None:
                self.jobs = checked_names(jobs, n, "job")
        machines = parsed.machines if machines is None else machines
        self.machines = checked_names(machines, m, "machine")
        self.name = str(name)
        stored = table.stored
        if stored.max() == math.inf and (fastest := stored.min(axis=1)).max() == math.inf:
            j = int(fastest.argmax())
            place = products.places[j] if products else j
            raise InputError(f"job {place + 1} ({row_name(self, j)!r}) can run on no machine")

    @cached_property
    def _exact(self) -> ExactTimes:
        return self._rows.expanded()

    @cached_property
    def times(self) -> Floats:
        """With a row for each piece."""
        return self._exact.floats

    @cached_property
    def jobs(self) -> tuple[str, ...]:
        """Default names are made only when asked for: a million of them take 60 MB."""
        if self._products is None:
            return default_names("J", self._count)
        check_pieces(self._count)
        return tuple(np.array(self._names, object).repeat(self._products.copies))

    @cached_property
    def machines(self) -> tuple[str, ...]:
        """An answer for the fewest machines names them only when asked: they may be millions."""
        check_machines(self.shape[1])
        return default_names("M", self.shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of jobs, with every piece counted, and of machines."""
        return self._count, self._rows.floats.shape[1]

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        return f"<Instance{name}: {self._count} jobs, {self.shape[1]} machines>"

    def __getstate__(self) -> dict[str, Any]:
        made = ("times", "_exact", "jobs") if self._products else ("times",)
        return {key: value for key, value in vars(self).items() if key not in made}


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
        if machines == times.shape[1] and row_times(times).stored.shape[1] == 1:
            machines = None
        if machines is None and quantity is None and together is None:
            return times
    if quantity is None and together is None and otherwise is None:
        return Instance(times, rows=rows, machines=machines)
    by_name = together is None or isinstance(together, Mapping)
    if isinstance(times, Instance) and not (quantity is None and by_name):
        times = expanded(times)  # the values are for its jobs, not for its products
    own = terms(times) if isinstance(times, Instance) else NO_TERMS
    if own.speeds or own.busy or own.costs:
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
        parsed = parsed._replace(products=parsed.products and parsed.products._replace(given=None))
    warn_of_respelled(parsed.groups or [])
    if own.groups is not None:
        ties = [*map(str, own.groups.tolist())]
        for r in () if own.loose is None else own.loose.nonzero()[0].tolist():
            ties[r] = ""
        parsed = parsed._replace(groups=united(parsed.groups, ties) if parsed.groups else ties)
    return Instance(with_copies(parsed), name=times.name if isinstance(times, Instance) else "")


def terms(instance: Instance) -> Terms:
    """The plan that goes with a table, for the package's own use."""
    return instance._terms  # noqa: SLF001


def products(instance: Instance) -> Products | None:
    """The quantities, if the plan has any, for the package's own use."""
    return instance._products  # noqa: SLF001


def expanded(instance: Instance) -> Instance:
    """The same plan without quantities, in a row a piece. InputError if there are too many."""
    if (own := products(instance)) is None:
        return instance
    table, plan = exact_times(instance), terms(instance)
    if plan.groups is not None and plan.loose is not None:
        # A group is known by its first piece, and a loose piece is a group by itself.
        firsts = (own.copies.cumsum() - own.copies)[np.unique(plan.groups, True)[1][plan.groups]]
        loose, first = plan.loose.repeat(own.copies), firsts.repeat(own.copies)
        first[loose] = loose.nonzero()[0]
        plan = plan._replace(groups=np.unique(first, return_inverse=True)[1])
    start = plan.start and Schedule.from_assignment(plan.start.assignment())
    costs = plan.costs and plan.costs.expanded()
    other = with_terms(instance, groups=plan.groups, start=start, loose=None, costs=costs)
    vars(other).update(_products=None, _rows=table, _exact=table, jobs=instance.jobs)
    return other


def with_terms(instance: Instance, **changes: Any) -> Instance:
    """A copy that shares the times."""
    other = copy.copy(instance)
    other._terms = terms(instance)._replace(**changes)  # noqa: SLF001
    return other


def on_identical_machines(instance: Instance, count: int) -> Instance:
    """Return a table of one column on so many machines, with no term but its jobs' own.

    The limit on machines does not apply, since nothing is made for each.
    """
    other, table = copy.copy(instance), row_times(instance)
    for made in ("machines", "times", "_exact"):
        vars(other).pop(made, None)
    floats = np.broadcast_to(table.stored, (len(table.stored), count))
    plan = Terms(terms(instance).groups, loose=terms(instance).loose)
    vars(other).update(_rows=ExactTimes(floats, table.stored_long, table.copies), _terms=plan)
    return other


def given_jobs(instance: Instance) -> tuple[str, ...] | None:
    """The jobs' names, or None if they are the default ones and have not been spelled out."""
    return instance.jobs if products(instance) else vars(instance).get("jobs")


def row_names(instance: Instance) -> tuple[str, ...]:
    """The names of the products, or without quantities those of the jobs."""
    return instance._names if products(instance) else instance.jobs  # noqa: SLF001


def row_name(instance: Instance, r: int) -> str:
    """One of `row_names`, without making a million others."""
    return row_names(instance)[r] if products(instance) else job_name(instance, r)


def job_name(instance: Instance, j: int) -> str:
    """One job's name, without making a million others."""
    if own := products(instance):
        return row_names(instance)[own.copies.cumsum().searchsorted(j, "right")]
    return names[j] if (names := given_jobs(instance)) else f"J{j + 1}"


def exact_times(instance: Instance) -> ExactTimes:
    """The table in exact numbers with a row a job, for the package's own use."""
    return instance._exact  # noqa: SLF001


def row_times(instance: Instance) -> ExactTimes:
    """The same with a row a product, and its `copies`. Its size does not grow with those."""
    return instance._rows  # noqa: SLF001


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
    names = row_names(times) if products(times) else given_jobs(times)
    table, jobs = row_times(times), [*names] if names else None
    whole = Parsed(table.floats, table.long, jobs, [*times.machines], products=products(times))
    whole = whole._replace(**reading(times)._asdict())
    if options.machines is None:
        return whole
    stored = whole._replace(times=table.stored, long=table.stored_long)
    return stored.on_identical_machines(options.machines)
