"""A table of run times, checked and labelled."""

import math
import sys
import warnings
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from knapbb.cells import Floats, Long, to_floats
from knapbb.errors import InputError
from knapbb.grid import Grid, build_grid


class Parsed(NamedTuple):
    """Times that a reader has checked cell by cell, with what it learned on the way."""

    times: Floats
    long: Long = None
    jobs: list[str] | None = None
    machines: list[str] | None = None
    clock: int = 0  # fields in a time: 3 for h:mm:ss, 2 for h:mm or m:ss, 0 for plain numbers
    notes: tuple[str, ...] = ()  # parts of the input that were left out

    def transposed(self) -> Self:
        long = None if self.long is None else self.long.T
        return self._replace(times=self.times.T, long=long, jobs=self.machines, machines=self.jobs)


class Instance:
    """Run times of jobs on machines.

    Parameters
    ----------
    times
        A nested list, array or DataFrame of ints, floats, Decimals, Fractions or timedeltas (taken
        as seconds). None, NaN or infinity means that the job cannot run there.
    jobs, machines
        Names. They default to a DataFrame's labels, or to J1, ... and M1, ... Job names may
        repeat; a second machine called Lathe becomes "Lathe (2)".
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
        machines: Iterable[object] | None = None,
        name: str = "",
        rows: Literal["jobs", "machines"] | None = None,
    ) -> None:
        if rows is None and (name or jobs is not None or machines is not None):
            rows = "jobs"  # whoever labels a table knows which way up it is
        parsed = times if isinstance(times, Parsed) else _parse(times, rows)
        n, m = parsed.times.shape
        self.times: Floats = np.ascontiguousarray(parsed.times)
        self.times.flags.writeable = False
        self.jobs = _names(parsed.jobs if jobs is None else jobs, n, "job")
        self.machines = _names(parsed.machines if machines is None else machines, m, "machine")
        self.name = str(name)
        # Cells that their float does not spell: text that Fraction reads, and None elsewhere.
        self._long: Long = parsed.long
        self._clock = parsed.clock
        self._notes = parsed.notes
        if self.times.max() == math.inf and (fastest := self.times.min(axis=1)).max() == math.inf:
            j = int(fastest.argmax())
            raise InputError(f"job {j + 1} ({self.jobs[j]!r}) can run on no machine")

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of jobs and of machines."""
        return len(self.jobs), len(self.machines)

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        return f"<Instance{name}: {len(self.jobs)} jobs, {len(self.machines)} machines>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.times.flags.writeable = False  # a copied array is writable again

    def _exact(self, job: int, machine: int) -> Fraction:
        """The user's own number in an allowed cell."""
        text = None if self._long is None else self._long[job, machine]
        if text is not None and "/" in text:
            return Fraction(text)
        return Fraction(Decimal(text or repr(self.times.item(job, machine))))

    @cached_property
    def _grid(self) -> Grid:
        long_cells = None if self._long is None else self._long.astype(bool)
        return build_grid(self.times, self._exact, long_cells)


def as_instance(times: Any, rows: Literal["jobs", "machines"] | None = None) -> Instance:
    """Turn whatever `solve` was given into an Instance."""
    if isinstance(times, Instance) and rows in (None, "jobs"):
        return times
    return Instance(times, rows=rows)


def warn_if_wide(jobs: int, machines: int) -> None:
    """A table with more machines than jobs, and no labels to vouch for it, is often transposed."""
    if machines > jobs:
        warn(
            f"read {jobs} job(s) on {machines} machines, a row per job. Say rows='machines' "
            "(--rows machines) if each row is a machine, or rows='jobs' (--rows jobs) to confirm"
        )


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the library the cause was found."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("knapbb."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


def _parse(times: Any, rows: str | None) -> Parsed:
    if rows not in (None, "jobs", "machines"):
        raise InputError(f"rows must be 'jobs' or 'machines', not {rows!r}")
    if isinstance(times, Instance):
        if rows == "machines":
            raise InputError("an Instance always has a row per job; give rows to read() instead")
        return Parsed(times.times, times._long, [*times.jobs], [*times.machines], times._clock)
    if "pandas" in sys.modules and isinstance(times, sys.modules["pandas"].DataFrame):
        from knapbb.io.frame import read_frame  # the readers build on this module

        return read_frame(times, rows)
    row, column = ("machine", "job") if rows == "machines" else ("job", "machine")
    parsed = Parsed(
        *to_floats(times, lambda r, c: f"{row} {r + 1}, {column} {c + 1}", rows == "machines")
    )
    if rows is None:
        warn_if_wide(*parsed.times.shape)
    return parsed.transposed() if rows == "machines" else parsed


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
