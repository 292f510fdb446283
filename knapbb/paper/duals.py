"""Exact multipliers: the dual values of the load rows in the linear relaxation of (P0).

HiGHS cannot be stopped at will on a large table, so it gets a series of small problems. Each holds
the pairs that were cheapest, or nearly so, under some earlier multipliers. When the duals price no
other pair lower, they are optimal for the whole table.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.sparse import coo_array

from knapbb.paper.node import Floats, Ints
from knapbb.runtime.run import Run

_NEW_PAIRS = 600  # in each round


def lp_duals(
    ticks: Ints, allowed: NDArray[np.bool_], start: Floats, run: Run
) -> Iterator[Floats | None]:
    """Yield None between steps, and last the duals, unless HiGHS fails or runs out of time."""
    jobs = np.arange(len(ticks))
    times = ticks / max(1, int(ticks.max(initial=0, where=allowed)))
    costs = np.where(allowed, times * start, np.inf)
    chosen = np.zeros_like(allowed)
    chosen[jobs, costs.argmin(axis=1)] = True
    yield None
    reduced = (costs - costs.min(axis=1, keepdims=True)).ravel()
    count = min(len(jobs) + _NEW_PAIRS, reduced.size)
    chosen.ravel()[np.argpartition(reduced, count - 1)[:count]] = True
    chosen &= allowed
    while True:
        yield None
        duals = _restricted_duals(times, chosen, run.end - run.clock.now())
        if duals is None:
            return
        yield None
        costs = np.where(allowed, times * duals, np.inf)
        cheapest = costs.argmin(axis=1)
        gain = costs.min(axis=1, initial=np.inf, where=chosen) - costs[jobs, cheapest]
        entering = np.argsort(-gain, kind="stable")[: min(_NEW_PAIRS, (gain > 1e-12).sum())]
        if not len(entering):
            yield duals
            return
        chosen[entering, cheapest[entering]] = True


def _restricted_duals(times: Floats, chosen: NDArray[np.bool_], seconds: float) -> Floats | None:
    m = times.shape[1]
    split = chosen.sum(axis=1) > 1
    fixed_load = times.sum(axis=0, where=chosen & ~split[:, None])
    j, i = np.nonzero(chosen[split])
    pairs, rows = len(j), int(split.sum())
    columns = np.arange(pairs)  # the makespan is one more
    load_rows = coo_array(
        (
            np.r_[times[split][j, i], -np.ones(m)],
            (np.r_[i, np.arange(m)], np.r_[columns, np.full(m, pairs)]),
        )
    )
    solution = linprog(
        np.r_[np.zeros(pairs), 1.0],
        A_ub=load_rows,
        b_ub=-fixed_load,
        A_eq=coo_array((np.ones(pairs), (j, columns)), shape=(rows, pairs + 1)),
        b_eq=np.ones(rows),
        options={"time_limit": max(seconds, 1e-3)},
    )
    if solution.status != 0:
        return None
    duals = np.maximum(-solution.ineqlin.marginals, 0.0)
    return duals / duals.sum() if duals.sum() > 0 else None
