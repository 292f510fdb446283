"""A table whose meaning is settled: what every reader returns."""

from datetime import timedelta
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np

from knapbb.errors import InputError, warn
from knapbb.tables.sheet import quoted
from knapbb.times.cells import Floats, Long, Place, to_floats
from knapbb.times.counts import Ints
from knapbb.times.limits import check_size

_DURATIONS, _INDEXED = (timedelta, np.timedelta64), (list, tuple, np.ndarray)


class Products(NamedTuple):
    """How many jobs each row stands for. Rows with a quantity of 0 are gone from the table."""

    copies: Ints
    places: Ints  # of the rows that remain, among those that were given
    given: "Parsed | None" = None  # the table with all of those, if any is gone


class Parsed(NamedTuple):
    """Times that a reader has checked cell by cell, with what it learned on the way."""

    times: Floats
    long: Long = None
    jobs: list[str] | None = None
    machines: list[str] | None = None
    clock: int = 0  # fields in a time: 3 for h:mm:ss, 2 for h:mm or m:ss, 0 for plain numbers
    notes: tuple[str, ...] = ()  # parts of the input that were left out
    unit: str | None = None  # of plain numbers, if the input names it: a key of `units.SECONDS`
    quantities: list[str] | None = None  # for each row, how many jobs it stands for
    groups: list[str] | None = None  # rows with the same text share a machine
    products: Products | None = None
    decimal: str = "."  # the decimal mark; empty if the input leaves it open
    short_clock: str | None = None  # the unit of 30 in 8:30, if h:mm:ss is shown in two fields
    deadline: Fraction | None = None  # if the file gives one
    positions: list[int] | None = None  # of the columns in the file's table, from 1

    def on_identical_machines(self, count: int | None) -> Self:
        """Repeat a single column, as a view. The limit on cells does not apply."""
        if (width := self.times.shape[1]) > 1:
            raise InputError(
                f"--machines and --speeds need one time per job, but each job has {width} times"
                f". Use --use (use=) to name one of the columns {', '.join(self._first_labels())}"
            )
        if count is None:
            raise InputError(
                "there is one time per job. Say how many identical machines share them "
                "with --machines N (machines=N)"
            )
        check_size(len(self.times), 1)
        check_size(1, count)
        shape = len(self.times), count
        long = None if self.long is None else np.broadcast_to(self.long, shape)
        return self._replace(times=np.broadcast_to(self.times, shape), long=long, machines=None)

    def transposed(self) -> Self:
        long = None if self.long is None else self.long.T
        names: Any = {"jobs": self.machines, "machines": self.jobs}
        return self._replace(times=self.times.T, long=long, positions=None, **names)

    def named(self) -> Self:
        """With a default name for each job and machine that has none."""
        jobs, machines = (
            names and [name or f"{letter}{k}" for k, name in enumerate(names, 1)]
            for names, letter in ((self.jobs, "J"), (self.machines, "M"))
        )
        return self._replace(jobs=jobs, machines=machines)

    def noting(self, *notes: str) -> Self:
        return self._replace(notes=(*self.notes, *notes))

    def label(self, c: int) -> str:
        """What --use and --ignore call a column: its heading, or else its position."""
        heading = self.machines[c] if self.machines else ""
        return heading or str(self.positions[c] if self.positions else c + 1)

    def _first_labels(self) -> list[str]:
        width = self.times.shape[1]
        return [quoted(self.label(c)) for c in range(min(width, 8))] + ["..."] * (width > 8)


def from_cells(cells: Any, place: Place, by_machine: bool = False) -> Parsed:
    """A nested list or an array. Timedeltas give it their unit."""
    times, long = to_floats(cells, place, by_machine)
    kind = getattr(getattr(cells, "dtype", None), "kind", "O")
    if kind == "O" and isinstance(cells, _INDEXED):
        k = 0 if times.item(0) < np.inf else int((times < np.inf).argmax())
        first = next(islice(cells[k // times.shape[1]], k % times.shape[1], None))
        kind = "m" if isinstance(first, _DURATIONS) else kind
    return Parsed(times, long, unit="seconds" if kind == "m" else None)


def warn_if_wide(jobs: int, machines: int) -> None:
    """A table with more machines than jobs, and no labels to vouch for it, is often transposed."""
    if machines > jobs:
        warn(
            f"read {jobs} job(s) on {machines} machines, a row per job. Say rows='machines' "
            "(--rows machines) if each row is a machine, or rows='jobs' (--rows jobs) to confirm"
        )
