"""A node of the tree over counts: the modes still allowed, and the prices that go with them."""

from typing import NamedTuple, Self

import numpy as np

from knapbb.certificate.writer import modes_step
from knapbb.solver.arrays import CALL_COST, Flags, Floats, Ints, Record, Working, allocate
from knapbb.solver.cardinality.modes import MODE, SmoothBound, evaluate
from knapbb.solver.cardinality.newton import NewtonArrays, find_direction, try_step
from knapbb.solver.frontier import Data

_MODES_A_MACHINE = 8  # on average, at most
_LIKELY = 0.02  # a chance from which a range of counts is split into single ones

_FIRST_ROUNDS, _FITTED = 30, 0.05  # for modes that are new, or whose target is
_MOST_STEPS = 120
_LEAST_PROMISE = 0.3  # the fall in entropy that a further step must promise
# Damping, in proportion to each job's gradient. It falls while whole steps succeed.
_FIRST_DAMPING, _LEAST_DAMPING = 0.3, 1e-3

_SHORTEST = 1e-3  # of a step
_MAGNITUDE = 2.0**42  # of the largest term in a certificate's step

# The fields of a mode that outlast a node's solution. The others are working space.
_STORED = ["machine", "least", "most", "weight", "bonus", "chance", "centre"]


class CountNode(NamedTuple):
    """A node's job prices, and its modes, which cover every count that is still allowed.

    The modes are sorted by machine and count.
    """

    price: Floats
    modes: Record

    def where(self, kept: Flags) -> Self:
        """Return a copy of the node with only these modes."""
        return type(self)(self.price.copy(), self.modes[kept])

    def as_data(self) -> Data:
        """Return the node as plain data."""
        return {"prices": self.price, "modes": self.modes[_STORED].tolist()}

    @classmethod
    def from_data(cls, data: Data) -> Self:
        """Return a new node from the data of `as_data`."""
        modes = np.zeros(len(data["modes"]), MODE)
        modes[_STORED] = [*map(tuple, data["modes"])]
        return cls(np.array(data["prices"]), modes)


