"""The certificate of one tree over counts. Its leaves may be refuted in any order."""

from collections.abc import Callable

from knapbb.certificate.writer import Spool, bare_step
from knapbb.lagrangian.proof import Proof

Steps = list[str | Callable[[Spool], None]]  # spelled out, or ready to be


class CountLog:
    """Steps wait in one temporary file. Without a proof to write, it does nothing."""

    def __init__(self, proof: Proof | None) -> None:
        self.proof = proof
        self._spool = proof.writer.spool() if proof else None
        self._spans: list[tuple[int, int]] = []  # where each node's steps lie, in depth-first order

    def reserve(self) -> int:
        """The place of the next node."""
        self._spans.append((0, 0))
        return len(self._spans) - 1

    def write(self, steps: Steps, place: int | None = None) -> None:
        """Record a node's steps, by default as those of the next node."""
        place = self.reserve() if place is None else place
        if self._spool:
            start = self._spool.size()
            for step in steps:
                if isinstance(step, str):
                    self._spool.add([step])
                else:
                    step(self._spool)
            self._spans[place] = start, self._spool.size()

    def accept(self, target: int) -> None:
        """The tree has refuted this target."""
        if self.proof:
            self.proof.keep(target + 1, self._write_steps)

    def _write_steps(self, out: Spool) -> None:
        assert self._spool is not None
        out.add([bare_step("counts")])
        for span in self._spans:
            out.append(self._spool, *span)
        out.add([bare_step("refuted")])
