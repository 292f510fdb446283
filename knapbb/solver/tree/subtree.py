"""A subtree and its part of the proof. Only this module reaches into the kernel's state."""

from functools import partial
from typing import NamedTuple

import numpy as np

from knapbb.certificate.writer import Steps, assume_step
from knapbb.runtime.run import Run
from knapbb.solver.arrays import CALL_COST, NO_COSTS, Flags, Floats, Ints
from knapbb.solver.bounds.ascent import Surrogate
from knapbb.solver.bounds.propagation import ALIVE, list_pairs
from knapbb.solver.frontier import Data, Place, SubtreeProof
from knapbb.solver.lessons import Lessons
from knapbb.solver.tree.branching import assume
from knapbb.solver.tree.depth_first import BACK, CLOSE, new_tree_arrays, reset, search
from knapbb.solver.tree.proof_log import log_steps

# These limits keep memory small and one kernel call well under 0.2 s.
_MOST_CELLS = 1 << 23
_MOST_CELLS_A_ROUND = 1 << 27
_CELLS_A_CALL = 200_000

_LOG_SIZE = 1 << 13  # entries, after which the kernel returns for the log to be emptied


class Table(NamedTuple):
    """The problem that a tree searches.

    `ticks` has a row a job and a column a machine, and no capacity exceeds `largest`. Machines of
    one `kind` are copies of each other. If `has_copies`, so are jobs with equal ticks and
    equal `costs`. A table with costs has one more capacity, which limits their total.
    """

    ticks: Ints
    surrogate: Surrogate
    largest: int
    kind: Ints
    has_copies: bool = True
    costs: Ints = NO_COSTS

    @property
    def first_prices(self) -> Ints | Floats:
        """The prices that the surrogate bound gives the jobs, in the unit of the costs if any."""
        weights, _, cheapest, _ = self.surrogate
        return cheapest / weights[-1] if len(self.costs) else cheapest


