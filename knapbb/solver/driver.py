"""The default method, from its settings to its result and certificate."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Any

from knapbb.errors import WriteError
from knapbb.instance import Form, Instance, terms
from knapbb.result import Result
from knapbb.runtime import clock
from knapbb.runtime.dask_client import dask_client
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
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
) -> Result:
    """Solve a table by the default method of `knapbb.solve`, and return the result."""
    proof = None if certificate is None else Proof(certificate)
    with ExitStack() as stack:
        long_run: dict[str, Any] = {}
        if scheduler is not None:
            with clock.paused():
                from knapbb.solver.cluster import Cluster

                client = stack.enter_context(dask_client(scheduler))
            long_run["cluster"] = Cluster(client, instance)
        run = Run(instance, time_limit, gap, callback)
        if checkpoint is not None:
            from knapbb.solver.checkpoint import opened

            folder = opened(os.fspath(checkpoint), run, proof is not None)
            long_run["checkpoint"] = stack.enter_context(folder)
        return run_to_end(SharedState(run, proof, threads), seed, **long_run)


vars(solve).update(form=Form.MERGED, takes_costs=True)


def run_to_end(
    shared: SharedState, seed: int, searches: Sequence[Search] = SEARCHES, **long_run: Any
) -> Result:
    """Run these searches until the run ends. Write the certificate, and return the result.

    `long_run` may name a checkpoint and a cluster for `search`.
    """
    result, proof = None, shared.proof
    with closing(shared), shared.run as run:
        try:
            search(shared, seed, searches, **long_run)
            any(run.must_stop() for _ in exact_finish(shared))
            if run.turn_to_costs():
                _lower_costs(shared, seed, searches, long_run)
            result = run.finish()
            if proof:
                proof.write(run.best)
        except WriteError as error:
            # A full disk must not cost the schedule.
            if "checkpoint" in long_run or (proof and error.path == proof.path):
                error.result = result or run.finish()
            raise
    return result


def _lower_costs(
    shared: SharedState, seed: int, searches: Sequence[Search], long_run: dict[str, Any]
) -> None:
    """Search for the cheapest schedule, once the run has turned to that question."""
    shared.close()
    run, costs = shared.run, terms(shared.run.model.instance).costs
    is_proved = bool(costs and not costs.is_tie_break)  # breaking ties is a short effort
    proof = shared.proof and shared.proof.turn_to_costs(is_proved)
    if not run.interrupted:
        with closing(SharedState(run, proof, shared.threads)) as cost_state:
            search(cost_state, seed, searches, **(long_run if is_proved else {}))


def exact_finish(shared: SharedState) -> Working[None]:
    """Decide the digits that the ticks round off, if the makespan in ticks is proved."""
    run = shared.run
    if run.model.is_rounded and run.best.lower == run.best.upper and not run.model.counts_machines:
        with clock.paused():
            from knapbb.solver.partitioning.finish import finish

        yield from finish(shared)
