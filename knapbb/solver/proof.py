"""Keeps the argument behind the best bound, and writes it as a certificate."""

import os
import threading

from knapbb.certificate.writer import Claim, Spool, write_certificate
from knapbb.io.atomic import check_output
from knapbb.runtime.incumbent import Incumbent


class Proof:
    """Refuting a target refutes all lower ones, so only the highest claim is kept."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        """A bad path is refused at once, before any solving."""
        check_output(path)
        self.path, self._lock, self._claim = os.fspath(path), threading.Lock(), Claim(0)

    def spool(self) -> Spool:
        """Room on disk for steps that are too many to hold."""
        return Spool(self.path)

    def keep(self, claim: Claim) -> None:
        with self._lock:
            if claim.bound > self._claim.bound:
                self._claim = claim

    def write(self, best: Incumbent) -> None:
        """With the incumbent's schedule. That a machine is busy until then needs no steps."""
        model = best.model
        groups = model.column if model.rows.shape[1] == 1 else None
        free = Claim(model.pace.earliest * model.grid.unit, (), groups)
        claim = self._claim if self._claim.bound > free.bound else free
        write_certificate(self.path, model.instance, model.grid.unit, best.schedule, claim)
