"""The default method, from its settings to its result and certificate."""

import os
from collections.abc import Sequence
from contextlib import closing

from knapbb.errors import WriteError
from knapbb.instance import Form, Instance, terms
from knapbb.result import Result
from knapbb.runtime import clock
from knapbb.runtime.run import Callback, Run
from knapbb.solver.arrays import Working
from knapbb.solver.context import SharedState
from knapbb.solver.portfolio import SEARCHES, Search
from knapbb.solver.proof import Proof
from knapbb.solver.scheduler import search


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
    """Solve a table by the default method of `knapbb.solve`, and return the result."""
    proof = None if certificate is None else Proof(certificate)
    return run_to_end(SharedState(Run(instance, time_limit, gap, callback), proof, threads), seed)


vars(solve).update(form=Form.MERGED, takes_costs=True)


def run_to_end(shared: SharedState, seed: int, searches: Sequence[Search] = SEARCHES) -> Result:
    """Run these searches until the run ends. Write the certificate, and return the result."""
    result, proof = None, shared.proof
    with closing(shared), shared.run as run:
        try:
            search(shared, seed, searches)
            any(run.must_stop() for _ in exact_finish(shared))
            if run.turn_to_costs():
                _lower_costs(shared, seed, searches)
            result = run.finish()
            if proof:
                proof.write(run.best)
        except WriteError as error:
            if proof and error.path == proof.path:  # a full disk must not cost the schedule
                error.result = result or run.finish()
            raise
    return result


def _lower_costs(shared: SharedState, seed: int, searches: Sequence[Search]) -> None:
    """Search for the cheapest schedule, once the run has turned to that question."""
    shared.close()
    run, costs = shared.run, terms(shared.run.model.instance).costs
    proof = shared.proof and shared.proof.turn_to_costs(bool(costs and not costs.is_tie_break))
    if not run.interrupted:
        with closing(SharedState(run, proof, shared.threads)) as cost_state:
            search(cost_state, seed, searches)


def exact_finish(shared: SharedState) -> Working[None]:
    """Decide the digits that the ticks round off, if the makespan in ticks is proved."""
    run = shared.run
    if run.model.is_rounded and run.best.lower == run.best.upper and not run.model.counts_machines:
        with clock.paused():
            from knapbb.solver.partitioning.finish import finish

        yield from finish(shared)
