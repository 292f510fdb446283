"""The LP of a table in lots, with its weights and reduced costs in exact integers."""

from operator import mul

import numpy as np

from knapbb.certificate.writer import Steps, lots_step
from knapbb.model.model import Model, Target
from knapbb.model.structure import in_order
from knapbb.solver.arrays import Ints, Working
from knapbb.solver.bounds.basis import Basis, solve_basis
from knapbb.solver.desk import Board
from knapbb.solver.lots.ordering import ordered_moves

_WEIGHT_BITS = 96  # so that rounding them moves no load by a noticeable part of a tick
_LIGHT = 1 << _WEIGHT_BITS - 16  # only a barred edge makes a weight so small


class Relaxation:
    """It serves all capacities that leave the same pairs usable.

    Attributes
    ----------
    ticks
        A row a product and a column a machine.
    home, cells, stages, costs
        Each product's home. The moves in order, with the stage and reduced cost of each.
    """

    def __init__(self, model: Model, ticks: Ints, copies: Ints, basis: Basis) -> None:
        self.ticks, self.copies, self._model, self._basis = ticks, copies, model, basis
        self.weights = _exact_weights(ticks, basis)
        self.home, cells, stages = ordered_moves(ticks, basis)
        products = cells // model.machines
        kept = copies[products] > 0
        weighted = ticks * np.array(self.weights, object)
        least = weighted.min(axis=1, where=ticks >= 0, initial=1 << 4 * _WEIGHT_BITS)
        self.value: int = least @ copies
        self.cells, self.stages = cells[kept], stages[kept]
        self.costs = weighted.ravel()[self.cells] - least[products[kept]]
        self._counted = copies * ticks.all(axis=1)  # what takes no time somewhere stays there
        self._unit = np.gcd.reduce(ticks[self._counted > 0].clip(0), axis=0).clip(1)

    def trimmed(self, capacity: Ints) -> tuple[Ints, int]:
        """The part of each capacity that the machine's times can add up to, and the slack."""
        capacity = capacity - capacity % self._unit
        return capacity, sum(map(mul, self.weights, capacity.tolist())) - self.value

    def bottleneck(self) -> "Relaxation | None":
        """The same without the products that machines with room to spare can take, if any are.

        They could fill the other machines' gaps in countless ways, all of them pointless.
        """
        if min(self.weights) > _LIGHT:
            return None
        is_heavy = np.array([weight > _LIGHT for weight in self.weights])
        return Relaxation(self._model, self.ticks, self.copies * is_heavy[self.home], self._basis)

    def rounded(self) -> Ints:
        """A schedule: whole pieces of each edge's amount, and the rest at home."""
        basis, counts, rest = self._basis, np.zeros_like(self.ticks), self.copies.tolist()
        edges = zip(basis.product[:-1].tolist(), basis.machine.tolist(), basis.amount, strict=False)
        for c, i, amount in edges:
            if self.ticks.item(c, i) >= 0 and amount > 0:
                counts[c, i] = pieces = int(min(amount + 0.5, rest[c]))
                rest[c] -= pieces
        rows = np.arange(len(rest))
        counts[rows, np.where(self.ticks[rows, basis.home] < 0, self.home, basis.home)] += rest
        return counts

    def steps(self, moves: Ints) -> Steps:
        """The refutation by these moves."""
        rows = in_order(self._model.product).first.tolist()
        copies, homes = self._counted.tolist(), self.home.tolist()
        yield lots_step(rows, copies, self.weights, homes, moves.tolist())


class Relaxations:
    """Those of a run, by `board.one`. Each new one offers its schedule and its bound."""

    def __init__(self, board: Board) -> None:
        self._board, model = board, board.run.model
        self._ticks = model.lots.times.take(model.column, axis=1)
        self._longest = self._ticks.max(axis=0)
        self._known: dict[bytes, Relaxation] = {}

    def at(self, target: Target) -> Working[Relaxation]:
        """The target must leave each product a machine."""
        ticks, model, key = self._ticks, self._board.run.model, b""
        if (self._longest > target.capacity).any():
            ticks = np.where(ticks > target.capacity, -1, ticks)
            key = np.packbits(ticks < 0).tobytes()
        if key not in self._known:
            basis = yield from solve_basis(ticks, model.lots.copies, model.pace)
            self._known[key] = own = Relaxation(model, ticks, model.lots.copies, basis)
            self._board.run.best.offer_lots(own.rounded())
            bound = min(
                model.pace.least_time(own.weights, own.value), model.pace.after(target.time)
            )
            bound = max(bound, model.longest_job())
            self._board.raise_bound(bound, own.steps(own.cells[:0]), model.column)
        return self._known[key]


def _exact_weights(ticks: Ints, basis: Basis) -> list[int]:
    """Those under which each edge costs just what its product does at home."""
    weights, never = [0] * len(basis.weight), int(basis.never)
    weights[basis.weight.argmax()] = 1 << _WEIGHT_BITS
    for c, i in zip(basis.product[:-1].tolist(), basis.machine.tolist(), strict=False):
        above, below = ticks.item(c, home := basis.home.item(c)), ticks.item(c, i)
        above, below = (t * never if t > 0 else never**2 if t else 1 for t in (above, below))
        weights[i] = min(weights[home] * above // below, 2 << _WEIGHT_BITS)
    return weights
