"""The default method, from its settings to its result and certificate."""

import os

from knapbb.instance import Instance
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.rounds import search
from knapbb.result import Result
from knapbb.runtime.incumbent import Callback, Incumbent


def solve(
    instance: Instance,
    *,
    time_limit: float,
    gap: float,
    threads: int,
    seed: int,
    callback: Callback | None,
    certificate: str | os.PathLike[str] | None = None,
) -> Result:
    """The default method of `knapbb.solve`."""
    proof = None if certificate is None else Proof(certificate)
    best = Incumbent(instance, time_limit, gap, callback)
    with best:
        search(best, time_limit, threads, seed, proof)
        if proof:
            proof.write(best)
        return best.result()
