"""Decides a leaf of the tree over counts, by the general searches on its lifted table."""

from knapbb.lagrangian.counts.lifting import Lifted
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from knapbb.certificate.writer import Spool, lift_step
from knapbb.lagrangian.arrays import Flags, Floats, Ints
from knapbb.lagrangian.bounds.surrogate import surrogate_bound
from knapbb.lagrangian.counts.node import Node
from knapbb.lagrangian.heuristics.belief_propagation import BeliefPropagation, Plan
from knapbb.lagrangian.heuristics.local_search import LocalSearch, SpareWork
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.subproblem import Subproblem
from knapbb.lagrangian.tree.search import TreeSearch
from knapbb.lagrangian.turns import Search, Working
from knapbb.runtime.incumbent import Incumbent

Steps = list[str | Callable[[Spool], None]]

VAR = 0
_FIRST_TURN, _LONGEST_TURN = 2_000_000, 30_000_000
_SHARING_WORK = 30_000_000
_SURROGATE_COST = 300  # a cell


class Leaf:
    def __init__(self, best: Incumbent, lifted: Lifted, target: int, seed: int) -> None:
        self._best, self._lifted, self._target, self._seed = best, lifted, target, seed

    def decide(self, proof: Proof | None, patience: int) -> Working[Steps | None]:
        """Offer any schedule found. Returns the certificate's steps if the leaf is refuted."""
        ticks, capacities, _, is_likely, tight, lifts, optional = self._lifted
        self.said = ""
        if ticks.max(axis=1).min() < 0:
            return None
        inner = proof and proof.inner()
        problem = Subproblem(self._best, np.where(is_likely, ticks, -1), capacities)
        whole = (is_likely == (ticks >= 0)).all()
        yield from self._search(problem, patience * (8 if whole else 1), inner if whole else None, heuristics=True)
        self.said = (problem.upper - problem.target, problem.is_refuted, problem.nodes, int(is_likely.sum()))
        if not problem.is_refuted:
            yield from self._offer(problem)
        if not (whole or problem.is_met):
            patience = patience * 2 if problem.is_refuted else patience // 2
            problem = Subproblem(self._best, ticks, capacities)
            yield from self._search(problem, patience, inner, heuristics=False)
            if problem.is_met:
                yield from self._offer(problem)
        if not problem.is_refuted:
            return None
        loose = np.delete(np.arange(len(lifts)), tight)
        step = lift_step(lifts.tolist(), loose.tolist(), tight[optional].tolist())
        return [step, inner.write_steps] if inner else []

    def _search(
        self, problem: Subproblem, patience: int, proof: Proof | None, heuristics: bool
    ) -> Working[None]:
        surrogate = surrogate_bound(problem)
        tree = TreeSearch(problem, surrogate, 1, proof)
        searches: list[Search] = [tree]
        if not VAR & 4: tree.prices = np.append(self._lifted.prices, np.zeros(problem.ticks.shape[1]))
        if heuristics:
            local = LocalSearch(problem, surrogate, self._seed, tree)
            beliefs = BeliefPropagation(problem, surrogate, tree, local, Plan(), self._seed)
            searches = [local, tree, beliefs, SpareWork(local)]
        if VAR & 8: searches = [tree]
        if VAR & 16: searches = [local]
        if VAR & 32:
            class B:
                def take_turn(s, turn, spare):
                    beliefs.run(turn); return 0
            searches = [B()]
        turn = _FIRST_TURN
        yield _SURROGATE_COST * problem.ticks.size
        while patience > 0 and not problem.should_stop():
            spare = 0
            for search in searches:
                spare = search.take_turn(turn, spare)
            yield turn * len(searches)
            patience, turn = patience - turn * len(searches), min(2 * turn, _LONGEST_TURN)
        self._best.nodes += problem.nodes

    def _offer(self, problem: Subproblem) -> Working[None]:
        """Turn the lifted table's best schedule into one of the instance."""
        ticks, (_, _, _, _, tight, _, optional) = self._best.ticks, self._lifted
        column = problem.assignment[: len(ticks)]
        taken = np.bincount(column, minlength=len(tight) + 1)[:-1]
        full = ~optional | (taken > self._lifted.ticks[len(ticks) :, -1])
        schedule, rest = np.append(tight, 0)[column], ~np.append(full, False)[column]
        loose = np.delete(np.arange(ticks.shape[1]), tight[full])
        if rest.any():
            table = ticks[rest][:, loose]
            if not len(loose) or table.max(axis=1).min() < 0:
                return
            sharing = Subproblem(self._best, table, np.full(len(loose), self._target))
            local = LocalSearch(sharing, surrogate_bound(sharing), self._seed)
            local.run(_SHARING_WORK)
            yield _SHARING_WORK
            schedule[rest] = loose[sharing.assignment[: rest.sum()]]
        self._best.offer(schedule)
