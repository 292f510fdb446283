"""Alternates the three searches under growing budgets of counted work."""

import os
from concurrent.futures import ThreadPoolExecutor

from knapbb.certificate.writer import Writer
from knapbb.generate import generate
from knapbb.incumbent import Callback, Incumbent
from knapbb.instance import Instance
from knapbb.jit import warm_up
from knapbb.lagrangian.guesser import Guesser
from knapbb.lagrangian.improver import Improver
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.prover import Prover
from knapbb.lagrangian.surrogate import Surrogate, surrogate_bound
from knapbb.lagrangian.tuning import P
from knapbb.result import Result

_LONGEST_TURN = 100_000_000
_PASSES_A_SECOND = 25  # leaves most of the time limit for the schedule, on a very large table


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
    proof = None if certificate is None else Proof(Writer(certificate, instance), instance.shape[0])
    with Incumbent(instance, time_limit, gap, callback) as best:
        best.discount(warm_up(_exercise))
        surrogate = surrogate_bound(best, time_limit * _PASSES_A_SECOND + 5)
        best.raise_bound(surrogate.bound)
        best.stats["lp"] = surrogate.value / surrogate.total
        prover = Prover(best, surrogate, threads, proof)
        if best.lower < best.sufficient_bound():
            _alternate(best, surrogate, prover, seed, threads)
        if proof:
            proof.write(best, surrogate)
        return best.result()


def _alternate(best: Incumbent, surrogate: Surrogate, prover: Prover, seed: int, threads: int) -> None:
    """One thread's work. It starts the other threads once the instance has proved not to be easy."""
    improver = Improver(best, surrogate, seed)
    guesser = Guesser(best, surrogate, prover, improver, seed)
    turn = min(int(P[41]) * best.ticks.size, _LONGEST_TURN)
    while not best.should_stop():
        improver.run(int(turn * P[40]) if not prover.has_branched else int(turn * P[42]))
        prover.run(turn)
        if prover.has_branched and turn > P[44] * best.ticks.size:
            guesser.run(int(turn * P[43]))
        turn = min(2 * turn, _LONGEST_TURN)


def _exercise() -> None:
    pass
