"""Turns what a user gives as `cost` or `rates` into the costs of a plan."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from knapbb.errors import InputError, warn
from knapbb.instance import Instance, row_name, row_times, terms, with_terms
from knapbb.plans.cost_table import cost_table
from knapbb.plans.reduction import whole_column
from knapbb.plans.start import Start, read_start
from knapbb.plans.values import rates_of
from knapbb.times.costs import Costs
from knapbb.times.exact import ExactTimes
from knapbb.times.limits import check_size


def with_costs(instance: Instance, cost: Any, rates: Any, start: Any, **flags: Any) -> Instance:
    """Return the instance with the costs that `solve` was given as `cost` or as `rates`, if any.

    `flags` are the arguments of `read` that were given for the times.
    """
    if cost is None and rates is None:
        return instance
    if cost is not None and rates is not None:
        raise InputError("give --cost (cost=) or --rates (rates=), not both")
    table, word = row_times(instance), cost if isinstance(cost, str) else None
    check_size(*table.floats.shape)
    factors = [Fraction(1)] * instance.shape[1] if rates is None else rates_of(rates, instance)
    if word == "moves":
        if start is None:
            raise InputError("--cost moves (cost='moves') needs a schedule as --start (start=)")
        costs = move_costs(instance, start := read_start(start, instance))
        _warn_of_open_drops(instance, start)
    elif word == "work" or rates is not None:
        if speeds := terms(instance).speeds:
            factors = [factor / speed for factor, speed in zip(factors, speeds, strict=True)]
        costs = _scaled(instance, table, factors)._replace(name=word or "cost")
    else:
        try:
            costs = _scaled(instance, cost_table(cost, instance, flags), factors)
        except InputError as error:  # the readers speak of times
            cause = re.sub(r"(is not a|has no) time\b(\. Write .*)?", r"\1 cost", str(error))
            cause = cause.replace("can run on no", "has a cost on no")
            cause = cause.replace("--sheet", "--cost-sheet")
            raise InputError(f"--cost (cost=): {cause}") from None
    return with_terms(instance, costs=costs)


def move_costs(instance: Instance, start: Start) -> Costs:
    """Return costs of 1 for each piece that leaves its machine in the start, and 0 for new ones."""
    table, old = row_times(instance), start.origins
    n, m = table.floats.shape
    new = (1 if table.copies is None else table.copies) - old.totals(n)
    rows = np.append(old.rows, new.nonzero()[0])
    check_size(len(rows), m)
    whole = np.zeros((len(rows), m), np.int64)
    whole[: len(old.rows)] = old.machines[:, None] != np.arange(m)
    order, copies = rows.argsort(kind="stable"), np.append(old.pieces, new[new > 0])
    costs = Costs(rows[order], copies[order], whole[order], Fraction(1), name="moves")
    return costs.fitted(np.isinf(table.stored))


def _warn_of_open_drops(instance: Instance, start: Start) -> None:
    """Warn if a product on several machines has shrunk: a cost needs to know which pieces went."""
    rows = start.origins.joined(start.surplus).rows
    for r in np.intersect1d(start.surplus.rows, rows[1:][np.diff(rows) == 0])[:1]:
        warn(
            f"the start has more of {row_name(instance, r)!r} than is wanted, so the cost counts "
            "moves as if its last pieces there were dropped. To choose others, edit the start"
        )


def _scaled(instance: Instance, numbers: ExactTimes, factors: Sequence[Fraction]) -> Costs:
    """Return the costs that are these numbers times a factor for each machine."""
    table, (n, m) = row_times(instance), numbers.floats.shape
    columns = [whole_column(numbers, i) for i in range(numbers.stored.shape[1])]
    pairs = [*zip(columns * (m // len(columns)), factors, strict=True)]
    unit = Fraction(1, math.lcm(*((c.unit * factor).denominator for c, factor in pairs)))
    scales = [(c.whole, int(c.unit * factor / unit)) for c, factor in pairs]
    kind = np.int64 if max(int(whole.max()) * k for whole, k in scales) < 2**63 else object
    cells = np.column_stack(
        [whole.astype(kind) * k if k else np.zeros(n, kind) for whole, k in scales]
    )
    copies = np.ones(n, np.int64) if table.copies is None else table.copies
    return Costs(np.arange(n), copies, cells, unit).fitted(np.isinf(table.stored))
