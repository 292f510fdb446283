"""A first schedule and bound for quantities of more products than the enumeration takes."""

from operator import mul

import numpy as np

from knapbb.certificate.lots import MOST_WEIGHED
from knapbb.certificate.writer import lots_step
from knapbb.solver.arrays import Working
from knapbb.solver.desk import Desk
from knapbb.solver.heuristics.longest_first import longest_first
from knapbb.solver.lots import MOST_MACHINES
from knapbb.solver.lots.relaxation import Relaxations
from knapbb.times.counts import Counts, as_counts

_MOST_CELLS = 4_000_000  # in the table of parts


def search(desk: Desk) -> Working[None]:
    """Longest part first and the mean load; then the rounded LP, which is close for large lots."""
    model, best, m = desk.model, desk.best, desk.model.machines
    most = _MOST_CELLS // (8 + model.rows.shape[1])
    # As unsigned numbers, forbidden pairs are the longest.
    least = model.rows.view(np.uint64).min(axis=1).astype(np.int64)
    lots = as_counts(model.fastest(), model.copies)
    rows, _, pieces = lots.parts(least, m, most)
    ticks, order = model.rows[rows] * pieces[:, None], np.argsort(-least[rows] * pieces)
    capacity = model.pace.capacities(best.lower)
    machines = longest_first(ticks, order, model.column, capacity, model.pace.speed)
    best.offer(Counts.summed(rows, machines, pieces))
    if (n := len(least)) * m > MOST_WEIGHED:
        return
    copies = lots.pieces.tolist()
    work = sum(map(mul, least.tolist(), copies))
    step = lots_step([*range(n)], copies, [1] * m, [0] * n, [])
    desk.board.raise_bound(model.pace.least_time([1] * m, work), [step], model.column)
    yield 0
    if m <= MOST_MACHINES:
        yield from desk.board.one(Relaxations).at(model.target(best.upper))
