"""Finds what a table repeats: equal machines, machines that differ by a speed, and equal jobs."""

from typing import NamedTuple

import numpy as np

from knapbb.lagrangian.arrays import Ints

# Most tables have no structure, and a few of their cells show it in microseconds.
_ROWS_SAMPLED = 4
_JOBS_SAMPLED = 512
_COLUMNS_SAMPLED = 8

# With fewer copies than these on average, the general searches lose little to symmetry.
_MACHINES_A_TYPE = 2
_JOBS_A_CLASS = 4
_FEWEST_REPEATED_JOBS = 32

# Times that were divided by a speed and then rounded are this many ticks off. That says something
# only if they are long.
_ROUNDING = 2
_LONG = 1000


class Structure(NamedTuple):
    """A table with a column of `ticks` for each type of machine.

    `type_of` gives each machine's type, and `machines` counts those of each type. If the table is
    `proportional`, each column is a multiple of the first, but for rounding, which only steers.
    """

    ticks: Ints
    type_of: Ints
    machines: Ints
    proportional: bool


def find_structure(ticks: Ints, machines: int) -> Structure | None:
    """The structure of a table, if it has enough to be worth using. One column stands for all."""
    if ticks.shape[1] == 1:
        return identical(ticks, machines)
    rows = ticks[:_ROWS_SAMPLED].tolist()
    few_types = len(set(zip(*rows, strict=True))) * _MACHINES_A_TYPE <= machines
    repeated = _repeats_jobs(ticks)
    if not (few_types or repeated or _may_be_proportional(rows)):
        return None
    type_of, first = _number_columns(ticks)
    columns = np.ascontiguousarray(ticks[:, first])
    proportional = _is_proportional(columns)
    if proportional or repeated or len(first) * _MACHINES_A_TYPE <= machines:
        return Structure(columns, type_of, np.bincount(type_of), proportional)
    return None


def identical(ticks: Ints, machines: int) -> Structure:
    """One column of ticks, on this many machines."""
    return Structure(ticks, np.zeros(machines, np.int64), np.array([machines]), True)


def _number_columns(ticks: Ints) -> tuple[Ints, Ints]:
    """Each column's number among the distinct ones, and the first column of each number."""
    if (ticks == ticks[:, :1]).all():
        return np.zeros(ticks.shape[1], np.int64), np.zeros(1, np.int64)
    numbers: dict[bytes, int] = {}
    type_of = np.array([numbers.setdefault(c.tobytes(), len(numbers)) for c in ticks.T])
    return type_of, np.unique(type_of, return_index=True)[1]


def _repeats_jobs(ticks: Ints) -> bool:
    if len(ticks) < _FEWEST_REPEATED_JOBS:
        return False
    sample = ticks[:: 1 + len(ticks) // _JOBS_SAMPLED]
    most = len(sample) // _JOBS_A_CLASS
    if len(set(sample[:, 0].tolist())) > most:  # the first column usually settles it
        return False
    return len({row.tobytes() for row in sample[:, :_COLUMNS_SAMPLED]}) <= most


def _may_be_proportional(rows: list[list[int]]) -> bool:
    a, b = rows[0][0], rows[0][-1]
    return all(abs(a * r[-1] - b * r[0]) <= _ROUNDING * (a + b + r[0] + r[-1]) for r in rows)


def _is_proportional(columns: Ints) -> bool:
    if columns.shape[1] == 1:
        return True
    job, slowest = divmod(int(columns.argmax()), columns.shape[1])
    longest = int(columns[job, slowest])
    if columns.min() < 0:
        return False
    expected = columns[:, [slowest]] * (columns[job] / longest)
    return bool(
        np.abs(columns - expected).max() <= (longest >= _LONG) * _ROUNDING + 1e-12 * longest
    )
