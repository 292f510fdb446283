"""The default method, from its settings to its result and certificate."""

import os

from knapbb.instance import Instance, exact_times
from knapbb.lagrangian.exact.rounded import RoundedIncumbent
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.rounds import search
from knapbb.result import Result
from knapbb.runtime import clock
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
    rounded = exact_times(instance).stored_grid.rounded
    best = (RoundedIncumbent if rounded else Incumbent)(instance, time_limit, gap, callback)
    with best:
        search(best, time_limit, threads, seed, proof)
        if isinstance(best, RoundedIncumbent) and best.lower == best.upper:
            with clock.paused():
                from knapbb.lagrangian.exact.finish import finish

            finish(best, proof, gap)
        if proof:
            proof.write(best)
        return best.result()
