"""The user's own numbers, behind the floats that stand for them."""

from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from knapbb.errors import InputError
from knapbb.times.cells import Floats, Long
from knapbb.times.counts import Ints
from knapbb.times.grid import Grid, build_grid
from knapbb.times.limits import check_pieces, check_size

Exact = int | Fraction


class ExactTimes:
    """A row per job and a column per machine.

    A float stands for the decimal that Python prints for it. Where that is not the user's number,
    `long` holds text that `Fraction` reads; it holds None elsewhere.

    Given a view that repeats one column, the table `is_flat`: only that column is `stored`, and
    `floats` and `long` are views of it. Work on every cell should use `stored` and `stored_long`.

    With `copies`, a row stands for that many jobs, which is at least one.
    """

    def __init__(self, floats: Floats, long: Long, copies: Ints | None = None) -> None:
        (n, m), self.copies = floats.shape, copies
        if m > 1 and floats.strides[1] == 0:
            floats, long = floats[:, :1], None if long is None else long[:, :1]
        self.stored, self.stored_long = np.ascontiguousarray(floats), long
        self.stored.flags.writeable = False
        self.is_flat = self.stored.shape[1] < m
        self.floats = np.broadcast_to(self.stored, (n, m)) if self.is_flat else self.stored
        self.long = np.broadcast_to(long, (n, m)) if self.is_flat and long is not None else long

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy builds its own grid, so that a benchmark's run is charged for it."""
        return _rebuilt, (self.stored, self.stored_long, self.floats.shape, self.copies)

    def expanded(self) -> "ExactTimes":
        """With a row for each copy. InputError if there are too many."""
        if (copies := self.copies) is None:
            return self
        check_pieces(pieces := int(copies.sum()), self.stored.shape[1])
        long = None if self.stored_long is None else self.stored_long.repeat(copies, axis=0)
        return _rebuilt(self.stored.repeat(copies, axis=0), long, (pieces, self.floats.shape[1]))

    def value(self, job: int, machine: int) -> Fraction:
        """The number in an allowed cell."""
        text = None if self.long is None else self.long[job, machine]
        if text is not None and "/" in text:
            return Fraction(text)
        return Fraction(Decimal(text or repr(self.floats.item(job, machine))))

    @cached_property
    def stored_grid(self) -> Grid:
        """The stored columns as whole ticks."""
        return self.grid_after(0.0)

    def grid_after(self, delay: float) -> Grid:
        """The same for machines that may be busy this long, which makes longer pairs useful."""
        long_cells = None if self.stored_long is None else self.stored_long.astype(bool)
        return build_grid(self.stored, self.value, long_cells, delay, self.copies)

    @cached_property
    def grid(self) -> Grid:
        """Every machine's column as whole ticks. InputError if a flat table has too many cells."""
        grid = self.stored_grid
        if not self.is_flat:
            return grid
        try:
            check_size(*self.floats.shape)
        except InputError as error:
            raise InputError(f"{error}; only the default method goes beyond it") from None
        return grid._replace(ticks=grid.ticks.repeat(self.floats.shape[1], axis=1))


def _rebuilt(
    stored: Floats, long: Long, shape: tuple[int, int], copies: Ints | None = None
) -> ExactTimes:
    floats = stored if stored.shape == shape else np.broadcast_to(stored, shape)
    return ExactTimes(floats, long, copies)
