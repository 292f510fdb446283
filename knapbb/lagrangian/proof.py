"""Keeps the argument behind the best bound, and writes it as a certificate."""

import copy
import os
import threading
from collections.abc import Callable, Iterable

from knapbb.certificate.writer import Spool, Writer
from knapbb.runtime.incumbent import Incumbent


class Proof:
    """Refuting a target refutes all lower ones, so only the highest bound's argument is kept.

    A search hands over its argument before it raises the incumbent's bound.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.writer = Writer(path)
        self._lock = threading.Lock()
        self._bound = 0
        self.write_steps: Callable[[Spool], None] = lambda _: None
        self._groups: list[int] | None = None
        self._exact = False

    def inner(self) -> "Proof":
        """For a subproblem, whose `write_steps` will go into this certificate."""
        inner = copy.copy(self)
        vars(inner).update(_bound=0, _lock=threading.Lock())
        return inner

    def keep(
        self, bound: int, write_steps: Callable[[Spool], None], groups: list[int] | None = None
    ) -> None:
        """`write_steps` will refute `bound` - 1, with the machines in these `groups`, if any."""
        with self._lock:
            if bound > self._bound:
                self._bound, self.write_steps, self._groups = bound, write_steps, groups

    def keep_steps(
        self, bound: int, steps: Callable[[], Iterable[str]], groups: list[int] | None = None
    ) -> None:
        """As `keep`, for steps that are spelled out only if they are written."""
        self.keep(bound, lambda out: out.add(steps()), groups)

    def keep_exact(
        self, bound: int, write_steps: Callable[[Spool], None], groups: list[int] | None
    ) -> None:
        """`write_steps` will show that the incumbent's schedule is best in the true times."""
        self._bound, self.write_steps, self._groups, self._exact = bound, write_steps, groups, True

    def write(self, best: Incumbent) -> None:
        """Write the certificate for the incumbent's schedule and bound."""
        claim = self._bound if self._exact else best.lower, self._groups, self._exact
        with self.writer.open(best.instance, best.assignment, *claim) as out:
            self.write_steps(out)