class NodeSolver:
    """Solves the nodes of one table at one target."""

    def __init__(self, ticks: Ints, capacity: Ints) -> None:
        n, m = ticks.shape
        self._capacity, self._ticks = capacity, ticks
        self._usable = (ticks >= 0) & (ticks <= capacity)
        self._times = np.ascontiguousarray(np.where(self._usable, ticks, -1.0).T)
        shortest = np.sort(np.where(self._usable, ticks, capacity + 1), axis=0)
        self._places = (shortest.cumsum(axis=0) <= capacity).sum(axis=0)
        width = 3 * (modes := _MODES_A_MACHINE * m)  # a mode has up to three vectors
        sizes = {"jobs": n, "machines": m, "most_modes": modes, "width": width}
        self._arrays = allocate(NewtonArrays, **sizes)
        self._bound = allocate(SmoothBound, **sizes, table=self._times, capacity=capacity * 1.0)

    def root(self, weights: Ints) -> CountNode:
        """Return a root with one mode a machine, at the surrogate bound's weights.

        The weights are scaled down until a job's second machine has a fair chance too.
        """
        cost = np.sort(np.where(self._usable, self._ticks * 1.0 * weights, np.inf), axis=1)
        regret = np.diff(cost[cost[:, 1] < np.inf, :2])
        scale = 0.5 / (np.median(np.append(regret, 0)) + weights.mean())
        modes = np.zeros(len(self._places), MODE)
        modes["machine"], modes["most"] = np.arange(len(modes)), self._places
        modes["weight"], modes["bonus"] = weights * scale, 0.1
        return CountNode(cost[:, 0] * scale, modes)

    def lowered(self, node: CountNode) -> CountNode:
        """Return a copy of a root of this or a higher target, less the counts that do not fit."""
        node = node.where(node.modes["least"] <= self._places[node.modes["machine"]])
        np.minimum(node.modes["most"], self._places[node.modes["machine"]], out=node.modes["most"])
        return node

    def solve(self, node: CountNode) -> Working[tuple[str | None, CountNode]]:
        """Return the step that refutes the node, or None, and the node with its chances.

        The bound is minimised, and each likely range of counts is split, until neither changes
        anything.
        """
        node = _consistent(node, self._ticks.shape)
        if not len(node.modes):
            return modes_step([0] * len(node.price), [], [], [], []), node
        while (step := (yield from self._minimise(node))) is None:
            modes = node.modes
            wide = np.flatnonzero((modes["least"] < modes["most"]) & (modes["chance"] > _LIKELY))
            if not len(wide) or len(modes) + 4 * len(wide) > len(self._bound.share):
                break
            counts = np.rint(modes["jobs"][wide]).astype(np.int64)
            parts = [_split(modes[k : k + 1], count) for k, count in zip(wide, counts, strict=True)]
            modes = np.concatenate([np.delete(modes, wide), *parts])
            node = CountNode(node.price, modes[np.lexsort((modes["least"], modes["machine"]))])
        return step, node

    def _minimise(self, node: CountNode) -> Working[str | None]:
        """Make Newton steps on the node in place. Return the step that refutes it, or None."""
        lp = self._bound._replace(price=node.price, modes=node.modes)
        soft, hard, work = evaluate(lp, _FIRST_ROUNDS, _FITTED)
        damping, length = _FIRST_DAMPING, 1.0
        for _ in range(_MOST_STEPS):
            yield work + 3 * CALL_COST
            if hard < 0 and (step := self._refutation(node)):
                return step
            promise, work = find_direction(lp, self._arrays, damping)
            if 0 <= promise < _LEAST_PROMISE:
                break
            before, length = soft, min(1.0, 3 * length) if promise > 0 else 0.0
            while length > _SHORTEST:
                soft, hard, spent = try_step(lp, self._arrays, length)
                work += spent
                if soft < before:
                    break
                length /= 3
            if length <= _SHORTEST:  # rounding has spoilt the direction
                soft, hard, spent = try_step(lp, self._arrays, 0.0)
                if damping == 1:
                    break
                damping, length = 1.0, 1.0
            whole = length == 1 and soft < before
            damping = max(damping / 3, _LEAST_DAMPING) if whole else min(1.0, 2 * damping)
        yield work
        return None

    def _refutation(self, node: CountNode) -> str | None:
        """Return the certificate's step if the hard bound refutes the node in integers, or None."""
        modes, capacity = node.modes, self._capacity[node.modes["machine"]]
        terms = np.concatenate([node.price, modes["bonus"], modes["weight"] * capacity])
        if not np.isfinite(terms).all() or modes["weight"].min() < 0:
            return None
        scale = _MAGNITUDE / (np.abs(terms).max() + 1)
        price = np.rint(node.price * scale).astype(np.int64)
        weight = np.rint(modes["weight"] * scale).astype(np.int64)
        # Keep the cost of a typical job as it was, although the weight is rounded.
        typical = np.nan_to_num(modes["centre"]).clip(0, capacity)
        bonus = modes["bonus"] * scale + (modes["weight"] * scale - weight) * typical
        bonus = np.rint(bonus).astype(np.int64)
        times = self._times[modes["machine"]].astype(np.int64)
        gains = (price - weight[:, None] * times - bonus[:, None]).clip(0)
        gain = gains.sum(axis=1, where=times >= 0)
        hard = weight * capacity + np.maximum(bonus * modes["least"], bonus * modes["most"]) + gain
        best = np.maximum.reduceat(hard, np.flatnonzero(np.diff(modes["machine"], prepend=-1)))
        if sum(best.tolist()) >= sum(price.tolist()):
            return None
        columns = price, modes["machine"], modes["most"], weight, bonus
        return modes_step(*(column.tolist() for column in columns))


def _consistent(node: CountNode, shape: tuple[int, int]) -> CountNode:
    """Return the node without the counts that cannot be part of a sum of n jobs.

    If no choice of counts has that sum, no mode is left.
    """
    n, m = shape
    while len(modes := node.modes):
        machine = modes["machine"]
        first = np.flatnonzero(np.diff(machine, prepend=-1))
        if len(first) < m:
            return node.where(machine < 0)
        fewest, most = modes["least"][first], np.maximum.reduceat(modes["most"], first)
        low = np.maximum(modes["least"], (n - most.sum() + most)[machine])
        high = np.minimum(modes["most"], (n - fewest.sum() + fewest)[machine])
        if (low == modes["least"]).all() and (high == modes["most"]).all():
            break
        node = node.where(low <= high)
        node.modes["least"], node.modes["most"] = low[low <= high], high[low <= high]
    return node


def _split(mode: Record, count: int) -> Record:
    """Return the parts of a mode: single counts around `count`, and the ranges beyond them."""
    least, most = int(mode["least"][0]), int(mode["most"][0])
    count = min(max(count, least), most)
    cuts = [least, count - 1, count, count + 1, count + 2, most + 1]
    edges = np.unique(np.clip(cuts, least, most + 1))
    parts = mode.repeat(len(edges) - 1)
    parts["least"], parts["most"] = edges[:-1], edges[1:] - 1
    return parts
