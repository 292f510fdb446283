"""Rounds the tree's knapsacks to a schedule, and mends it by local search on the tree's own pairs.

The knapsacks know which jobs fit well together, and fixing has removed most pairs. So this search
starts far closer to a schedule within the tree's target than the plain local search, and its steps
are cheaper.
"""

from knapbb.lagrangian.arrays import CALL_COST, SLICE, Floats, fill
from knapbb.lagrangian.bounds.propagation import Pairs
from knapbb.lagrangian.heuristics.local_search import LocalSearch
from knapbb.lagrangian.heuristics.neighbourhood import index_by_job, new_moves
from knapbb.lagrangian.heuristics.tabu import Moves, Walk, descend, new_walk
from knapbb.lagrangian.tree.search import TreeSearch
from knapbb.runtime.incumbent import Incumbent
from knapbb.runtime.jit import kernel

# The share of a turn, in hundredths. An attempt succeeds quickly or not at all, and seldom after
# several have failed.
_FIRST_SHARE, _LEAST_SHARE = 15, 4
_ATTEMPTS_TO_HALVE = 4
_PENALTY = 2.0  # on overflow, at first: high, since the start is nearly right


class Rounding:
    """One thread's attempts, one a turn from the time that the tree has branched."""

    def __init__(self, best: Incumbent, tree: TreeSearch, local: LocalSearch, seed: int) -> None:
        self._best, self._tree, self._local, self._seed = best, tree, local, seed
        self._attempts = 0

    def take_turn(self, turn: int, spare: int) -> int:
        best = self._best
        if not self._tree.has_branched or best.should_stop():
            return spare
        walk = new_walk(len(best.ticks), self._local.weight, self._seed + self._attempts)
        with self._tree.lend_pairs() as (pairs, target):
            if pairs is None:
                return spare
            moves = new_moves(len(walk.pair), len(walk.load), pairs.start.item(-1))
            if not follow_knapsacks(pairs, self._local.cheapest, moves, walk):
                return spare
        share = _FIRST_SHARE * _ATTEMPTS_TO_HALVE // (_ATTEMPTS_TO_HALVE + self._attempts)
        budget = turn * max(_LEAST_SHARE, share) // 100
        self._attempts += 1
        while budget > 0 and target < (upper := best.upper) and not best.should_stop():
            found, work = descend(moves, walk, target, upper, 1.0, min(budget, SLICE))
            budget -= work + CALL_COST
            if found < upper:
                best.offer(walk.best)
        return spare


@kernel
def follow_knapsacks(pairs: Pairs, cheapest: Floats, moves: Moves, walk: Walk) -> bool:
    """List the root's pairs, and give each job the one that its knapsack held most often.

    Returns False if some job has none.
    """
    source = walk.following  # of each job's choice so far
    fill(walk.pair, -1)
    count = 0
    for i in range(len(walk.load)):
        for p in range(pairs.start[i], pairs.start[i + 1]):
            if pairs.removed[p] == 0:
                continue
            j = pairs.job[p]
            cost = walk.weight[i] * pairs.time[p] - cheapest[j]
            moves.job[count], moves.machine[count] = j, i
            moves.time[count], moves.cost[count], moves.tabu[count] = pairs.time[p], cost, 0
            gain = pairs.share[p] - pairs.share[source[j]] if walk.pair[j] >= 0 else 1.0
            if gain > 0 or (gain == 0 and cost < moves.cost[walk.pair[j]]):
                walk.pair[j], source[j] = count, p
            count += 1
        moves.start[i + 1] = count
        walk.load[i], walk.penalty[i] = 0, _PENALTY * walk.weight[i]
    for j in range(len(walk.pair)):
        if walk.pair[j] < 0:
            return False
        walk.machine[j] = moves.machine[walk.pair[j]]
        walk.load[walk.machine[j]] += moves.time[walk.pair[j]]
    index_by_job(moves)
    return True
