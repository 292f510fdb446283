"""A table whose meaning is settled: what every reader returns."""

from collections.abc import Callable, Iterable
from datetime import timedelta
from fractions import Fraction
from itertools import compress, islice
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.tables.names import listed
from knapbb.tables.sheet import Options, quoted
from knapbb.times.cells import Floats, Long, Place, to_floats
from knapbb.times.counts import Ints
from knapbb.times.limits import check_size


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
    unit: str | None = None  # of plain numbers, as the input spells it: "min", "seconds" or "mm"
    quantities: list[str] | None = None  # for each row, how many jobs it stands for
    groups: list[str] | None = None  # rows with the same text share a machine
    products: Products | None = None
    decimal: str = "."  # the decimal mark; empty if the input leaves it open
    short_clock: str | None = None  # the unit of 30 in 8:30, if h:mm:ss is shown in two fields
    deadline: Fraction | None = None  # if the file gives one
    columns: list[str] | None = None  # each machine's heading in the file, or else its position
    busy: tuple[Fraction, ...] | None = None  # this and the costs come with an OR-Library file
    costs: Ints | None = None

    @property
    def is_list(self) -> bool:
        """Whether there is one time a job, on however many identical machines."""
        return self.times.shape[1] == 1 or self.times.strides[1] == 0

    def mapped(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> Self:
        """Return the table with its times, and the digits behind them, rearranged alike."""
        long = None if self.long is None else change(self.long)
        return self._replace(times=change(self.times), long=long)

    def on_identical_machines(self, count: int | None) -> Self:
        """Return a single column repeated as a view, to which the limit on cells does not apply."""
        if (width := self.times.shape[1]) > 1:
            columns = listed([self.name(c) for c in range(min(width, 9))])
            raise InputError(
                f"--machines and --speeds need one time per job, but each job has {width} times"
                f". Use --use (use=) to name one of the columns {columns}"
            )
        if count is None:
            raise InputError(
                "there is one time per job. Say how many identical machines share them "
                "with --machines N (machines=N)"
            )
        check_size(jobs := len(self.times), 1)
        check_size(1, count)
        repeated = self.mapped(lambda cells: np.broadcast_to(cells, (jobs, count)))
        return repeated._replace(machines=None, columns=None)

    def transposed(self) -> Self:
        """Return the table with rows for columns. Only the times and the names move."""
        return self.mapped(np.transpose)._replace(jobs=self.machines, machines=self.jobs)

    def without(self, indices: Iterable[int], axis: int = 0) -> Self:
        """Return the table without these rows or, if `axis` is 1, without these columns."""
        kept = np.ones(self.times.shape[axis], bool)
        kept[[*indices]] = False
        fields = ("machines", "columns") if axis else ("jobs", "quantities", "groups")
        lists = {field: getattr(self, field) for field in fields}
        lists = {field: [*compress(texts, kept)] for field, texts in lists.items() if texts}
        return self.mapped(lambda cells: cells.compress(kept, axis))._replace(**lists)

    def named(self) -> Self:
        """Return the table with a default name for each job and machine whose name is empty."""
        jobs, machines = (
            names and [name or f"{letter}{k}" for k, name in enumerate(names, 1)]
            for names, letter in ((self.jobs, "J"), (self.machines, "M"))
        )
        return self._replace(jobs=jobs, machines=machines)

    def noting(self, *notes: str) -> Self:
        """Return the table with more notes for the summary."""
        return self._replace(notes=(*self.notes, *notes))

    def name(self, c: int) -> str:
        """Return what --use and --ignore call a column: its heading, or else its position."""
        names = self.columns or self.machines
        return (names and names[c]) or str(c + 1)


def from_cells(cells: Any, place: Place, by_machine: bool = False) -> Parsed:
    """Return the times of a nested list or an array. Timedeltas give them the unit of seconds."""
    times, long = to_floats(cells, place, by_machine)
    kind = getattr(getattr(cells, "dtype", None), "kind", "O")
    if kind == "O" and isinstance(cells, list | tuple | np.ndarray):
        k = 0 if times.item(0) < np.inf else int((times < np.inf).argmax())
        first = next(islice(cells[k // times.shape[1]], k % times.shape[1], None))
        kind = "m" if isinstance(first, timedelta | np.timedelta64) else kind
    return Parsed(times, long, unit="seconds" if kind == "m" else None)


def one_time_a_job(times: Any, names: list[str] | None, options: Options) -> Parsed:
    """Return a flat list or array as jobs on identical machines."""
    row = [times] if isinstance(times, list | tuple | range) else np.asanyarray(times)[None]
    found = from_cells(row, lambda _, j: f"job {quoted(names[j]) if names else j + 1}", True)
    column = found.transposed()._replace(jobs=names)
    return column.on_identical_machines(options.machines or options.otherwise)
