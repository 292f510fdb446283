"""A dense revised simplex method that looks for x >= 0 with Ax = b. It only steers.

A column that may be used costs 0, and any other costs more. So the system is feasible when the
objective reaches 0, and otherwise the duals tend to a proof that it is not. After any change to b
or to the columns allowed, the search goes on from the same basis.
"""

from typing import NamedTuple

import numpy as np

from knapbb.jit.kernels import inexact_kernel
from knapbb.solver.arrays import Floats, fill

_SMALLEST_PIVOT = 1e-7
_LEEWAY = 1e-9
_DUST = 1e-11


class Basis(NamedTuple):
    """The `inverse` of the basis, and the `value` and `cost` of each basic column.

    The caller writes a `column` that is to enter; `image` is that column in the basis.
    """

    inverse: Floats
    value: Floats
    cost: Floats
    dual: Floats
    column: Floats
    image: Floats


def new_basis(rows: int) -> Basis:
    """Space for a basis."""
    return Basis(np.empty((rows, rows)), *np.empty((5, rows)))


@inexact_kernel
def enter(basis: Basis, cost: float) -> tuple[int, int]:
    """Pivot `column` in. Returns the place that it takes, or -1 if there is none, and the work."""
    rows, image, value = len(basis.value), basis.image, basis.value
    gain, work = -cost, 6 * rows
    fill(image, 0.0)
    for c in range(rows):
        if basis.column[c]:
            gain += basis.column[c] * basis.dual[c]
            for r in range(rows):
                image[r] += basis.column[c] * basis.inverse[r, c]
            work += rows
    # Harris's ratio test: of the steps that are nearly the shortest, take the largest pivot.
    place, longest, pivot = -1, np.inf, _SMALLEST_PIVOT
    for r in range(rows):
        if image[r] > _SMALLEST_PIVOT:
            longest = min(longest, (max(value[r], 0.0) + _LEEWAY) / image[r])
    for r in range(rows):
        if image[r] > pivot and value[r] <= longest * image[r]:
            place, pivot = r, image[r]
    if place >= 0:
        work += _pivot(basis, place, max(value[place], 0.0) / pivot, cost)
        for c in range(rows):
            basis.dual[c] -= gain * basis.inverse[place, c]
    return place, work


@inexact_kernel
def aim(basis: Basis, cost: float) -> int:
    """Take `column` as the new b, and return the place of a column that had to go, or -1.

    If values turn negative, one artificial column of this cost makes up for them all.
    """
    rows, place = len(basis.value), -1
    for r in range(rows):
        total = 0.0
        for c in range(rows):
            total += basis.inverse[r, c] * basis.column[c]
        basis.value[r], basis.image[r] = total, min(total, 0.0)
        if total < (-_SMALLEST_PIVOT if place < 0 else basis.value[place]):
            place = r
    if place >= 0:
        for r in range(rows):  # a little more than is needed, since values of 0 would stall
            basis.image[r] *= 1 + 0.1 * (r != place) * (1 + r / rows)
        _pivot(basis, place, 1.0, cost)
    fill(basis.dual, 0.0)
    for r in range(rows):
        if basis.cost[r]:
            for c in range(rows):
                basis.dual[c] += basis.cost[r] * basis.inverse[r, c]
    return place


@inexact_kernel
def _pivot(basis: Basis, place: int, length: float, cost: float) -> int:
    rows, work = len(basis.value), 0
    pivot_row, scale = basis.inverse[place], 1 / basis.image[place]
    for c in range(rows):
        pivot_row[c] = pivot_row[c] * scale if abs(pivot_row[c]) > _DUST else 0.0
    for r in range(rows):
        factor, row = basis.image[r], basis.inverse[r]
        if r != place and abs(factor) > _DUST:
            basis.value[r] -= length * factor
            for c in range(rows):
                row[c] -= factor * pivot_row[c]
            work += 10 + rows // 4
    basis.value[place], basis.cost[place] = length, cost
    return work
