"""What the driver asks of a search."""

from collections.abc import Generator
from typing import Protocol, TypeVar

from knapbb.runtime.incumbent import Incumbent

T = TypeVar("T")
Working = Generator[
    int, None, T
]  # a search that yields the work done now and then, and returns a T


class Search(Protocol):
    """A part of the default method. It passes what it finds to the incumbent."""

    def take_turn(self, turn: int, spare: int) -> int:
        """Work for a share of `turn` that suits the state of the run; return the spare work.

        `spare` is what the searches before it in this round had no use for. Work is counted and
        never timed, so that a run repeats.
        """


class Stepper:
    """Runs a search that is written as a generator, a budget at a time."""

    def __init__(self, best: Incumbent, working: Working[None]) -> None:
        self.budget = 0  # what is left, or if negative, overspent
        self._best, self._working = best, working

    def run(self, budget: int) -> int:
        """Return the work that it took: 0 once the search has ended."""
        self.budget += budget
        while self.budget > 0 and not self._best.should_stop():
            if (work := next(self._working, None)) is None:
                self.budget = 0
                return 0
            self.budget -= work
        if self._best.should_stop():
            self._working.close()  # it refers back to its search, which would keep the arrays alive
        return budget
