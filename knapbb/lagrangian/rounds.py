"""Gives the searches turns of counted work, round after round, until the run must stop."""

import functools
import math
from concurrent.futures import ThreadPoolExecutor, wait

from knapbb.lagrangian.few_jobs import FewJobs
from knapbb.lagrangian.opening import settles
from knapbb.lagrangian.portfolio import Portfolio
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.structure import find_structure
from knapbb.lagrangian.structured_portfolio import StructuredPortfolio
from knapbb.lagrangian.turns import Search
from knapbb.runtime.incumbent import Incumbent

_FIRST_TURN = 300  # work a cell of the table: enough to settle most easy tables in one round
_LONGEST_TURN = 50_000_000  # beyond this, a search would wait too long for another's news
_POLL = 0.1  # seconds
_TURN_WORTH_THREADS = 1_000_000  # starting a thread costs about as much


def search(
    best: Incumbent, time_limit: float, threads: int, seed: int, proof: Proof | None
) -> None:
    """Search until the incumbent says stop. Other threads join once a first try has failed."""
    structure = find_structure(best.grid.ticks, len(best.instance.machines))
    if not structure and settles(best, seed, proof):
        return
    general = functools.partial(Portfolio, best, time_limit, threads, proof)
    portfolio = StructuredPortfolio(best, structure, proof, general) if structure else general()
    if best.lower >= best.sufficient_bound():
        return
    few_jobs = FewJobs(best, proof, bool(structure and structure.proportional))
    searches = [few_jobs, *portfolio.searches(seed)]
    turn = min(_FIRST_TURN * (structure or best.grid).ticks.size, _LONGEST_TURN)
    turn = _give_turns(best, searches, turn, _TURN_WORTH_THREADS if threads > 1 else math.inf)
    if best.should_stop():
        return

    def take_part(thread: int) -> None:
        try:
            own = [few_jobs, *portfolio.searches(seed + (thread << 32))] if thread else searches
            _give_turns(best, own, turn, math.inf)
        except BaseException:
            best.interrupted = True
            raise

    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(take_part, thread) for thread in range(1, threads)]
        take_part(0)
        while wait(others, _POLL).not_done:  # on Windows, Ctrl-C cannot end an untimed wait
            pass
    for other in others:
        other.result()


def _give_turns(best: Incumbent, searches: list[Search], turn: int, last: float) -> int:
    """Go round with doubling turns, below the size `last`, and return the size of the next."""
    while turn < last and not best.should_stop():
        spare = 0
        for part in searches:
            spare = part.take_turn(turn, spare)
        best.work += turn
        turn = min(2 * turn, _LONGEST_TURN)
    return turn
