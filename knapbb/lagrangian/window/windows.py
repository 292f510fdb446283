"""Which sets of jobs a machine can take in a schedule within a target.

The set must fit the machine. The other jobs must fit the other machines, at least in the weighted
sum of the surrogate bound. Where the last digits decide, that leaves a narrow window of loads.
"""

from fractions import Fraction
from operator import mul

import numpy as np

from knapbb.lagrangian.arrays import Flags, Floats, Ints

BITS = 62  # in a sum, and in a mask: one for each job, and then one for each group

# A list of sets is an array with these rows, and a column a set.
LOAD, VALUE, MASK, GROUP = range(4)

_ALIKE = 0.01


class Windows:
    """The table with a column for each group of equal machines, and its weighted times.

    A pair's cost is its weighted time less the last `shift` bits. A job's `value` to a group is
    its least cost on any other machine, or -1 if it has none. `ranks` orders each column as its
    true times do, with forbidden pairs last.
    """

    def __init__(self, ticks: Ints, ranks: Ints, upper: int, weights: Ints) -> None:
        numbers: dict[bytes, int] = {}
        self.groups = [numbers.setdefault(column.tobytes(), len(numbers)) for column in ranks.T]
        _, first, self.machines = np.unique(self.groups, return_index=True, return_counts=True)
        self.first = first  # a machine of each group
        self.ticks, self.ranks = ticks[:, first], ranks[:, first]
        usable, counts = self.ticks >= 0, self.machines.tolist()
        self.weights = _best_weights(self.ticks, counts, weights[first].tolist())
        self._total_weight = sum(map(mul, self.weights, counts))
        products = self.ticks.astype(object) * np.array(self.weights, object)
        largest = max(self._total_weight * upper, products.max(axis=1).sum())
        self.shift = max(0, largest.bit_length() - BITS)
        cost = np.where(usable, products >> self.shift, 1 << BITS).astype(np.int64)
        self.cheapest: Ints = cost.min(axis=1)
        # Each machine is left out in turn, so a group of several needs its column twice.
        lowest = np.sort(np.hstack([cost, cost[:, self.machines > 1]]), axis=1)[:, :2]
        values = np.where(cost == lowest[:, :1], lowest[:, 1:], lowest[:, :1])
        self.values: Ints = np.where(values == 1 << BITS, -1, values)
        self._total_values = self.values.clip(0).sum(axis=0).tolist()
        self._total_cheapest = int(self.cheapest.sum())

    def are_alike(self) -> bool:
        """Whether the jobs cost hardly more on their second machine, so that bounds are weak."""
        extra = (self.values.max(axis=1) - self.cheapest).clip(0).sum()
        return bool(extra < _ALIKE * self._total_cheapest)

    def least_value(self, group: int, target: int) -> int:
        """What a set must be worth, for the rest to fit the other machines."""
        return int(self._total_values[group] - self._other_capacity(group, target))

    def least_load(self, group: int, target: int) -> int:
        """The lower end of the window."""
        cost = self._total_cheapest - self._other_capacity(group, target)
        return min(max(0, (cost << self.shift) // self.weights[group]), target + 1)

    def admits(self, sets: Ints, target: int) -> Flags:
        """Which of these sets lie in their window at this target."""
        least = np.array([self.least_value(g, target) for g in range(len(self.weights))])
        return (sets[LOAD] <= target) & (sets[VALUE] >= least[sets[GROUP]])

    def entries(self, sets: Ints, base: int) -> Floats:
        """About how far above `base` the target must be to admit each set. It only steers."""
        least = np.array([self.least_value(g, base) for g in range(len(self.weights))])
        rate = np.array([2**self.shift / (self._total_weight - w) for w in self.weights])
        short = (least[sets[GROUP]] - sets[VALUE]) * rate[sets[GROUP]]
        return np.maximum(sets[LOAD] - base, short)

    def _other_capacity(self, group: int, target: int) -> int:
        return (self._total_weight - self.weights[group]) * target >> self.shift


def _best_weights(ticks: Ints, machines: list[int], surrogate: list[int]) -> list[int]:
    """The surrogate bound's weights, unless equal ones or the machines' speeds bound higher.

    Its 26 bits would blur a window that is far narrower than that.
    """
    common = ticks[(ticks >= 0).all(axis=1)]
    totals = [max(1, total) for total in common.sum(axis=0).tolist()]
    speeds = [max(1, (min(totals) << BITS - 2) // total) for total in totals]
    rows = ticks.tolist()

    def bound(weights: list[int]) -> Fraction:
        costs = (min(w * t for w, t in zip(weights, row, strict=True) if t >= 0) for row in rows)
        return Fraction(sum(costs), sum(map(mul, weights, machines)))

    return max([1] * len(machines), speeds, surrogate, key=bound)
