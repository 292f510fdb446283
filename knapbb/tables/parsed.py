"""A table whose meaning is settled: what every reader returns."""

from typing import NamedTuple, Self

import numpy as np

from knapbb.errors import InputError, warn
from knapbb.times.cells import Floats, Long
from knapbb.times.limits import check_size


class Products(NamedTuple):
    """The rows as they were given, before each became as many jobs as its quantity says.

    With one time a job, `times` and `long` have one column.
    """

    times: Floats
    long: Long
    quantities: list[int]
    groups: list[str] | None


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

    def on_identical_machines(self, count: int | None) -> Self:
        """Repeat a single column, as a view. The limit on cells does not apply."""
        if (width := self.times.shape[1]) > 1:
            raise InputError(
                f"--machines and --speeds need one time per job, but each job has {width} times"
                "; --use (use=) names the column to take"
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
        return self._replace(times=self.times.T, long=long, jobs=self.machines, machines=self.jobs)


def warn_if_wide(jobs: int, machines: int) -> None:
    """A table with more machines than jobs, and no labels to vouch for it, is often transposed."""
    if machines > jobs:
        warn(
            f"read {jobs} job(s) on {machines} machines, a row per job. Say rows='machines' "
            "(--rows machines) if each row is a machine, or rows='jobs' (--rows jobs) to confirm"
        )
