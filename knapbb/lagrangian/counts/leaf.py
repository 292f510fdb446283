"""Decides a leaf of the tree over counts, by the tree over pairs and by annealing."""

import numpy as np

from knapbb.certificate.writer import bare_step, lift_step
from knapbb.lagrangian.arrays import SLICE, Ints, Record
from knapbb.lagrangian.bounds.surrogate import surrogate_bound
from knapbb.lagrangian.counts.annealing import Annealing
from knapbb.lagrangian.counts.lifting import Lifted
from knapbb.lagrangian.counts.proof_log import Steps
from knapbb.lagrangian.heuristics.local_search import LocalSearch
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.subproblem import Subproblem
from knapbb.lagrangian.tree.search import TreeSearch
from knapbb.lagrangian.turns import Working
from knapbb.runtime.incumbent import Incumbent

_SET_UP_COST = 100  # a cell
_SHARING_WORK = 30_000_000  # for the loose machines, which is ample if they are loose


def decide_leaf(
    best: Incumbent, lifted: Lifted, modes: Record, target: int, proof: Proof | None, seed: int
) -> Working[Steps | None]:
    """Offer the schedules found. Returns the certificate's steps if the leaf is refuted.

    `modes` holds each machine's likeliest.
    """
    annealing = None
    if (modes["least"] == modes["most"]).all() and modes["most"].sum() == len(best.ticks):
        annealing = Annealing(np.where(best.ticks > target, -1, best.ticks), modes, target, seed)
        yield _anneal(best, annealing, target) + _SET_UP_COST * best.ticks.size
    if lifted.ticks.max(axis=1).min() < 0:  # a job fits nowhere, which needs no more steps
        return [_step(lifted), bare_step("refuted")]
    problem, inner = Subproblem(best, lifted.ticks, lifted.capacities), proof and proof.inner()
    tree = TreeSearch(problem, surrogate_bound(problem), 1, inner)
    tree.prices = np.append(lifted.prices, np.zeros(len(lifted.capacities)))
    yield _SET_UP_COST * problem.ticks.size
    while not (problem.is_met or problem.is_refuted):
        nodes = problem.nodes
        tree.run(SLICE)
        best.nodes += problem.nodes - nodes
        yield SLICE
        if annealing and not problem.is_refuted:
            yield _anneal(best, annealing, target)
    if problem.is_refuted:
        return [_step(lifted), inner.write_steps] if inner else []
    yield _share_out(best, lifted, problem.assignment[: len(best.ticks)], target, seed)
    return None


def _anneal(best: Incumbent, annealing: Annealing, target: int) -> int:
    work = annealing.run(SLICE)
    if target + annealing.excess < best.upper:
        best.offer(annealing.schedule)
    return work


def _step(lifted: Lifted) -> str:
    loose = np.delete(np.arange(len(lifted.lifts)), lifted.tight)
    return lift_step(lifted.lifts.tolist(), loose.tolist(), lifted.tight[lifted.optional].tolist())


def _share_out(best: Incumbent, lifted: Lifted, column: Ints, target: int, seed: int) -> int:
    """Offer the lifted table's schedule, with the pool's jobs on the loose machines."""
    ticks, tight = best.ticks, lifted.tight
    taken = np.bincount(column, minlength=len(tight) + 1)[:-1]
    full = taken > lifted.ticks[len(ticks) :, -1]  # than an optional machine's places in the pool
    schedule, rest = np.append(tight, 0)[column], ~np.append(full, False)[column]
    loose = np.delete(np.arange(ticks.shape[1]), tight[full])
    if rest.any():
        table = ticks[rest][:, loose]
        if not len(loose) or table.max(axis=1).min() < 0:
            return 0
        sharing = Subproblem(best, table, np.full(len(loose), target))
        LocalSearch(sharing, surrogate_bound(sharing), seed).run(_SHARING_WORK)
        schedule[rest] = loose[sharing.assignment[: len(table)]]
    best.offer(schedule)
    return _SHARING_WORK
