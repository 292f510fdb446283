"""Decides a leaf of the tree over counts, by the tree over pairs and by annealing."""

from itertools import chain

import numpy as np

from knapbb.certificate.writer import Steps, lift_step
from knapbb.solver.arrays import SLICE, Ints, Record, Working
from knapbb.solver.bounds.surrogate import find_surrogate
from knapbb.solver.counts.annealing import Annealing
from knapbb.solver.counts.lifting import Lifted
from knapbb.solver.desk import REFUTED, Desk
from knapbb.solver.heuristics.walker import Walker, new_costs
from knapbb.solver.tree.tree import Tree, derived_table

_SET_UP_COST = 100  # a cell
_SHARING_WORK = 30_000_000  # for the loose machines, which is ample if they are loose


def decide_leaf(
    desk: Desk, lifted: Lifted, modes: Record, capacity: Ints, seed: int
) -> Working[Steps | None]:
    """Offer the schedules found. Returns the certificate's steps if the leaf is refuted.

    `modes` holds each machine's likeliest.
    """
    ticks, annealing = desk.model.table, None
    if (modes["least"] == modes["most"]).all() and modes["most"].sum() == len(ticks):
        annealing = Annealing(np.where(ticks > capacity, -1, ticks), modes, capacity, seed)
        yield _anneal(desk, annealing) + _SET_UP_COST * ticks.size
    if lifted.ticks.max(axis=1).min() < 0:  # a job fits nowhere, which needs no more steps
        return [_step(lifted), REFUTED]
    tree = Tree(desk.board, derived_table(desk.board, lifted.ticks, lifted.capacities))
    tree.prices, deciding = lifted.prices, tree.decide(lifted.capacities)
    yield _SET_UP_COST * lifted.ticks.size
    try:
        while True:
            yield (work := next(deciding))
            if annealing:
                yield _anneal(desk, annealing, work)
    except StopIteration as end:
        if isinstance(part := end.value, bool):
            return chain([_step(lifted)], tree.steps()) if part else None
    yield _share_out(desk, lifted, part.space.schedule[: len(ticks)], capacity, seed)
    return None


def _anneal(desk: Desk, annealing: Annealing, budget: int = SLICE) -> int:
    before, work = annealing.excess, annealing.run(budget)
    if annealing.excess < before:
        desk.best.offer(annealing.schedule)
    return work


def _step(lifted: Lifted) -> str:
    loose = np.delete(np.arange(len(lifted.lifts)), lifted.tight)
    return lift_step(lifted.lifts.tolist(), loose.tolist(), lifted.tight[lifted.optional].tolist())


def _share_out(desk: Desk, lifted: Lifted, column: Ints, capacity: Ints, seed: int) -> int:
    """Offer the lifted table's schedule, with the pool's jobs on the loose machines."""
    ticks, tight, work = desk.model.table, lifted.tight, 0
    taken = np.bincount(column, minlength=len(tight) + 1)[:-1]
    full = taken > lifted.ticks[len(ticks) :, -1]  # than an optional machine's places in the pool
    schedule, rest = np.append(tight, 0)[column], ~np.append(full, False)[column]
    loose = np.delete(np.arange(ticks.shape[1]), tight[full])
    if rest.any():
        table, room = np.ascontiguousarray(ticks[rest][:, loose]), capacity[loose]
        if not len(loose) or table.max(axis=1).min() < 0:
            return 0
        walker = Walker(new_costs(table, find_surrogate(desk.run, table, room).weights), seed)
        walker.construct(room)
        walker.next_round(room)
        work = walker.fit(room, room, _SHARING_WORK)[1]
        schedule[rest] = loose[walker.schedule]
    desk.best.offer(schedule)
    return work
