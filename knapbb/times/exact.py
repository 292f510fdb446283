"""The user's own numbers, behind the floats that stand for them."""

from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from knapbb.times.cells import Floats, Long
from knapbb.times.grid import Grid, build_grid

Exact = int | Fraction


class ExactTimes:
    """A row per job and a column per machine.

    A float stands for the decimal that Python prints for it. Where that is not the user's number,
    `long` holds text that `Fraction` reads; it holds None elsewhere.
    """

    def __init__(self, floats: Floats, long: Long) -> None:
        self.floats = np.ascontiguousarray(floats)
        self.floats.flags.writeable = False
        self.long = long

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy builds its own grid, so that a benchmark's run is charged for it."""
        return type(self), (self.floats, self.long)

    def value(self, job: int, machine: int) -> Fraction:
        """The number in an allowed cell."""
        text = None if self.long is None else self.long[job, machine]
        if text is not None and "/" in text:
            return Fraction(text)
        return Fraction(Decimal(text or repr(self.floats.item(job, machine))))

    @cached_property
    def grid(self) -> Grid:
        """The times as whole ticks."""
        long_cells = None if self.long is None else self.long.astype(bool)
        return build_grid(self.floats, self.value, long_cells)