class Subtree:
    """A subtree being searched. Its arrays are reused for the next subtree.

    Attributes
    ----------
    shares
        The estimated part of the whole tree that is left at each depth: that of each assumption's
        second branch, and last that of the present node.
    """

    place: Place = ""
    proof: SubtreeProof | None = None

    def __init__(
        self, run: Run, table: Table, logged: bool, lessons: Lessons | None = None
    ) -> None:
        self._run, self._table, (n, m) = run, table, table.ticks.shape
        cells = min(_MOST_CELLS, _MOST_CELLS_A_ROUND // m, (n + 3) * (table.largest + 32))
        log = (_LOG_SIZE + n + 3 * m) * logged
        lessons = lessons or Lessons(n, m)
        self.arrays = new_tree_arrays(
            lessons, table.kind, table.has_copies, cells, log, table.costs
        )
        self._state = self.arrays.state[0]
        self.shares, self._assumed = [1.0], list[tuple[int, int]]()

    @property
    def nodes(self) -> int:
        """The number of nodes that have been searched below the subtree's root."""
        return int(self._state["nodes"])

    @property
    def root_prices(self) -> Floats:
        """The prices from which another root should start, while this one has not branched.

        With costs, the next root has a higher limit. Prices that were moved after fixing would
        overvalue the pairs that it gets back.
        """
        arrays = self.arrays
        is_fixed = len(self._table.costs) and not self._state["is_whole"]
        return (arrays.whole_prices if is_fixed else arrays.prices.best).copy()

    def start(self, capacity: Ints, prices: Ints | Floats, effort: int = 1) -> bool:
        """Become the root for these capacities, and return whether that succeeded.

        It fails if the pairs are too many, or if the run must stop.
        """
        ticks, surrogate, arrays = self._table.ticks, self._table.surrogate, self.arrays
        n, m = ticks.shape
        for i in range(0, m, stride := max(1, _CELLS_A_CALL // n)):
            end = min(m, i + stride)
            if i > 0 and self._run.must_stop():
                return False
            if not list_pairs(ticks, capacity, surrogate, arrays.pairs, arrays.node, i, end):
                return False
        arrays.prices.best[:] = prices
        reset(arrays.path, arrays.state, effort)
        self.shares, self._assumed = [1.0], []
        return True

    def restrict(self, allowed: Flags) -> None:
        """Keep of a root's pairs only those that this table of flags allows."""
        start, pairs = self.arrays.pairs.start, self.arrays.pairs
        machines = np.arange(len(start) - 1).repeat(np.diff(start))
        pairs.removed[: start[-1]][~allowed[pairs.job[: start[-1]], machines]] = 0

    def advance(self, capacity: Ints, budget: int, probing: bool) -> tuple[int, int]:
        """Search within the budget. Return the outcome of `depth_first.search`, and the work."""
        arrays, nodes, before = self.arrays, self.nodes, self.arrays.scratch.work.item()
        outcome = search(self._table.ticks, arrays, capacity, budget, probing)
        self._run.nodes += self.nodes - nodes
        if self.proof is not None and (count := self._state["logged"]):
            self.proof.add_log(arrays.log[:count], partial(log_steps, jobs=len(arrays.schedule)))
            self._state["logged"] = 0
        if self.nodes != nodes:
            self._follow_path()
        return outcome, arrays.scratch.work.item() - before + CALL_COST

    def reject(self, jobs: Ints, machine: int, steps: Steps) -> None:
        """Discard the schedule just found, so that the search can go on.

        The steps must show that these jobs cannot all run on that machine.
        """
        arrays, state = self.arrays, self._state
        free = jobs[arrays.node.placed[jobs] < 0].tolist()
        for j in free:
            ticks, depth = self._table.ticks, state["depth"]
            assume(ticks, arrays.pairs, arrays.path, depth, j, machine, arrays.prices.best)
            state["depth"] += 1
        state["phase"] = CLOSE
        self._follow_path()
        if self.proof is not None:
            self.proof.add([*(assume_step(j, machine) for j in free), *steps], _LOG_SIZE)

    def can_split(self) -> bool:
        """Return whether the subtree has an assumption whose other branch is still to do.

        An assumption that is about to be withdrawn does not count.
        """
        return bool(self._state["depth"] > self._state["floor"] and self._state["phase"] != BACK)

    def split(self) -> Data:
        """Return the second branch of the shallowest open assumption, and keep the first."""
        floor = int(self._state["floor"])
        second = self._as_data(floor + 1, is_refuted=True)
        second["shares"] = [0.0] * floor + [self.shares[floor], 0.0]
        self._state["floor"], self.shares[floor] = floor + 1, 0.0
        return second

    def as_data(self) -> Data:
        """Return all that is left of the subtree as plain data, from which `load` goes on."""
        return self._as_data(int(self._state["depth"]), bool(self._state["phase"] == BACK))

    def load(self, data: Data, effort: int) -> None:
        """Become the subtree of this data. Its present node is priced again."""
        ticks, arrays, floor = self._table.ticks, self.arrays, data["floor"]
        pairs, path = arrays.pairs, arrays.path
        job, machine, fell = np.array(data["pairs"], np.int64)
        order, count = np.lexsort((ticks[job, machine], machine)), len(job)
        pairs.start[:] = machine[order].searchsorted(np.arange(len(pairs.start)))
        pairs.job[:count], pairs.time[:count] = job[order], ticks[job, machine][order]
        pairs.removed[:count] = np.where(fell < 0, ALIVE, fell)[order]
        pairs.usage[:count] = np.asarray(data["usage"])[order]
        path.slack[: len(data["slacks"])] = data["slacks"]

        reset(path, arrays.state, effort if data["is_root"] else 1)
        self.shares, self._assumed = [*data["shares"]], [*map(tuple, data["assumed"])]
        jobs, machines = np.array(self._assumed, np.int64).reshape(-1, 2).T
        path.job[: len(jobs)], path.machine[: len(jobs)], path.assumed[jobs] = jobs, machines, 1
        np.add.at(path.load, machines, ticks[jobs, machines])
        *saved, arrays.prices.best[:] = data["prices"]
        for row, prices in zip(path.saved[floor:], saved, strict=False):
            row[:] = prices
        self._state["depth"], self._state["floor"] = len(jobs), floor
        self._state["nodes"] = not data["is_root"]
        if data["is_refuted"]:
            self._state["phase"] = BACK

    def _as_data(self, depth: int, is_refuted: bool) -> Data:
        """Return the data of the path down to this depth, whose last assumption may be refuted."""
        pairs, path, floor = self.arrays.pairs, self.arrays.path, int(self._state["floor"])
        machines = np.arange(len(pairs.start) - 1).repeat(np.diff(pairs.start))
        kept = np.flatnonzero(pairs.removed[: len(machines)] > floor)  # the others never return
        fell = np.where(pairs.removed[kept] > depth, -1, pairs.removed[kept])
        return {
            "assumed": self._assumed[:depth],
            "floor": floor,
            "is_root": not self.nodes,
            "is_refuted": is_refuted,
            "pairs": np.stack([pairs.job[kept], machines[kept], fell]),
            "usage": pairs.usage[kept],
            "slacks": path.slack[:depth].copy(),
            "prices": np.vstack([path.saved[floor:depth], self.arrays.prices.best]),
            "shares": [*self.shares],
        }

    def _follow_path(self) -> None:
        """Bring `shares` up to the kernel's path. Each new assumption halves a node's share."""
        path, depth, kept = self.arrays.path, self._state["depth"], 0
        assumed = [*zip(path.job[:depth].tolist(), path.machine[:depth].tolist(), strict=True)]
        while kept < min(depth, len(self._assumed)) and assumed[kept] == self._assumed[kept]:
            kept += 1
        self._assumed, self.shares = assumed, self.shares[: kept + 1]
        for _ in assumed[kept:]:
            self.shares[-1:] = [self.shares[-1] / 2] * 2
