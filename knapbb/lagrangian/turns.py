"""What the driver asks of a search."""

from typing import Protocol


class Search(Protocol):
    """A part of the default method. It passes what it finds to the incumbent."""

    def take_turn(self, turn: int, spare: int) -> int:
        """Work for a share of `turn` that suits the state of the run; return the spare work.

        `spare` is what the searches before it in this round had no use for. Work is counted and
        never timed, so that a run repeats.
        """
