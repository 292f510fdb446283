"""For a few types of machine: first share the jobs among the types, then pack each type's machines.

The first part is the ordinary tree search, on a table in which each type is one machine with the
joint capacity of its machines. Whenever that finds a share for every type, each share is packed.
One that does not fit is refuted, and the tree goes on.
"""

import numpy as np

from knapbb.certificate.writer import assume_step, fit_step
from knapbb.lagrangian.arrays import CALL_COST, SLICE, Ints
from knapbb.lagrangian.bounds.surrogate import surrogate_bound
from knapbb.lagrangian.patterns.completion import Answer
from knapbb.lagrangian.patterns.packing import pack_jobs
from knapbb.lagrangian.patterns.prover import GroupProver
from knapbb.lagrangian.structure import Structure
from knapbb.lagrangian.subproblem import Subproblem
from knapbb.lagrangian.tree.branching import assume
from knapbb.lagrangian.tree.depth_first import CLOSE, EXHAUSTED, FOUND, Tree, search
from knapbb.lagrangian.tree.proof_log import spell, surrogate_step
from knapbb.lagrangian.tree.roots import new_tree, start_root
from knapbb.lagrangian.turns import Stepper, Working
from knapbb.runtime.incumbent import Incumbent

_SHARE = 4  # turns: no other search can prove much here
_ROOT_EFFORT = 4
_AIM = 3  # a target lies this fraction of the gap above the bound, since low ones are cheaper
_PATIENCE = 20_000_000  # work on one share, after which its target is given up; it then doubles
_MOST_STEPS = 500_000  # of a proof in memory
_SET_UP_COST = 300_000


class TypeSearch:
    """Decides one target after another."""

    def __init__(
        self, best: Incumbent, structure: Structure, prover: GroupProver, seed: int
    ) -> None:
        self._best, self._structure, self._prover, self._seed = best, structure, prover, seed
        self._logged = prover.proof is not None
        self._patience = _PATIENCE
        self._packed: dict[tuple[int, bytes], Answer] = {}
        self._stepper = Stepper(best, self._run())

    def take_turn(self, turn: int, spare: int) -> int:
        return max(0, spare - self._stepper.run(_SHARE * turn))

    def _run(self) -> Working[None]:
        best, given_up = self._best, -1
        while (
            (lower := best.lower) < (upper := best.upper) < (1 << 62) // len(best.instance.machines)
        ):
            if given_up >= upper - 1:
                given_up, self._patience = -1, 2 * self._patience
            low = max(lower, given_up + 1)
            target = low + (upper - 1 - low) // _AIM
            self._packed.clear()
            for work in self._decide(target):
                yield work
                if not best.lower <= target < best.upper:
                    break
            else:
                given_up = target if best.lower <= target < best.upper else given_up

    def _decide(self, target: int) -> Working[None]:
        n = len(self._structure.ticks)
        ticks, _, machines, _ = self._structure
        joint = Subproblem(self._best, np.where(ticks > target, -1, ticks), machines * target)
        surrogate = surrogate_bound(joint)
        tree, steps = new_tree(joint, self._logged), [surrogate_step(surrogate)]
        started = start_root(tree, joint, surrogate, joint.target, surrogate.cheapest, _ROOT_EFFORT)
        yield _SET_UP_COST + 100 * joint.ticks.size
        while started and len(steps) < _MOST_STEPS:
            before = int(tree.scratch.work[0]), int(tree.state[0]["nodes"])
            outcome = search(joint.ticks, tree, joint.target, SLICE, False)
            self._best.nodes += int(tree.state[0]["nodes"]) - before[1]
            steps += spell(tree.log[: tree.state[0]["logged"]], len(joint.ticks), n)
            tree.state[0]["logged"] = 0
            if outcome == EXHAUSTED:
                self._prover.by_steps(target + 1, steps)
                return
            yield int(tree.scratch.work[0]) - before[0] + 2 * CALL_COST
            if outcome == FOUND and not (yield from self._pack(joint, tree, target, steps)):
                return

    def _pack(self, joint: Subproblem, tree: Tree, target: int, steps: list[str]) -> Working[bool]:
        """Offer the schedule of the tree's shares, or close their node. True if it was closed."""
        ticks, type_of, machines, _ = self._structure
        shares = [np.flatnonzero(tree.schedule[: len(ticks)] == g) for g in range(len(machines))]
        schedule = np.empty(len(ticks), np.int64)

        def likely_to_fail(g: int) -> tuple[bool, float]:
            return (g, shares[g].tobytes()) not in self._packed, len(shares[g]) / machines[g]

        for g in sorted(range(len(machines)), key=likely_to_fail):
            answer = yield from self._pack_share(g, shares[g], target)
            if answer.schedule is not None:
                schedule[shares[g]] = np.flatnonzero(type_of == g)[answer.schedule]
            elif answer.steps is None:
                return False
            else:
                state = tree.state[0]
                for j in shares[g][tree.node.placed[shares[g]] < 0].tolist():
                    assume(
                        joint.ticks, tree.pairs, tree.path, state["depth"], j, g, tree.prices.best
                    )
                    state["depth"] += 1
                    steps += [assume_step(j, g)] if self._logged else []
                state["phase"] = CLOSE
                if self._logged:
                    steps += [fit_step(g, shares[g].tolist()), *answer.steps]
                return True
        self._best.offer(schedule)
        return False

    def _pack_share(self, g: int, jobs: Ints, target: int) -> Working[Answer]:
        key, spent = (g, jobs.tobytes()), 0
        count = int(self._structure.machines[g])
        if count == 1 or not len(jobs):
            return Answer(np.zeros(len(jobs), np.int64))
        self._seed += 1
        packing = pack_jobs(self._structure.ticks[jobs, g], count, target, self._seed)
        while key not in self._packed:
            try:
                yield (work := next(packing))
                if (spent := spent + work) > self._patience:
                    return Answer()
            except StopIteration as end:
                self._packed[key] = end.value
        return self._packed[key]
