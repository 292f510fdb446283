"""The rule `counts`: a tree that branches on how many jobs each machine takes."""

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.problem import LARGE, Ints, Problem, in_ticks
from knapbb.certificate.rejection import require

MOST_CELLS = 1 << 26  # jobs times modes, in one step
MOST_COUNTS = 1 << 28  # in the open limits, and in the rounds of one step
MOST_LIFTED = 1 << 20  # pairs
_LEAST = 1024  # jobs or counts, since fewer cost as much


class CountTree:
    """`allowed[i, k]` says whether machine i may still take k jobs."""

    def __init__(self, problem: Problem) -> None:
        require(set(problem.machines) == {1}, "every group must be a single machine")
        self._ticks, self._version = problem.ticks, problem.version
        self._capacity = [capacity for (capacity,) in problem.capacities]
        # sums[i][k] is the load of machine i's k shortest jobs.
        self._sums = [np.append(0, np.sort(times[times >= 0]).cumsum()) for times in self._ticks.T]
        machines = zip(self._sums, self._capacity, strict=True)
        places = np.array([(sums[1:] <= capacity).sum() for sums, capacity in machines])
        self._allowed = np.arange(len(self._ticks) + 1) <= places[:, None]
        self._open: list[NDArray[np.uint8]] = []  # `allowed` in each limit's other branch, as bits
        self.complete = False

    def limit(self, machine: int, least: int, most: int) -> None:
        """Open the branch in which the machine takes from `least` to `most` jobs."""
        require(machine < len(self._allowed), "there is no such machine")
        inside = np.zeros_like(self._allowed[machine])
        inside[least : most + 1] = True
        held = (len(self._open) + 1) * max(self._allowed.size, _LEAST)
        require(held <= MOST_COUNTS, "the tree is too deep")
        other = self._allowed.copy()
        other[machine] &= ~inside
        self._open.append(np.packbits(other))
        self._allowed[machine] &= inside

    def modes(
        self,
        prices: list[int],
        machines: list[int],
        tops: list[int],
        weights: list[int],
        bonuses: list[int],
    ) -> None:
        """Refute the node: in its best mode, each machine holds too little of the prices."""
        (n, m), allowed = self._ticks.shape, self._consistent().copy()
        require(len(prices) == n, "it needs one price a job")
        require(
            len(machines) == len(tops) == len(weights) == len(bonuses), "the lists differ in length"
        )
        require(max(machines, default=0) < m, "there is no such machine")
        require(max(n, _LEAST) * len(tops) <= MOST_CELLS, "the modes are too many")
        terms = [
            *map(abs, prices + bonuses),
            *(w * max(self._capacity[i], 1) for i, w in zip(machines, weights, strict=True)),
        ]
        require(3 * n * max(terms) < LARGE, "the multipliers are too large")
        price, best = np.array(prices), dict[int, int]()
        for i, top, weight, bonus in zip(machines, tops, weights, bonuses, strict=True):
            if counts := np.flatnonzero(allowed[i, : top + 1]).tolist():
                allowed[i, : top + 1] = False
                times = self._ticks[:, i]
                gain = (price - weight * times - bonus)[times >= 0].clip(0).sum()
                value = weight * self._capacity[i] + max(bonus * counts[0], bonus * counts[-1])
                value += int(gain)
                best[i] = max(value, best.get(i, value))
        require(not allowed.any(), "an allowed count is in no mode")
        require(not best or sum(best.values()) < sum(prices), "the modes hold all the prices")
        self.refute()

    def lift(self, lifts: list[int], loose: list[int], optional: list[int]) -> Problem:
        """A problem that has a short schedule if this node has. Refuting it refutes the node."""
        (n, m), own = self._ticks.shape, self._capacity
        require(len(lifts) == m and max(loose + optional, default=0) < m, "no such machine exists")
        require(4 * n * (max(own) + m + max(map(abs, lifts))) < LARGE, "the lifts are too large")
        require(self._consistent().any(), "no count is left")
        least, most = (ends.tolist() for ends in _ends(self._allowed))
        tight, pooled = sorted({*range(m)} - {*loose}), [*{*loose, *optional}]
        require((n + len(tight)) * (len(tight) + 1) <= MOST_LIFTED, "the new table is too large")
        choosing = {*optional}
        certain = sum(least[i] for i in tight if i not in choosing)
        places = min(sum(most[i] for i in set(loose)), n - certain)
        # Rows are jobs and then tokens. Columns are the tight machines and then the pool.
        ticks, capacities = np.full((n + len(tight), len(tight) + 1), -1), []
        ticks[:n, -1][(self._ticks[:, pooled] >= 0).any(axis=1)] = 1
        for c, i in enumerate(tight):
            fewest, times = most[i] if i in choosing else least[i], self._ticks[:, i]
            usable = (times >= 0) & (times <= own[i] - self._sums[i][max(fewest - 1, 0)])
            require((times[usable] + lifts[i] >= 0).all(), "a lifted time is negative")
            capacities.append(own[i] + max(fewest * lifts[i], most[i] * lifts[i]))
            ticks[:n, c][usable], ticks[n + c, c] = times[usable] + lifts[i], 0
            if i in choosing:
                ticks[n + c, c], ticks[n + c, -1] = capacities[c], max(most[i] - 1, 0)
                places += max(most[i] - 1, 0)
        capacity = np.array([*capacities, places])
        if self._version < 3:  # each column has a filler, so that the capacities are equal
            fillers = np.where(np.eye(len(capacity)), capacity.max() - capacity, -1)
            ticks, capacity[:] = np.vstack([ticks, fillers]), capacity.max()
        return in_ticks(ticks, capacity[:, None].tolist(), self._version)

    def refute(self) -> None:
        """Close the innermost branch, and go on with the counts that it left out."""
        if self._open:
            self._allowed.ravel()[:] = np.unpackbits(self._open.pop(), count=self._allowed.size)
        else:
            self.complete = True

    def _consistent(self) -> NDArray[np.bool_]:
        """Rule out the counts that cannot sum to the number of jobs, and return those allowed."""
        n, allowed, work = len(self._ticks), self._allowed, 0
        while allowed.any(axis=1).all():
            require((work := work + allowed.size) <= MOST_COUNTS, "the counts take too many rounds")
            least, most = _ends(allowed)
            others = n - np.arange(n + 1)
            fits = ((least.sum() - least)[:, None] <= others) & (
                others <= (most.sum() - most)[:, None]
            )
            if fits[allowed].all():
                return allowed
            allowed &= fits
        allowed[:] = False
        return allowed


def _ends(allowed: NDArray[np.bool_]) -> tuple[Ints, Ints]:
    """Each machine's least and greatest count."""
    return allowed.argmax(axis=1), allowed.shape[1] - 1 - allowed[:, ::-1].argmax(axis=1)
