"""The open subtrees of a tree and the finished parts of its proof, which can become plain data.

The tree over pairs and the tree over counts both keep their books here. The same data is what a
thread hands to another, what a checkpoint stores, and what a Dask worker gets and returns.
docs/long-solves.md describes its fields.
"""

import heapq
import json
import threading
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import chain
from typing import Any

import numpy as np

from knapbb.certificate.writer import StepFile, Steps, StoredSteps
from knapbb.solver.arrays import Ints
from knapbb.solver.lessons import Lessons
from knapbb.times.exact import Exact

# A subtree's place lists the splits that made it: "0" for a first half, and "1" for a second. In
# sorted order, places are in the order of the proof.
Place = str
Data = dict[str, Any]

_HELD = 1 << 16  # log entries kept raw, since most trees are small and soon superseded


class SubtreeProof:
    """The certificate's steps for one subtree. They move to a file when they become many."""

    def __init__(self, step_file: StepFile) -> None:
        self._step_file = step_file
        self._written: list[str | StoredSteps] = []
        self._pending: list[Steps] = []
        self._held = 0
        self._logs: list[Ints] = []  # joined, so that only the first step lists all prices

    def add_log(self, log: Ints, to_steps: Callable[[Ints], Steps]) -> None:
        """Append a copy of a kernel's log. It becomes steps only when they are written."""
        if not self._logs:
            self._pending.append(_joined_steps(self._logs, to_steps))
        self._logs.append(log.copy())
        self._hold(len(log))

    def add(self, steps: Steps, size: int | None = None) -> None:
        """Append steps that count as `size` entries of a log. Without a size, write them now."""
        self._pending.append(steps)
        self._logs = []
        self._hold(size)

    def as_data(self) -> Data:
        """Write all the steps out, and return where they are in the file."""
        self._hold(None)
        return {"stretch": [s if isinstance(s, str) else [s.start, s.end] for s in self._written]}

    def _hold(self, size: int | None) -> None:
        """Count so many more entries in memory, and write them all out if they are too many."""
        self._held += size or 0
        if self._pending and (size is None or self._held > _HELD):
            self._written += self._step_file.keep(chain.from_iterable(self._pending))
            self._pending, self._logs, self._held = [], [], 0

    def __iter__(self) -> Iterator[str | StoredSteps]:
        return chain(self._written, *self._pending)


def _joined_steps(logs: list[Ints], to_steps: Callable[[Ints], Steps]) -> Steps:
    """Yield the steps of these logs. The list may grow until the first step is read."""
    yield from to_steps(np.concatenate(logs))


class Frontier:
    """The open subtrees and the proof of one tree. Hold its `lock` if other threads use it too.

    Attributes
    ----------
    kind, target
        "pairs", "counts", or "leaf" for the tree over pairs in a leaf of a tree over counts; and
        the value of the target that the tree decides.
    open
        Every subtree that is not finished, by place. It is either data, or an object with `as_data`
        and `shares`. The subtree's `shares` add up to its estimated part of the whole tree.
    waiting
        A heap of the places of the subtrees that nobody has taken.
    wanted
        The number of open subtrees that would keep all threads and workers busy.
    leaves
        The frontiers of the leaves that this process is searching, by place.
    has_gap
        Whether some part of the tree was left without being refuted.
    work, notes
        The work spent on the tree, and what else its search must know to go on with it.
    """

    def __init__(self, step_file: StepFile | None, kind: str = "pairs", target: Exact = 0) -> None:
        self.step_file, self.kind, self.target = step_file, kind, target
        self.lock, self.wanted = threading.RLock(), 1
        self.notes: Data = {}
        self.clear()

    def clear(self) -> None:
        """Forget the subtrees and their proof."""
        self.open: dict[Place, Any] = {}
        self.waiting: list[Place] = []
        self.leaves: dict[Place, Frontier] = {}
        self._proofs: dict[Place, SubtreeProof] = {}
        self.has_gap, self.work = True, 0

    @property
    def is_refuted(self) -> bool:
        """Whether every subtree has been refuted."""
        return not self.open and not self.has_gap

    def add(self, place: Place, subtree: Any) -> None:
        """Open a subtree, for anyone to take."""
        self.open[place] = subtree
        heapq.heappush(self.waiting, place)

    def take(self) -> Place:
        """Return the place of the first waiting subtree. The caller must finish or replace it."""
        return heapq.heappop(self.waiting)

    def proof_at(self, place: Place) -> SubtreeProof | None:
        """Return the steps of this place, to add to, or None if no proof is kept."""
        if self.step_file is None:
            return None
        return self._proofs.setdefault(place, SubtreeProof(self.step_file))

    def steps(self) -> Steps:
        """Return the steps of all the places, in order."""
        return chain.from_iterable([proof for _, proof in sorted(self._proofs.items())])

    def share_left(self) -> float:
        """Return an estimate of the share of the tree that is still open.

        Each of a node's two branches counts as half of it. A leaf of the tree over counts holds a
        tree over pairs, which may be partly done.
        """
        left = 0.0
        for part in self.open.values():
            data = part if isinstance(part, dict) else {"shares": part.shares}
            left += sum(data["shares"]) * (data["tree"].share_left() if "tree" in data else 1)
        return left if self.open else float(self.has_gap)

    def merge(self, data: Data) -> None:
        """Take in the open subtrees, the steps and the work of another frontier's data."""
        for place, subtree in data["open"].items():
            self.add(place, subtree)
        for place, steps in data["proofs"].items():
            if proof := self.proof_at(place):
                proof.add(steps)
        self.has_gap |= data["has_gap"]
        self.work += data["work"]

    def as_data(self) -> Data:
        """Return the frontier for `encode`. Nobody may be searching one of its subtrees."""
        fields = ("kind", "target", "open", "has_gap", "work", "notes")
        return {name: getattr(self, name) for name in fields} | {"proofs": self._proofs}


def encode(data: Any) -> str:
    """Return JSON for data that may hold arrays, fractions, and objects with `as_data`."""

    def plain(item: Any) -> Any:
        if isinstance(item, Fraction):
            return {"fraction": item.as_integer_ratio()}
        return item.tolist() if isinstance(item, np.ndarray | np.generic) else item.as_data()

    return json.dumps(data, default=plain, separators=(",", ":"))


def decode(text: str | bytes, step_file: StepFile | None) -> Any:
    """Return the data that `encode` was given. Steps that come as text go to the file."""

    def revive(data: Data) -> Any:
        if "fraction" in data:
            return Fraction(*data["fraction"])
        if "surprise" in data:
            return Lessons(*data["shape"]).adopt(data)
        if "stretch" in data and step_file:
            proof, parts = SubtreeProof(step_file), data["stretch"]
            proof.add(s if isinstance(s, str) else StoredSteps(step_file, *s) for s in parts)
            return proof
        if "open" in data:
            frontier = Frontier(step_file, data["kind"], data["target"])
            frontier.has_gap, frontier.notes = False, data["notes"]
            frontier.merge(data)
            return frontier
        return data

    return json.loads(text, object_hook=revive)
