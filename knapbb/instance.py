"""A table of run times, checked and labelled."""

import math
from collections import Counter
from collections.abc import Iterable, Sized
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple

from knapbb.errors import InputError
from knapbb.tables.memory import is_one_time_a_job, read_object
from knapbb.tables.parsed import Parsed
from knapbb.tables.sheet import Options, checked_count
from knapbb.times.cells import Floats
from knapbb.times.exact import ExactTimes
from knapbb.times.limits import check_size


class Reading(NamedTuple):
    """What a reader learned besides the times and names."""

    clock: int  # the notation of times, as in `Parsed`
    notes: tuple[str, ...]  # parts of the input that were left out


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

    def __init__(
        self,
        times: Any,
        *,
        jobs: Iterable[object] | None = None,
        machines: int | Iterable[object] | None = None,
        name: str = "",
        rows: Literal["jobs", "machines"] | None = None,
    ) -> None:
        if rows is None and (name or jobs is not None or machines is not None):
            rows = "jobs"  # whoever labels a table knows which way up it is
        count = None
        if machines is not None and not isinstance(machines, Iterable):
            count, machines = checked_count(machines), None
        elif isinstance(machines, Sized) and is_one_time_a_job(times):
            count = checked_count(len(machines))
        parsed = times if isinstance(times, Parsed) else _parse(times, Options(rows, count))
        n, m = parsed.times.shape
        self._exact = ExactTimes(parsed.times, parsed.long)
        check_size(*self._exact.stored.shape)
        self._reading = Reading(parsed.clock, parsed.notes)
        self.times: Floats = self._exact.floats
        if (jobs := parsed.jobs if jobs is None else jobs) is not None:
            self.jobs = _names(jobs, n, "job")
        self.machines = _names(parsed.machines if machines is None else machines, m, "machine")
        self.name = str(name)
        stored = self._exact.stored
        if stored.max() == math.inf and (fastest := stored.min(axis=1)).max() == math.inf:
            j = int(fastest.argmax())
            raise InputError(f"job {j + 1} ({job_name(self, j)!r}) can run on no machine")

    @cached_property
    def jobs(self) -> tuple[str, ...]:
        """Default names are made only when asked for: a million of them take 60 MB."""
        return _default_names("J", len(self.times))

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
    times: Any, rows: Literal["jobs", "machines"] | None = None, machines: int | None = None
) -> Instance:
    """Turn whatever `solve` was given into an Instance."""
    if isinstance(times, Instance) and rows in (None, "jobs") and machines is None:
        return times
    return Instance(times, rows=rows, machines=machines)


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
    table, clock = exact_times(times), reading(times).clock
    jobs = [*names] if (names := given_jobs(times)) else None
    if options.machines is None:
        return Parsed(table.floats, table.long, jobs, [*times.machines], clock)
    stored = Parsed(table.stored, table.stored_long, jobs, None, clock)
    return stored.on_identical_machines(options.machines)


def _names(given: Iterable[object] | None, count: int, what: str) -> tuple[str, ...]:
    if given is None:
        return _default_names(what[0].upper(), count)
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(f"{what}s must be a list of names, not {given!r}")
    names = tuple(map(str, given))
    if len(names) != count:
        raise InputError(f"there are {len(names)} {what} names for {count} {what}s")
    return _distinct(names) if what == "machine" and len(set(names)) < count else names


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    """Lathe, Lathe (2), ...: a schedule must say which of the two it means."""
    given, copies, distinct = set(names), Counter[str](), []
    for name in names:
        copies[name] += 1
        while copies[name] > 1 and f"{name} ({copies[name]})" in given:
            copies[name] += 1
        distinct.append(name if copies[name] == 1 else f"{name} ({copies[name]})")
    return tuple(distinct)


@lru_cache(maxsize=16)
def _default_names(letter: str, count: int) -> tuple[str, ...]:
    return tuple(f"{letter}{k + 1}" for k in range(count))
