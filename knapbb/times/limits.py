"""The largest input that is accepted."""

from knapbb.errors import InputError

MAX_JOBS = 1_000_000
MAX_MACHINES = 100_000
MAX_CELLS = 50_000_000

MAX_FILE_BYTES = 2**30  # also what a workbook may unpack to
MAX_LINE_LENGTH = 2**25
MAX_DIGITS = 200  # characters in one number

# A time other than zero lies between these, so that sums and grids stay within a float's range.
MIN_TIME = 1e-100
MAX_TIME = 1e100


def check_size(jobs: int, machines: int) -> None:
    """Refuse a table past the limits. Call it before allocating one."""
    for count, most, what in (
        (jobs, MAX_JOBS, "jobs"),
        (machines, MAX_MACHINES, "machines"),
        (jobs * machines, MAX_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(f"{count:,} {what} are more than the limit of {most:,}")
