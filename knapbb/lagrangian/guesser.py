"""Sets up attempts of belief propagation from the prices of the knapsack bound."""

import math
from functools import cached_property

import numpy as np

from knapbb.incumbent import Incumbent
from knapbb.jit import kernel
from knapbb.lagrangian.arrays import SLICE, Ints, draw, fill
from knapbb.lagrangian.beliefs import FROZEN, Beliefs, propagate_beliefs
from knapbb.lagrangian.counting import Counter, Masses
from knapbb.lagrangian.improver import Improver
from knapbb.lagrangian.planting import new_tree, plant
from knapbb.lagrangian.prover import Prover
from knapbb.lagrangian.surrogate import Surrogate
from knapbb.lagrangian.fixing import fix_pairs
from knapbb.lagrangian.node import ALIVE, gather, pin, propagate
from knapbb.lagrangian.prices import evaluate, restart
from knapbb.lagrangian.tree import BRANCHED, FOUND, PAUSED, Tree, search
from knapbb.lagrangian.tuning import P

_MOST_CELLS = 1 << 23
_STATE = np.dtype(
    [(name, "i8") for name in ("target", "capacity", "turn", "sweeps", "calm")]
    + [("rate", "f8"), ("overflow", "f8")]
)


class Guesser:
    """Makes one attempt after another, each with its own target, heat and rate of reinforcement."""

    def __init__(
        self, best: Incumbent, surrogate: Surrogate, prover: Prover, improver: Improver, seed: int
    ) -> None:
        self._best, self._surrogate, self._prover, self._improver = best, surrogate, prover, improver
        self._seed = seed
        self._attempts = 0
        self._tries: dict[int, int] = {}
        self._beliefs: Beliefs | None = None
        self._spent = 0

    @cached_property
    def _space(self) -> tuple[Tree, Masses, Ints]:
        table = np.empty(_MOST_CELLS, np.float32)
        return new_tree(self._best, logged=False), table, np.array([self._seed + 1])

    def run(self, budget: int) -> None:
        """Look for shorter schedules for this much counted work."""
        best = self._best
        while budget > 0 and not best.should_stop():
            if self._beliefs is None or self._is_outdated(self._beliefs):
                self._beliefs, self._spent = self._begin(), 0
                budget -= 50_000 + 100 * best.ticks.size
                continue
            outcome, work = propagate_beliefs(best.ticks, self._beliefs, min(budget, SLICE))
            budget -= work + 10_000
            self._spent += work
            if outcome == FROZEN:
                if best.offer(self._beliefs.best): best.stats["bp"] = best.upper
                best.stats["att"] = self._attempts
                self._improver.adopt(self._beliefs.best)
                self._improver.run(int(self._spent * P[68]))
                budget -= self._complete(self._beliefs, int(self._spent * P[75]))
                self._beliefs = None

    def _complete(self, beliefs: Beliefs, budget: int) -> int:
        """Keep the jobs that were never in doubt where they are, and search a tree for the rest."""
        best, tree = self._best, self._space[0]
        target = beliefs.state[0]["target"]
        rank = np.argsort(np.argsort(-beliefs.doubt))
        free, spent = P[76], 0
        while spent < budget and free < len(rank) * P[78] and not self._is_outdated(beliefs):
            if best.should_stop() or not plant(tree, best, self._surrogate, target, self._prover.prices):
                break
            pin(tree.pairs, np.where(rank < free, -1, beliefs.best))
            spent += 50_000 + 30 * best.ticks.size
            outcome = PAUSED
            while spent < budget and outcome in (PAUSED, BRANCHED) and not best.should_stop():
                work = tree.scratch.work[0]
                outcome = search(best.ticks, tree, target, min(budget - spent, SLICE))
                spent += int(tree.scratch.work[0] - work) + 10_000
            if outcome == FOUND:
                best.offer(tree.schedule)
                best.stats["end"] = best.upper
            if P[79]: print(free,outcome,tree.state['nodes'][0],end='; ')
            free *= P[77]
        if P[79]: print(target, beliefs.state['overflow'], spent/budget)
        return spent

    def _is_outdated(self, beliefs: Beliefs) -> bool:
        return not self._best.lower <= beliefs.state[0]["target"] < self._best.upper

    def _begin(self) -> Beliefs | None:
        best = self._best
        lower, gap = best.lower, best.upper - best.lower
        # A few ticks from the bound, every tick counts; further off, the middle gains most.
        shares = (0.0, 0.5, 0.0, 1.0) if gap <= 8 else (0.25, 0.5, 0.12, 0.75)
        target = lower + int((gap - 1) * shares[self._attempts % 4] + 0.5)
        tries = self._tries[target] = self._tries.get(target, 0) + 1
        self._attempts += 1
        tree, table, stream = self._space
        if not plant(tree, best, self._surrogate, target, self._prover.prices):
            return None
        rate = P[66] / (1 + (tries - 1 if gap <= 8 else self._attempts // 4) % P[69]) ** P[70]
        heat = P[67] * P[71] ** (draw(stream, 1001) / 500 - 1)
        return new_beliefs(best.ticks, tree, table, rate, heat, stream)


def new_beliefs(ticks: Ints, tree: Tree, table, rate: float, heat: float, stream: Ints) -> Beliefs | None:
    """Beliefs for the target of a fresh tree, which is used up; None if it shows the target futile."""
    n, m = ticks.shape
    count = int(tree.pairs.start[m])
    job, weight = np.empty((2, count), np.int64)
    message, bias, mass = np.empty((3, count))
    peak, total, field, fresh, doubt, chance = np.zeros((6, n))
    machine, best, undecided, advance, size = np.empty((5, n), np.int64)
    state = np.zeros(1, _STATE)
    state["rate"], state["overflow"] = rate, math.inf
    beliefs = Beliefs(
        np.zeros(m + 1, np.int64), job, weight, message, bias, mass, peak, total, field, fresh, doubt,
        np.zeros(m), machine, best, np.zeros(m, np.int64),
        Counter(table, chance, undecided, advance, size, P), state,
    )
    return beliefs if _seed(tree, beliefs, heat, stream) else None


@kernel
def _seed(tree: Tree, beliefs: Beliefs, heat: float, stream: Ints) -> bool:
    """Start from the fields beta * price, where beta spreads the slack evenly over the machines."""
    pairs, node, prices, target = tree.pairs, tree.node, tree.prices, tree.state[0].target
    P = prices.P
    m = len(beliefs.load)
    if not propagate(pairs, node, target, 0):
        return False
    count, shift = gather(pairs, node)
    if count == 0:
        return False
    free = node.free[:count]
    restart(prices, node, free, shift, 1.0)
    slack = evaluate(prices, node, free, shift, tree.scratch)
    if slack < 0:
        return False
    tick = prices.scalars[0].margin / P[0] / m  # the price of one shifted tick of capacity
    beta = m / (heat * (slack + P[61] * m * tick))
    fix_pairs(pairs, node, prices, shift, slack, 0, int(P[62]), tree.loss, tree.scratch)
    unit = max(1.0, P[63] * (1 << shift) / (beta * tick))
    unit = 1.0 if unit < 2 else unit
    beliefs.state[0].target, beliefs.state[0].capacity = target, int(target / unit)

    fill(beliefs.total, 0.0)
    count = k = 0
    for i in range(m):
        beliefs.tilt[i] = beta * unit * prices.value[i] / (node.room[i] + 1)
        for p in range(pairs.start[i], pairs.start[i + 1]):
            j, loss = pairs.job[p], 0
            if k < node.start[m] and node.pair[k] == p:
                loss = tree.loss[0, k]
                k += 1
            if pairs.removed[p] == ALIVE:
                beliefs.job[count], beliefs.weight[count] = j, int(pairs.time[p] / unit + 0.5)
                beliefs.message[count] = -beta * (prices.rounded[j] + P[64] * loss)
                if node.placed[j] >= 0:
                    beliefs.message[count] = -1e4
                beliefs.bias[count] = -P[65] * draw(stream, 1000) / 1000
                beliefs.total[j] += 1
                count += 1
        beliefs.start[i + 1] = count
    for j in range(len(beliefs.total)):
        if beliefs.total[j] == 0:
            return False
    return True
