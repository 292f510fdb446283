"""A table of run times, checked and labelled."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.grid import Grid, build_grid


class Instance:
    """Run times of jobs on machines.

    Attributes
    ----------
    times
        Read-only floats, a row per job and a column per machine; infinity where a job cannot run.
        A float stands for the decimal that Python prints for it, so 0.1 + 0.2 is 0.3.
    jobs, machines
        Names, as text.
    name
        Where the table came from.
    """

    def __init__(
        self,
        times: Any,
        *,
        jobs: Sequence[str] | None = None,
        machines: Sequence[str] | None = None,
        name: str = "",
    ) -> None:
        self.times: NDArray[np.float64] = np.array(times, dtype=np.float64, order="C")
        self.times[np.isnan(self.times)] = math.inf
        self.times.flags.writeable = False
        self.jobs = tuple(jobs or (f"J{j + 1}" for j in range(self.times.shape[0])))
        self.machines = tuple(machines or (f"M{i + 1}" for i in range(self.times.shape[1])))
        self.name = name
        # Cells with more digits than a float holds: their text, and None elsewhere.
        self._long: NDArray[np.object_] | None = None
        if (self.times < 0).any() or not np.isfinite(self.times).any(axis=1).all():
            raise InputError("a time is negative, or a job fits no machine")

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of jobs and of machines."""
        return len(self.jobs), len(self.machines)

    def _exact(self, job: int, machine: int) -> Fraction:
        """The user's own number in an allowed cell."""
        text = None if self._long is None else self._long[job, machine]
        return Fraction(Decimal(text or repr(float(self.times[job, machine]))))

    @cached_property
    def _grid(self) -> Grid:
        long_cells = None if self._long is None else self._long.astype(bool)
        return build_grid(self.times, self._exact, long_cells)


def as_instance(times: Any, rows: str | None = None) -> Instance:
    """Turn whatever `solve` was given into an Instance."""
    if isinstance(times, Instance):
        return times
    return Instance(np.array(times, dtype=float).T if rows == "machines" else times)
