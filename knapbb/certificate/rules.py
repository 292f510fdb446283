"""The rules of a certificate, in exact integers. docs/certificates.md says why each is sound.

The invariant: every short schedule that agrees with the open assumptions uses only pairs that are
still alive. A node is dead once no such schedule can exist. With costs, a schedule is short only
if it is cheap enough too. The limit on its cost then acts as one more machine's capacity.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.completion import Completion
from knapbb.certificate.cores import LONGEST, Cores
from knapbb.certificate.counts import CountTree
from knapbb.certificate.cover import check_cover, refute_by_cover
from knapbb.certificate.packing import check_prices, refute_by_prices
from knapbb.certificate.problem import LARGE, Ints, Problem
from knapbb.certificate.rejection import require
from knapbb.certificate.subsets import refute_by_subsets
from knapbb.certificate.tabulation import Knapsacks, best_values, losses

_ALIVE = np.iinfo(np.int32).max
_ROUNDS = 16  # of propagation over the whole table


class Replay:
    """The search that a certificate describes.

    A group counts as one machine with the joint capacity, except in `pack`, `fit`, `cover` and
    `subsets`. Its `kinds` are its distinct capacities, rising, each with its number of machines.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.ticks, self.machines = problem.ticks, problem.machines
        self.single = np.array(self.machines) == 1
        self.capacity = np.array([min(sum(group), LARGE) for group in problem.capacities])
        self.limit = np.array([*map(max, problem.limits)], problem.times.dtype)
        self.kinds, self.costs = problem.kinds, problem.costs
        self.cost_room = 0  # what the free jobs may cost
        self.removed = (self.ticks >= 0) * np.int32(_ALIVE)  # the depth that each pair fell at
        self.path: dict[int, int] = {}  # the assumed machine of each job, outermost first
        self.dead_at: int | None = None
        self.complete = False
        self._last_prices = [0] * len(self.ticks)
        self._propagate()

    def weights(self, values: list[int], shift: int) -> None:
        """The weighted sum of all machine constraints, and last of the limit on the cost."""
        m, has_costs = self.ticks.shape[1], self.costs is not None
        require(len(values) == m + has_costs, "it needs one weight a machine")
        groups = zip(values[:m], self.kinds, strict=True)
        capacity = sum(w * count * (c >> shift) for w, kinds in groups for c, count in kinds)
        capacity += values[-1] * self.problem.most_cost
        require(max(capacity, *values) < 1 << 62, "the weights are too large")
        if self.dead_at is not None:
            return
        cost = np.array(values[:m], np.int64) * (self.ticks >> shift)
        cost += 0 if self.costs is None else values[-1] * self.costs
        cost = np.where(self.alive, cost, 1 << 62)
        least = cost.min(axis=1)
        self._apply(cost - least[:, None], capacity - sum(least.tolist()))

    def prune(self, values: list[int], shift: int, bits: int) -> None:
        """The knapsack bound, which must refute the node."""
        prices = self._prices(values)
        if self.dead_at is not None:
            return
        worth, needed = self._worth(prices, bits)
        slack = int(best_values(self._knapsacks(worth, shift)).sum()) - needed
        require(slack < 0, f"the knapsacks hold {slack} more than the prices, so nothing follows")
        self.dead_at = len(self.path)

    def fix(self, values: list[int], shift: int, bits: int) -> None:
        """Remove each pair whose use would make the knapsack bound refute the node."""
        prices = self._prices(values)
        if self.dead_at is None:
            worth, needed = self._worth(prices, bits)
            self._apply_losses(worth, needed, *losses(self._knapsacks(worth, shift)))

    def cores(
        self,
        values: list[int],
        shift: int,
        bits: int,
        tops: list[int],
        rates: list[int],
        divisors: list[int],
    ) -> None:
        """As `fix`, for long knapsacks. The step bounds each one's value by its top."""
        prices, m = self._prices(values), len(self.machines)
        require(len(tops) == len(rates) == len(divisors) == m, "a list needs one entry a machine")
        require(max(tops + rates) < 1 << 31, "a top or a rate is too large")
        require(0 < min(divisors) <= max(divisors) <= LONGEST, "a divisor is 0 or too large")
        if self.dead_at is not None:
            return
        worth, needed = self._worth(prices, bits)
        knapsacks, placed = self._knapsacks(worth, shift), self.alive & ~self.free[:, None]
        cores = Cores(knapsacks, np.array(rates), np.array(divisors))
        left = np.array(tops) - knapsacks.prices.sum(axis=0, where=placed)
        cores.check_tops(left)
        if (slack := int(left.sum()) - needed) < 0:
            self.dead_at = len(self.path)
        else:
            self._apply_losses(worth, needed, *cores.losses(left, min(slack, 1 << 31)))

    def pack(self, values: list[int], shift: int, divisor: int) -> None:
        """The knapsack bound with a knapsack for each machine of a group, and all jobs priced."""
        check_prices(self.ticks, values, divisor)
        if self.dead_at is None:
            refute_by_prices(self.ticks, None, self.kinds, values, shift, divisor, self.alive)
            self.dead_at = len(self.path)

    def fit(self, machine: int, jobs: list[int]) -> Completion:
        """Begin to show that these jobs, all placed on this group, do not fit its machines."""
        n, m = self.ticks.shape
        require(machine < m and max(jobs, default=0) < n, "there is no such job or machine")
        require(len(set(jobs)) == len(jobs), "a job is named twice")
        require(len(self.kinds[machine]) == 1, "the group's machines differ in capacity")
        ((capacity, count),), needed = self.kinds[machine], self.dead_at is None
        placed = not needed or (self.alive[jobs, machine] & ~self.free[jobs]).all()
        require(placed, "a job is not placed there")
        return Completion(self.ticks[jobs, machine], count, capacity, needed)

    def counts(self) -> CountTree:
        """Begin to refute the whole problem by branching on counts."""
        return CountTree(self.problem)

    def refute(self) -> None:
        """A proof that a step began has ended."""
        self.dead_at = len(self.path) if self.dead_at is None else self.dead_at

    def count(self) -> None:
        """The machines have too few places for the free jobs, even if each takes its shortest."""
        if self.dead_at is not None:
            return
        places = 0
        for i, room in enumerate(self.room):
            times = np.sort(self.ticks[self.alive[:, i] & self.free, i])
            places += int((times.cumsum() <= room).sum())
        require(places < self.free.sum(), "the machines have places for all the free jobs")
        self.dead_at = len(self.path)

    def cover(self, values: list[int], shift: int, order: list[int]) -> None:
        """No schedule at all is short, by listing each machine's job sets."""
        check_cover(self.problem, values, order)
        if self.dead_at is None:
            refute_by_cover(self.problem, values, shift, order)
            self.dead_at = len(self.path)

    def subsets(self) -> None:
        """No schedule at all is short, by a table over the subsets of the jobs."""
        if self.dead_at is None:
            refute_by_subsets(self.problem)
            self.dead_at = len(self.path)

    def assume(self, job: int, machine: int) -> None:
        """Open the branch in which the job runs on the machine."""
        n, m = self.ticks.shape
        require(job < n and machine < m, "there is no such job or machine")
        require(job not in self.path, "that job is already assumed")
        self.path[job] = machine
        if self.dead_at is None:
            others = self.alive[job] & (np.arange(m) != machine)
            self.removed[job, others] = len(self.path)
            self._propagate()

    def refuted(self) -> None:
        """Close the innermost branch, and remove its pair and the copies of that pair."""
        require(self.dead_at is not None, "the branch is closed, but nothing has refuted it")
        if not self.path:
            self.complete = True
            return
        job, machine = self.path.popitem()
        depth = len(self.path)
        if self.dead_at is not None and self.dead_at <= depth:
            return
        self.dead_at = None
        self.removed[self.removed > depth] = _ALIVE
        times = self.problem.times
        left = self.limit.copy()
        same_job = (times == times[job]).all(axis=1)
        for j, i in self.path.items():
            left[i] -= times[j, i]
            same_job[j] = False
        same_machine = (left == left[machine]) & self.single & self.single[machine]
        # A time that reaches either machine's limit fits what is left of neither.
        limit = np.minimum(self.limit[same_machine], self.limit[machine])
        own, other = (
            np.where(t < limit, t, -1) for t in (times[:, [machine]], times[:, same_machine])
        )
        same_machine[same_machine] = (own == other).all(axis=0)
        if self.costs is not None:
            same_job &= (self.costs == self.costs[job]).all(axis=1)
            same_machine &= (self.costs == self.costs[:, [machine]]).all(axis=0)
        same_machine[machine] = True
        self.removed[np.outer(same_job, same_machine) & (self.removed == _ALIVE)] = depth
        self._propagate()

    def changed(self, changes: list[int], scale: int) -> list[int]:
        """The prices that a step gives by how they differ from the last ones, once scaled."""
        require(len(changes) == len(self.ticks), "it needs one change a job")
        require(scale < 1 << 31, "the scale is too large")
        return [(u * scale >> 16) + d for u, d in zip(self._last_prices, changes, strict=True)]

    def _prices(self, values: list[int]) -> Ints:
        require(len(values) == len(self.ticks), "it needs one price a job")
        require(sum(values) < 1 << 31, "the prices are too large")
        self._last_prices = values
        return np.array(values, np.int64)

    def _worth(self, prices: Ints, bits: int) -> tuple[Ints, int]:
        """Return what each pair is worth, and what a short schedule's free jobs are worth at least.

        A pair is worth its job's price, less its cost times 2 ** `bits`, rounded down.
        """
        needed, up, down = int(prices[self.free].sum()), max(bits, 0), max(-bits, 0)
        if self.costs is None:
            return np.broadcast_to(prices[:, None], self.ticks.shape), needed
        require((self.cost_room + 1) << up < 1 << 62, '"bits" makes the costs too large')
        costs = np.minimum(self.costs, self.cost_room + 1) << up >> down
        return prices[:, None] - costs, needed - (self.cost_room << up >> down)

    def _knapsacks(self, worth: Ints, shift: int) -> Knapsacks:
        items, sizes = self.alive & self.free[:, None], self.ticks >> shift
        capacity = np.minimum(self.room >> shift, (sizes * items).sum(axis=0))
        return Knapsacks(items, sizes, worth if self.costs is None else worth.clip(0), capacity)

    def _apply_losses(
        self, worth: Ints, needed: int, best: Ints, loss_in: Ints, loss_out: Ints
    ) -> None:
        """A knapsack counts a pair of negative worth as 0, so using that pair loses the rest."""
        loss = loss_in + loss_out.sum(axis=1, keepdims=True) - loss_out
        if self.costs is not None:
            loss -= np.minimum(worth, 0) * self.free[:, None]
        self._apply(loss, int(best.sum()) - needed)

    def _apply(self, loss: Ints, slack: int) -> None:
        if slack < 0:
            self.dead_at = len(self.path)
            return
        self.removed[self.alive & (loss > slack)] = len(self.path)
        self._propagate()

    def _propagate(self) -> None:
        """Place each job with one pair left, and remove pairs that no longer fit, until stable."""
        for rounds in itertools.count():
            self.alive = self.removed == _ALIVE
            options = self.alive.sum(axis=1)
            self.free = options > 1
            placed = self.alive & ~self.free[:, None]
            self.room = self.capacity - (self.ticks * placed).sum(axis=0)
            too_long = self.ticks > self.room
            if self.costs is not None:
                self.cost_room = self.problem.most_cost - int(self.costs[placed].sum())
                too_long |= self.costs > self.cost_room
            least_room = min(self.room.min(), self.cost_room)
            if options.min() == 0 or least_room < 0 or self._overfull(placed):
                self.dead_at = len(self.path)
                return
            too_long &= self.alive & ~placed
            if not too_long.any():
                return
            if rounds < _ROUNDS or self.costs is not None:
                self.removed[too_long] = len(self.path)
            else:
                self._chase(options.tolist())

    def _chase(self, options: list[int]) -> None:
        """The same removals one by one, so that a long chain of them looks at each pair once."""
        order = self.ticks.T.argsort(axis=1)
        rising, ends = np.take_along_axis(self.ticks.T, order, 1), [len(options)] * len(order)
        waiting = set(range(len(order)))
        while waiting and self.room[i := waiting.pop()] >= 0:
            start = rising[i].searchsorted(self.room[i], side="right")
            jobs, ends[i] = order[i, start : ends[i]], start
            for j in jobs[self.alive[jobs, i]].tolist():
                if options[j] > 1:
                    self.removed[j, i], self.alive[j, i] = len(self.path), False
                    options[j] -= 1
                    if options[j] == 1:
                        waiting.add(k := int(self.alive[j].argmax()))
                        self.room[k] -= self.ticks[j, k]

    def _overfull(self, placed: NDArray[np.bool_]) -> bool:
        """Whether the jobs placed on a single machine reach the limit, though their ticks fit."""
        if not self.problem.doubt:
            return False
        close = np.flatnonzero(self.single & (self.room < self.problem.doubt)).tolist()
        return any(self.problem.times[placed[:, i], i].sum() >= self.limit[i] for i in close)
