"""What a search is given, and how it reports.

A search is a generator function of a `Desk`. It yields its counted work every few milliseconds,
and the scheduler may drop it at any of those. It ends when it has nothing more to try.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from knapbb.certificate.writer import Claim, Steps, bare_step
from knapbb.runtime.run import Run
from knapbb.solver.arrays import SLICE, Ints, T
from knapbb.solver.proof import Proof
from knapbb.times.exact import Exact

REFUTED = bare_step("refuted")

# A search's share halves after this many setbacks in a row, and falls no lower than the least.
_SETBACKS_TO_HALVE, _LEAST_EFFORT = 10, 1 / 8


class Answer(NamedTuple):
    """A schedule that fits, or the steps that show that there is none. Neither, if undecided.

    A schedule with two dimensions is in lots. `groups` gives each machine's group, if the steps
    have a column for each group.
    """

    schedule: Ints | None = None
    steps: Steps | None = None
    groups: Ints | None = None


class Board:
    """What the searches and threads of one run have in common."""

    def __init__(self, run: Run, proof: Proof | None = None, threads: int = 1) -> None:
        self.run, self.proof, self.threads = run, proof, threads
        self._made: dict[Callable[..., Any], Any] = {}
        self._lock = threading.RLock()

    def one(self, make: Callable[["Board"], T]) -> T:
        """The run's only `make(board)`, which is made when it is first asked for."""
        with self._lock:
            if make not in self._made:
                self._made[make] = make(self)
        made: T = self._made[make]
        return made

    def close(self) -> None:
        """Free what was made. It refers back to the board, so it would wait for the collector."""
        self._made.clear()

    def raise_bound(self, bound: Exact, steps: Steps, groups: Ints | None = None) -> None:
        """These steps refute every target below `bound`. They are read only for a certificate."""
        if self.proof:
            self.proof.keep(Claim(bound * self.run.model.grid.unit, steps, groups))
        self.run.best.raise_bound(bound)


class Desk:
    """One search's place in one thread.

    Attributes
    ----------
    credit
        The work left in its turn. What it overspends comes off the next.
    setbacks
        Its failed attempts since the last success. They lower its share.
    """

    def __init__(self, board: Board, seed: int = 0) -> None:
        self.board, self.seed = board, seed
        self.run, self.model, self.best = board.run, board.run.model, board.run.best
        self.credit = 0
        self.setbacks: float = 0

    @property
    def slice(self) -> int:
        """The work that the next call of a kernel may do."""
        return max(1, min(self.credit, SLICE))

    @property
    def effort(self) -> float:
        """The part of its share that it still gets."""
        return max(_LEAST_EFFORT, 1 / (1 + self.setbacks / _SETBACKS_TO_HALVE))

    def rest(self) -> int:
        """``yield desk.rest()`` gives up the rest of a turn."""
        self.credit = min(self.credit, 0)
        return 0

    def report(self, time: Exact, answer: Answer) -> None:
        """Pass on the answer to the target at this time."""
        if answer.schedule is not None:
            (self.best.offer if answer.schedule.ndim == 1 else self.best.offer_lots)(
                answer.schedule
            )
        elif answer.steps is not None:
            self.board.raise_bound(self.model.pace.after(time), answer.steps, answer.groups)
