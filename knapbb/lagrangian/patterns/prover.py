"""Raises the bound by arguments in which the machines of one type form a group."""

from typing import NamedTuple

from knapbb.certificate.writer import bare_step, priced_step
from knapbb.lagrangian.arrays import Ints
from knapbb.lagrangian.proof import Proof
from knapbb.runtime.incumbent import Incumbent


class GroupProver(NamedTuple):
    """`type_of` gives each machine's group."""

    best: Incumbent
    proof: Proof | None
    type_of: Ints

    def by_prices(self, bound: int, prices: Ints | None) -> None:
        """The rule `pack` refutes `bound` - 1 with these prices; with None, propagation does."""
        if self.proof:
            pack = [] if prices is None else [priced_step("pack", 0, prices.tolist())]
            self.by_steps(bound, [*pack, bare_step("refuted")])
        self.best.raise_bound(bound)

    def by_steps(self, bound: int, steps: list[str]) -> None:
        """These steps refute `bound` - 1."""
        if self.proof:
            self.proof.keep_steps(bound, lambda: steps, self.type_of.tolist())
        self.best.raise_bound(bound)
