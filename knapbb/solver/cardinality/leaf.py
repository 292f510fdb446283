"""Decides a leaf of the tree over counts, by the tree over pairs and by two heuristics."""

from functools import partial
from itertools import chain

import numpy as np

from knapbb.certificate.writer import lift_step
from knapbb.solver.arrays import Ints, Record, Working
from knapbb.solver.bounds.surrogate import find_surrogate
from knapbb.solver.cardinality.annealing import Annealing
from knapbb.solver.cardinality.lifting import Lifted, lift
from knapbb.solver.cardinality.node import CountNode
from knapbb.solver.context import REFUTED_STEP, Answer, SearchContext
from knapbb.solver.frontier import Frontier
from knapbb.solver.heuristics.belief_propagation import seek_fit
from knapbb.solver.heuristics.tabu_search import TabuSearch, new_costs
from knapbb.solver.tree.tree import Tree, derived_table
from knapbb.solver.work import take_turns, within_budget

_SET_UP_COST = 100  # a cell
_FIRST_ANNEALING = 10_000_000  # work before the tree starts
_ANNEALING_STEP = 500_000  # work between two looks at the tree
# The heuristics' work for each unit of the tree's. It falls once a leaf has had much work, since
# they seldom succeed that late. They wait for the root's prices, which refute most leaves.
_EARLY_SHARE, _LATE_SHARE = 2, 1 / 8
_TREE_ALONE, _EARLY_WORK = 10_000_000, 1_500_000_000
_ANNEALING_SHARE = 0.5  # beside belief propagation
_SHARING_WORK = 30_000_000  # for the loose machines, which is ample if they are loose


def decide_leaf(
    context: SearchContext,
    lifted: Lifted,
    frontier: Frontier,
    modes: Record,
    capacity: Ints,
    seed: int,
) -> Working[Answer]:
    """Search a leaf, and return an answer with the certificate's steps if the leaf is refuted.

    Schedules are offered to the incumbent as they are found. `modes` has each machine's likeliest
    mode. The tree over pairs keeps its books in `frontier`, and goes on from what that holds.
    """
    annealing = _offer_annealed(context, modes, capacity, seed)
    if context.model.timing.after(frontier.target) < context.best.upper:  # a near miss is a gain
        yield from within_budget(annealing, _FIRST_ANNEALING)
    if lifted.ticks.max(axis=1).min() < 0:  # a job fits nowhere, which needs no more steps
        return Answer(steps=[_step(lifted), REFUTED_STEP])
    if frontier.notes.get("lift") != _step(lifted):  # new, or lifted otherwise on another computer
        frontier.clear()
        node = frontier.notes["node"]
        frontier.notes = {"node": node, "lift": _step(lifted), "prices": lifted.prices}
    table = derived_table(context.shared, lifted.ticks, lifted.capacities)
    tree = Tree(context.shared, table, frontier)
    yield _SET_UP_COST * lifted.ticks.size
    deciding, take = tree.decide(lifted.capacities), partial(_share_out, context, lifted, capacity)
    beliefs = seek_fit(context, table, tree, lifted.capacities, take)
    heuristics = take_turns(beliefs, annealing, _ANNEALING_SHARE)
    early = take_turns(deciding, heuristics, _EARLY_SHARE, _TREE_ALONE)
    if (found := (yield from within_budget(early, _EARLY_WORK))) is None:
        found = yield from take_turns(deciding, heuristics, _LATE_SHARE)
    if isinstance(found, bool):
        return Answer(steps=chain([_step(lifted)], tree.steps()) if found else None)
    yield take(found.arrays.schedule)
    return Answer()


def work_on(context: SearchContext, frontier: Frontier) -> Working[None]:
    """Search the subtrees of a leaf that a cluster's worker was lent. It runs no heuristics."""
    ticks, capacity = context.model.table, context.model.target(frontier.target).capacity
    lifted = lift(ticks, CountNode.from_data(frontier.notes["node"]), capacity)
    if lifted is None or frontier.notes["lift"] != _step(lifted):
        raise RuntimeError("it rounds floats in another way than the computer of the solve")
    table = derived_table(context.shared, lifted.ticks, lifted.capacities)
    found = yield from Tree(context.shared, table, frontier).decide(lifted.capacities)
    if not isinstance(found, bool):
        frontier.has_gap = True
        yield _share_out(context, lifted, capacity, found.arrays.schedule)


def _offer_annealed(
    context: SearchContext, modes: Record, capacity: Ints, seed: int
) -> Working[None]:
    """Anneal for ever, and offer each better schedule. End at once if some count is not fixed."""
    ticks = context.model.table
    if (modes["least"] == modes["most"]).all() and modes["most"].sum() == len(ticks):
        annealing = Annealing(np.where(ticks > capacity, -1, ticks), modes, capacity, seed)
        yield _SET_UP_COST * ticks.size
        while True:
            before, work = annealing.excess, annealing.run(_ANNEALING_STEP)
            if annealing.excess < before:
                context.best.offer_assignment(annealing.schedule)
            yield work


def _step(lifted: Lifted) -> str:
    """Return the certificate's step that turns the node into the lifted table."""
    loose = np.delete(np.arange(len(lifted.lifts)), lifted.tight)
    return lift_step(lifted.lifts.tolist(), loose.tolist(), lifted.tight[lifted.optional].tolist())


def _share_out(context: SearchContext, lifted: Lifted, capacity: Ints, column: Ints) -> int:
    """Offer a schedule of the real table for one of the lifted table, and return the work.

    `column` is each job's column in the lifted table, and then each token's. A tabu search shares
    the pool's jobs out among the loose machines.
    """
    ticks, tight, work = context.model.table, lifted.tight, 0
    column, seed = column[: len(ticks)], context.seed
    taken = np.bincount(column, minlength=len(tight) + 1)[:-1]
    full = taken > lifted.ticks[len(ticks) :, -1]  # than an optional machine's places in the pool
    schedule, rest = np.append(tight, 0)[column], ~np.append(full, False)[column]
    loose = np.delete(np.arange(ticks.shape[1]), tight[full])
    if rest.any():
        table, room = np.ascontiguousarray(ticks[rest][:, loose]), capacity[loose]
        if not len(loose) or table.max(axis=1).min() < 0:
            return 0
        tabu = TabuSearch(new_costs(table, find_surrogate(context.run, table, room).weights), seed)
        tabu.construct(room)
        tabu.next_round(room)
        work = tabu.fit(room, room, _SHARING_WORK)[1]
        schedule[rest] = loose[tabu.schedule]
    context.best.offer_assignment(schedule)
    return work
