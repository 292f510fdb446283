"""What a search is given, and how it reports.

A search is a generator function of a `SearchContext`. It yields its counted work every few
milliseconds, and the scheduler may drop it at any yield. It ends when it has nothing left to try.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from knapbb.certificate.writer import Argument, StepFile, Steps, bare_step
from knapbb.model.costs import CostModel
from knapbb.runtime.run import Run
from knapbb.solver.arrays import SLICE, Ints, T
from knapbb.solver.frontier import Data, Frontier
from knapbb.solver.proof import Proof
from knapbb.times.counts import Schedule
from knapbb.times.exact import Exact

REFUTED_STEP = bare_step("refuted")

_FAILURES_TO_HALVE = 10  # a search's share halves after this many failures in a row
LEAST_SHARE = 1 / 8  # the fraction of its share that it keeps, however often it fails


class Answer(NamedTuple):
    """A schedule that meets a target, or the steps that show that none does. Neither, if undecided.

    `groups` gives each machine's group, if the steps have a column for each group.
    """

    schedule: Schedule | None = None
    steps: Steps | None = None
    groups: Ints | None = None


class SharedState:
    """What the searches and threads of one run have in common.

    Attributes
    ----------
    needs_help
        The names of the searches that have shown that they cannot finish soon by themselves. A
        search that follows one of them starts only then.
    frontiers
        The trees that can be saved and spread, by name. A search first looks here for its own,
        since a checkpoint may have brought it.
    """

    def __init__(self, run: Run, proof: Proof | None = None, threads: int = 1) -> None:
        self.run, self.proof, self.threads = run, proof, threads
        self.needs_help: set[str] = set()
        self.frontiers: dict[str, Frontier] = {}
        self._made: dict[Callable[..., Any], Any] = {}
        self._lock = threading.RLock()

    def get(self, make: Callable[["SharedState"], T]) -> T:
        """Return the object that `make` builds for this run. Only the first request builds it."""
        with self._lock:
            if make not in self._made:
                self._made[make] = make(self)
        made: T = self._made[make]
        return made

    def close(self) -> None:
        """Free the objects that were built. They refer back to this one, which makes a cycle."""
        self._made.clear()
        self.frontiers.clear()

    def new_step_file(self) -> StepFile | None:
        """Return room on disk for a tree's steps, or None if no proof is kept."""
        return self.proof.new_step_file() if self.proof else None

    def findings(self) -> Data:
        """Return what the run's searches have found besides a bound, for `adopt`.

        That is the best schedule and, for a cost, the time that its certificate will be about.
        """
        model = self.run.model
        too_late = model.too_late if isinstance(model, CostModel) else None
        return {"schedule": self.run.best.schedule, "too_late": too_late}

    def adopt(self, findings: Data) -> None:
        """Take over the findings of an earlier run on the same question, or of a worker."""
        if isinstance(model := self.run.model, CostModel):
            model.too_late = min(model.too_late, findings["too_late"])
        parts = (np.array(part) for part in findings["schedule"] if part is not None)
        self.run.best.offer(Schedule(*parts))

    def leading_tree(self, least_work: int) -> Frontier | None:
        """Return the tree of the lowest open target, among those that have had this much work."""
        best = self.run.best
        trees = [tree for tree in [*self.frontiers.values()] if tree.work >= least_work]
        trees = [tree for tree in trees if best.lower <= tree.target < best.upper]
        return min(trees, key=lambda tree: (tree.target, -tree.work), default=None)

    def raise_bound(self, bound: Exact, steps: Steps, groups: Ints | None = None) -> None:
        """Record a bound, with the steps that refute every target below it.

        The steps are read only if a certificate is written.
        """
        if self.proof:
            self.proof.keep(bound, Argument(self.run.model.refuted_time(bound), steps, groups))
        self.run.best.raise_bound(bound)


class SearchContext:
    """One search's view of the run, in one thread.

    Attributes
    ----------
    credit
        The work left in the search's turn. What it overspends comes off its next turn.
    share_kept
        The fraction of its share that the search still gets. It may set this itself, or leave it
        to `count_attempt`.
    """

    def __init__(self, shared: SharedState, seed: int = 0, name: str = "") -> None:
        self.shared, self.seed, self._name = shared, seed, name
        self.run, self.model, self.best = shared.run, shared.run.model, shared.run.best
        self.credit, self.share_kept, self._failures = 0, 1.0, 0.0

    @property
    def next_budget(self) -> int:
        """The work that the next call of a kernel may do."""
        return max(1, min(self.credit, SLICE))

    def count_attempt(self, has_gained: bool, weight: float = 1) -> None:
        """Restore the whole share after a gain. Otherwise lower it, as for `weight` failures."""
        self._failures = 0 if has_gained else self._failures + weight
        self.share_kept = max(LEAST_SHARE, 1 / (1 + self._failures / _FAILURES_TO_HALVE))

    def end_turn(self) -> int:
        """``yield context.end_turn()`` gives up the rest of a turn."""
        self.credit = min(self.credit, 0)
        return 0

    def ask_for_help(self) -> None:
        """Let the searches start that follow this one."""
        self.shared.needs_help.add(self._name)

    def report(self, value: Exact, answer: Answer) -> None:
        """Pass on the answer to a target of this value: offer its schedule, or raise the bound."""
        if answer.schedule is not None:
            self.best.offer(answer.schedule)
        elif answer.steps is not None:
            self.shared.raise_bound(self.model.timing.after(value), answer.steps, answer.groups)
