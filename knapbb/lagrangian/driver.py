"""Alternates the three searches under growing budgets of counted work, so that runs repeat."""

import math
import os
from concurrent.futures import Future, ThreadPoolExecutor

from knapbb.incumbent import Callback, Incumbent
from knapbb.instance import Instance
from knapbb.jit import warm_up
from knapbb.lagrangian.exercise import exercise
from knapbb.lagrangian.guesser import Guesser, Plan
from knapbb.lagrangian.improver import Improver
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.prover import Prover
from knapbb.lagrangian.surrogate import Surrogate, surrogate_bound
from knapbb.result import Result

_FIRST_TURN = 300  # work a cell of the table
_LONGEST_TURN = 50_000_000
_TURN_WORTH_THREADS = 1_000_000
_LEAST_TIME = 0.02  # what a search gets when loading the kernels has used up the limit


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
    proof = None if certificate is None else Proof(certificate, len(instance.jobs))
    best = Incumbent(instance, time_limit, gap, callback)
    with best:
        best.discount(warm_up(exercise), at_least=min(time_limit, _LEAST_TIME))
        surrogate = surrogate_bound(best, _surrogate_passes(time_limit))
        best.raise_bound(surrogate.bound)
        if best.lower < best.sufficient_bound():
            _Search(best, surrogate, threads, proof).run(seed)
        if proof:
            proof.write(best, surrogate)
        return best.result()


def _surrogate_passes(time_limit: float) -> float:
    """Leaves most of the limit for the schedule, on a very large table.

    The limit is rounded to a power of two, since it arrives less a little time already spent.
    """
    return 5 + 25 * 2.0 ** round(math.log2(min(max(time_limit, 0.01), 1000)))


class _Search:
    """What the threads of one run share."""

    def __init__(
        self, best: Incumbent, surrogate: Surrogate, threads: int, proof: Proof | None
    ) -> None:
        self._best, self._surrogate, self._threads = best, surrogate, threads
        self._prover = Prover(best, surrogate, threads, proof)
        self._plan = Plan()

    def run(self, seed: int) -> None:
        """Search until the incumbent says stop. Other threads join once a first try has failed."""
        best = self._best
        worker = self.worker(seed)
        turn = min(_FIRST_TURN * best.ticks.size, _LONGEST_TURN)
        if self._threads == 1:
            self.alternate(worker, turn, last=None)
            return
        turn = self.alternate(worker, turn, last=_TURN_WORTH_THREADS)
        if best.should_stop():
            return
        with ThreadPoolExecutor(self._threads - 1) as pool:
            others = [
                pool.submit(lambda k: self.alternate(self.worker(k), turn, None), seed + (k << 32))
                for k in range(1, self._threads)
            ]
            for other in others:
                other.add_done_callback(self._stop_on_error)
            try:
                self.alternate(worker, turn, last=None)
            except BaseException:
                best.interrupted = True
                raise
        for other in others:
            other.result()

    def worker(self, seed: int) -> tuple[Improver, Guesser]:
        """One thread's heuristics."""
        improver = Improver(self._best, self._surrogate, seed)
        return improver, Guesser(
            self._best, self._surrogate, self._prover, improver, self._plan, seed
        )

    def alternate(self, worker: tuple[Improver, Guesser], turn: int, last: int | None) -> int:
        """Take doubling turns, up to the size `last`, and return the size of the next."""
        best, prover = self._best, self._prover
        improver, guesser = worker
        lucky, first = True, True
        while not best.should_stop() and (last is None or turn < last):
            # Local search wins early or not at all, unless it is still making progress.
            lucky = improver.run(turn * 3 // 10 if lucky or not prover.has_branched else turn // 15)
            unused = prover.run(turn)
            if (prover.has_branched and not first) or (unused and prover.has_prices):
                # The more attempts fail, the likelier it is that only the tree can end the run.
                guesser.run(unused + turn * max(5, 600 // (20 + self._plan.failures)) // 10)
            elif unused:
                improver.run(unused)
            turn, first = min(2 * turn, _LONGEST_TURN), False
        return turn

    def _stop_on_error(self, future: "Future[int]") -> None:
        if future.exception() is not None:
            self._best.interrupted = True
