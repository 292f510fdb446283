"""Sums of times, in the user's own numbers."""

import math
import operator
from decimal import MAX_PREC, Decimal, localcontext
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from knapbb.times.cells import Floats
from knapbb.times.counts import Counts
from knapbb.times.exact import Exact, ExactTimes

FEW_JOBS = 64  # up to which a loop is faster than any calls to NumPy
_MANY = 200  # from which NumPy sums faster


def exact_loads(table: ExactTimes, machines: NDArray[np.int64]) -> list[Exact]:
    """Each machine's total time."""
    if len(machines) > _MANY and table.long is None:
        return _many_loads(
            table.floats[np.arange(len(machines)), machines], machines, table.floats.shape[1]
        )
    durations, scale = scaled_durations(table, machines)
    loads = [0] * table.floats.shape[1]
    for i, duration in zip(machines.tolist(), durations, strict=True):
        loads[i] += duration
    return [load if scale == 1 else Fraction(load, scale) for load in loads]


def lot_loads(table: ExactTimes, lots: Counts) -> list[Exact]:
    """The same, for a schedule in lots."""
    durations, scale = lot_durations(table, lots)
    loads = [0] * table.floats.shape[1]
    for i, duration in zip(lots.machines.tolist(), durations, strict=True):
        loads[i] += duration
    return [load if scale == 1 else Fraction(load, scale) for load in loads]


def lot_durations(table: ExactTimes, lots: Counts) -> tuple[list[int], int]:
    """Each lot's time on its machine, as whole numbers over one denominator."""
    cells = lots.rows[:, None], lots.machines[:, None]
    chosen = ExactTimes(table.floats[cells], None if table.long is None else table.long[cells])
    durations, scale = scaled_durations(chosen, np.zeros(len(lots.rows), np.int64))
    return [*map(operator.mul, durations, lots.pieces.tolist())], scale


def chosen_times(times: NDArray[Any], machines: NDArray[np.integer]) -> list[Any]:
    """Each job's cell in the column of its machine."""
    if len(machines) > FEW_JOBS:
        return times[np.arange(len(machines)), machines].tolist()
    return [*map(times.item, range(len(machines)), machines.tolist())]


def _many_loads(times: Floats, machines: NDArray[np.int64], count: int) -> list[Exact]:
    """The same, with little time and memory for a million jobs."""
    for scale in (1, 10 ** min(22, max(0, 14 - math.floor(math.log10(times.max() or 1))))):
        whole = np.rint(times * float(scale))
        # Up to 15 digits, only one decimal rounds to a given float.
        if whole.max() < 1e15 and (whole / float(scale) == times).all():
            # Sums of a million halves are exact in floats.
            high, low = (np.bincount(machines, half, count) for half in np.divmod(whole, 2**25))
            sums = [(int(a) << 25) + int(b) for a, b in zip(high, low, strict=True)]
            return [total if scale == 1 else Fraction(total, scale) for total in sums]
    ends = np.bincount(machines, minlength=count).cumsum()[:-1]
    shares = np.split(times[machines.argsort()], ends)
    with localcontext(prec=MAX_PREC):
        totals = [sum(map(Decimal, map(repr, share.tolist())), Decimal(0)) for share in shares]
    return [Fraction(total) for total in totals]


def scaled_durations(table: ExactTimes, machines: NDArray[np.int64]) -> tuple[list[int], int]:
    """Each job's time on its machine, as whole numbers over one denominator.

    They come from the user's numbers and not from the grid, so that they can expose its faults.
    """
    floats = chosen_times(table.floats, machines)
    if table.long is not None and any(chosen_times(table.long, machines)):
        ratios = [table.value(j, i).as_integer_ratio() for j, i in enumerate(machines.tolist())]
    elif max(floats) < 1e15 and (integers := [*map(int, floats)]) == floats:
        return integers, 1
    else:
        times = np.array(floats)
        for scale in (10**3, 10**6, 10**9):
            whole = np.rint(times * scale)
            # Up to 15 digits, only one decimal rounds to a given float.
            if whole.max() < 1e15 and (whole / scale == times).all():
                return whole.astype(np.int64).tolist(), scale
        ratios = [Decimal(repr(time)).as_integer_ratio() for time in floats]
    scale = math.lcm(*{denominator for _, denominator in ratios})
    return [numerator * (scale // denominator) for numerator, denominator in ratios], scale
