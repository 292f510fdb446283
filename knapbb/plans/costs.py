"""Turns what a user gives as `cost` or `rates` into the costs of a plan."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from knapbb.errors import InputError
from knapbb.instance import Instance, row_name, row_times, terms, with_terms
from knapbb.plans.reduction import whole_column
from knapbb.plans.start import Start
from knapbb.plans.values import rates_of
from knapbb.times.costs import Costs
from knapbb.times.counts import Schedule
from knapbb.times.exact import ExactTimes
from knapbb.times.limits import check_size


def with_costs(instance: Instance, cost: Any, rates: Any, start: Start | None) -> Instance:
    """Return the instance with the costs that `solve` was given as `cost` or as `rates`."""
    if cost is not None and rates is not None:
        raise InputError("give --cost (cost=) or --rates (rates=), not both")
    table, m = row_times(instance), instance.shape[1]
    word = cost if isinstance(cost, str) else None
    if word == "moves":
        if start is None:
            raise InputError("--cost moves (cost='moves') needs a schedule as --start (start=)")
        costs = move_costs(instance, start)
    elif word == "work" or rates is not None:
        factors = [Fraction(1)] * m if rates is None else rates_of(rates, instance)
        if speeds := terms(instance).speeds:
            factors = [factor / speed for factor, speed in zip(factors, speeds, strict=True)]
        costs = _scaled(instance, table, factors)._replace(name=word or "cost")
    else:
        try:
            costs = _scaled(instance, _matched(cost, instance), [Fraction(1)] * m)
        except InputError as error:
            raise InputError(f"--cost (cost=): {error}") from None
    return with_terms(instance, costs=costs)


def move_costs(instance: Instance, start: Start) -> Costs:
    """Return costs of 1 for each piece that leaves its machine in the start, and 0 for new ones."""
    table, old = row_times(instance), Schedule.summed(*start.origins)
    n, m = table.floats.shape
    new = (1 if table.copies is None else table.copies) - old.totals(n)
    rows = np.append(old.rows, new.nonzero()[0])
    check_size(len(rows), m)
    whole = np.zeros((len(rows), m), np.int64)
    whole[: len(old.rows)] = old.machines[:, None] != np.arange(m)
    order, copies = rows.argsort(kind="stable"), np.append(old.pieces, new[new > 0])
    costs = Costs(rows[order], copies[order], whole[order], Fraction(1), name="moves")
    return costs.fitted(np.isinf(table.stored))


def _scaled(instance: Instance, numbers: ExactTimes, factors: Sequence[Fraction]) -> Costs:
    """Return the costs that are these numbers times a factor for each machine."""
    table, (n, m) = row_times(instance), numbers.floats.shape
    columns = [whole_column(numbers, i) for i in range(numbers.stored.shape[1])]
    if numbers.is_flat and len(set(factors)) > 1:
        columns *= m
    check_size(n, len(columns))
    units = [column.unit * factor for column, factor in zip(columns, factors, strict=False)]
    common = math.lcm(*(unit.denominator for unit in units))
    wholes = [c.whole.astype(object) * int(u * common) for c, u in zip(columns, units, strict=True)]
    copies = np.ones(n, np.int64) if table.copies is None else table.copies
    costs = Costs(np.arange(n), copies, np.column_stack(wholes), Fraction(1, common))
    costs = costs.fitted(np.isinf(table.stored))
    return costs._replace(whole=np.broadcast_to(costs.whole, (n, m))) if len(columns) < m else costs


def _matched(cost: Any, instance: Instance) -> ExactTimes:
    """Return a table of costs with the rows and columns of the times."""
    numbers, times = row_times(Instance(cost, rows="jobs")), row_times(instance)
    if numbers.floats.shape != times.floats.shape:
        raise InputError(f"it has the shape {numbers.floats.shape}, not {times.floats.shape}")
    if (missing := np.isinf(numbers.floats) & np.isfinite(times.floats)).any():
        r, i = np.argwhere(missing)[0]
        job, machine = row_name(instance, r), instance.machines[i]
        raise InputError(f"job {job!r} can run on machine {machine!r}, but has no cost there")
    return numbers
