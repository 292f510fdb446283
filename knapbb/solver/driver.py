"""The default method, from its settings to its result and certificate."""

import os
from collections.abc import Sequence
from contextlib import closing

from knapbb.errors import WriteError
from knapbb.instance import Form, Instance
from knapbb.result import Result
from knapbb.runtime.run import Callback, Run
from knapbb.solver.desk import Board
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
    """The default method of `knapbb.solve`."""
    proof = None if certificate is None else Proof(certificate)
    return conduct(Board(Run(instance, time_limit, gap, callback), proof, threads), seed)


solve.form = Form.MERGED  # type: ignore[attr-defined]


def conduct(board: Board, seed: int, searches: Sequence[Search] = SEARCHES) -> Result:
    """Take a run from its start to its end, with these searches."""
    result, proof = None, board.proof
    with closing(board), board.run as run:
        try:
            search(board, seed, searches)
            if run.model.grid.rounded and run.best.lower == run.best.upper:
                with run.clock.paused():
                    from knapbb.solver.partitioning.finish import finish

                finish(board)
            result = run.finish()
            if proof:
                proof.write(run.best)
        except WriteError as error:
            if proof and error.path == proof.path:  # a full disk must not cost the schedule
                error.result = result or run.finish()
            raise
    return result
