"""One damped Newton step on the prices of the smoothed bound.

With each mode's weight and bonus eliminated, the Hessian is a diagonal plus a few vectors a likely
mode: less one for its count and one for its load, and plus one for the choice between modes. So the
Woodbury identity leaves a system with a row for each vector.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from knapbb.jit.kernels import inexact_kernel, kernel
from knapbb.solver.arrays import Floats, Indices, Ints, copy, fill
from knapbb.solver.cardinality.modes import SmoothBound, evaluate, listed, move

_UNLIKELY = 1e-6  # a chance that the Hessian ignores
_NEGLIGIBLE = 1e-5  # an entry of a scaled vector
_RIDGE = 1e-7  # the system is singular if every count is fixed
_BLOCK = 16  # floats in one round of a vectorised loop
_FITTING_ROUNDS, _FITTED = 4, 0.3  # for each trial step: the prediction is nearly right


class NewtonArrays(NamedTuple):
    """The working arrays of a Newton step.

    The vectors are sparse, and are stored by job: a job has `length` entries, each with its value
    in `entries` and the number of its vector in `columns`. `row` is working space. `start` holds
    the prices before the step. `steps` has a row a mode: its weight and bonus, and their changes.
    """

    gradient: Annotated[Floats, "jobs"]
    scale: Annotated[Floats, "jobs"]
    direction: Annotated[Floats, "jobs"]
    start: Annotated[Floats, "jobs"]
    mean: Annotated[Floats, "jobs"]
    length: Annotated[Ints, "jobs"]
    entries: Annotated[Floats, "width + 1", "jobs"]
    columns: Annotated[Indices, "width + 1", "jobs"]
    system: Annotated[Floats, "width", f"width + {_BLOCK}"]
    solution: Annotated[Floats, f"width + {_BLOCK}"]
    row: Annotated[Floats, f"width + {_BLOCK}"]
    steps: Annotated[Floats, "most_modes", 4]


@inexact_kernel
def find_direction(lp: SmoothBound, arrays: NewtonArrays, damping: float) -> tuple[float, int]:
    """Fill `direction` and `steps`; return the gain that a whole step promises, and the work."""
    modes, gradient, scale, n = lp.modes, arrays.gradient, arrays.scale, len(lp.price)
    fill(gradient, -1.0)
    fill(scale, 1e-6)
    promise, size, mixed = 0.0, 0, 0
    for k in range(len(modes)):
        mode, share, (jobs, times) = modes[k], lp.share[k], listed(lp, modes[k].machine)
        if mode.chance > _UNLIKELY:
            size, mixed = size + 2, mixed + (mode.chance < 1 - _UNLIKELY)
            by_count = mode.bonus_slope / mode.bonus_curve
            by_load = mode.weight_slope / mode.weight_curve
            promise += mode.chance * (by_count * mode.bonus_slope + by_load * mode.weight_slope)
            chance, centre = mode.chance, mode.centre
            for p in range(len(jobs)):
                spread = share[p] * (1 - share[p])
                gradient[jobs[p]] += chance * (
                    share[p] + spread * (by_count + by_load * (times[p] - centre))
                )
                scale[jobs[p]] += chance * spread
    for j in range(n):
        scale[j] = 1 / math.sqrt(scale[j] + damping * abs(gradient[j]))
    width = size + mixed
    _fill_vectors(lp, arrays, mixed)
    work = _solve(arrays, n, width, mixed)
    for j in range(n):
        promise -= gradient[j] * arrays.direction[j]
    for k in range(len(modes)):
        mode, share, (jobs, times) = modes[k], lp.share[k], listed(lp, modes[k].machine)
        count, load, centre = -mode.bonus_slope, -mode.weight_slope, mode.centre
        for p in range(len(jobs)):
            change = share[p] * (1 - share[p]) * arrays.direction[jobs[p]]
            count, load = count + change, load + change * (times[p] - centre)
        work += 12 * len(jobs)
        by_weight = load / mode.weight_curve
        arrays.steps[k, 0], arrays.steps[k, 1] = mode.weight, mode.bonus
        arrays.steps[k, 2] = by_weight
        arrays.steps[k, 3] = count / mode.bonus_curve - centre * by_weight
    copy(lp.price, arrays.start)
    return promise, work + 30 * n


@kernel
def try_step(lp: SmoothBound, arrays: NewtonArrays, length: float) -> tuple[float, float, int]:
    """Go this far along the direction from its start, and return the result of `evaluate` there."""
    for j in range(len(lp.price)):
        lp.price[j] = arrays.start[j] + (length * arrays.direction[j] if length else 0.0)
    for k in range(len(lp.modes)):
        step = arrays.steps[k]
        move(lp.modes[k], step[0], step[1], step[2], step[3], length)
    return evaluate(lp, _FITTING_ROUNDS, _FITTED)


@inexact_kernel
def _fill_vectors(lp: SmoothBound, arrays: NewtonArrays, column: int) -> None:
    """Fill the vectors of the Hessian.

    Those for the choice between modes come first. Those for counts and loads begin at `column`.
    """
    modes, scale, mean = lp.modes, arrays.scale, arrays.mean
    choice, averaged = 0, -1
    fill(arrays.length, 0)
    for k in range(len(modes)):
        mode, share, (jobs, times) = modes[k], lp.share[k], listed(lp, modes[k].machine)
        if mode.chance <= _UNLIKELY:
            continue
        count = math.sqrt(mode.chance / mode.bonus_curve)
        load = math.sqrt(mode.chance / mode.weight_curve)
        for p in range(len(jobs)):
            spread = share[p] * (1 - share[p]) * scale[jobs[p]]
            _append(arrays, jobs[p], column, count * spread)
            _append(arrays, jobs[p], column + 1, load * spread * (times[p] - mode.centre))
        column += 2
        if mode.chance < 1 - _UNLIKELY:
            if averaged != mode.machine:
                averaged = mode.machine
                fill(mean[: len(jobs)], 0.0)
                for other in range(len(modes)):
                    if modes[other].machine == averaged:
                        _add(mean[: len(jobs)], lp.share[other], modes[other].chance)
            root = math.sqrt(mode.chance)
            for p in range(len(jobs)):
                _append(arrays, jobs[p], choice, root * (share[p] - mean[p]) * scale[jobs[p]])
            choice += 1


@kernel
def _append(arrays: NewtonArrays, j: int, column: int, entry: float) -> None:
    """Give job j this entry in the vector with this number, unless the entry is negligible."""
    place = np.uint64(arrays.length[j])
    arrays.entries[place, j], arrays.columns[place, j] = entry, column
    arrays.length[j] += abs(entry) > _NEGLIGIBLE


@inexact_kernel
def _solve(arrays: NewtonArrays, n: int, width: int, positive: int) -> int:
    """Fill `direction`, and return the work."""
    system, solution, vector, work = arrays.system, arrays.solution, arrays.row, 0
    fill(solution, 0.0)
    fill(vector, 0.0)
    for a in range(width):
        fill(system[a, : width + _BLOCK], 0.0)
    for j in range(n):
        entries, columns = arrays.entries[: arrays.length[j], j], arrays.columns[:, j]
        for p in range(len(entries)):
            vector[columns[p]] = entries[p]
            solution[columns[p]] += entries[p] * arrays.gradient[j] * arrays.scale[j]
        for p in range(len(entries)):
            _add(system[columns[p], : _whole_blocks(columns[p] + 1)], vector, entries[p])
        for p in range(len(entries)):
            vector[columns[p]] = 0.0
        work += len(entries) * (10 + width // 8)
    _eliminate(system, solution, vector, width, positive)
    for j in range(n):
        explained = 0.0
        for p in range(arrays.length[j]):
            explained += arrays.entries[p, j] * solution[arrays.columns[p, j]]
        arrays.direction[j] = (explained - arrays.gradient[j] * arrays.scale[j]) * arrays.scale[j]
    return work + width**2 * (100 + width) // 40


@inexact_kernel
def _eliminate(system: Floats, solution: Floats, factors: Floats, width: int, plus: int) -> None:
    """Solve a symmetric system of this width in place, from its lower triangle.

    The first `plus` entries of the diagonal get 1 added, and the others 1 taken off. That makes the
    system quasi-definite, so Gaussian elimination needs no pivoting. `factors` must be all 0.
    """
    for a in range(width):
        for b in range(a):
            factors[b] = system[a, b] / system[b, b]
        used = factors[: _whole_blocks(a)]
        for c in range(a, width):
            system[c, a] -= _dot(used, system[c])
        solution[a] -= _dot(used, solution)
        pivot = system[a, a]
        system[a, a] = max(pivot + 1, 1.0) if a < plus else min(pivot - 1 - _RIDGE, -_RIDGE)
    for a in range(width - 1, -1, -1):
        solution[a] /= system[a, a]
        _add(solution[:a], system[a], -solution[a])


@kernel
def _whole_blocks(length: int) -> int:
    """Return the length rounded up to whole blocks, since a loop's remainder is not vectorised."""
    return (length + _BLOCK - 1) // _BLOCK * _BLOCK


@inexact_kernel
def _add(total: Floats, vector: Floats, factor: float) -> None:
    """Add `factor` times the vector to `total`."""
    for c in range(len(total)):
        total[c] += factor * vector[c]


@inexact_kernel
def _dot(first: Floats, second: Floats) -> float:
    """Return the dot product."""
    total = 0.0
    for c in range(len(first)):
        total += first[c] * second[c]
    return total
