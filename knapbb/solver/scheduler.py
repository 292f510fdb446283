"""Gives the searches turns of counted work, round after round, until the run must stop.

Work is counted and never timed, so a run on one thread repeats.
"""

import logging
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING

from knapbb.runtime.run import Run
from knapbb.solver.arrays import Working
from knapbb.solver.context import SearchContext, SharedState
from knapbb.solver.portfolio import SEARCHES, Search

if TYPE_CHECKING:  # most runs need neither, and do not load them
    from knapbb.solver.checkpoint import Checkpoint
    from knapbb.solver.cluster import Cluster

_FIRST_TURN = 300  # work a cell of the model: enough to solve most easy tables in one round
_FIRST_TURN_IN_LOTS = 200_000  # likewise, where a few cells stand for many pieces
_LONGEST_TURN = 50_000_000  # beyond this, a search would wait too long for another's news
_WORK_WORTH_THREADS = 1_000_000  # starting a thread costs about as much
_WORK_AN_ESTIMATE = 1_000_000_000  # on a tree before its first estimate, and between two of them
_POLL = 0.1  # seconds


class _ScheduledSearch:
    """A row of the table in one thread. Its module is loaded when its first turn comes."""

    def __init__(self, row: Search, shared: SharedState, seed: int) -> None:
        self._row, self._context = row, SearchContext(shared, seed, row.name)
        self._start = row.start_of(shared.run.model)
        self._working: Working[None] | None = None
        self.has_ended = self._start == math.inf

    def take_turn(self, turn: int, others: Sequence[Search]) -> Working[None]:
        """Work for its share of a turn of this length, if its start has come.

        A turn has at least one step, so that even a run with no time gets a fair schedule.
        """
        row, context = self._row, self._context
        if self._working is None:
            if context.run.work + turn < self._start or self._is_waiting(others):
                return
            if not row.applies(context.run):
                self._end()
                return
            self._share, self._working = row.share_of(context.model), row.load()(context)
        context.credit += math.ceil(turn * self._share * context.share_kept)
        while context.credit > 0 and not self.has_ended:
            if (work := next(self._working, None)) is None:
                self._end()
            context.credit -= work or 0
            yield work or 0

    def _is_waiting(self, others: Sequence[Search]) -> bool:
        """Return whether this search follows another that is in the run and needs no help yet."""
        follows = self._row.follows
        is_alone = follows is None or follows in self._context.shared.needs_help
        return not is_alone and any(other.name == follows for other in others)

    def _end(self) -> None:
        """Mark the search as ended, which lets the searches start that follow it."""
        self.has_ended = True
        self._context.ask_for_help()


def rounds(shared: SharedState, seed: int, rows: Sequence[Search], turn: int = 0) -> Working[None]:
    """Run the searches in rounds of turns that double in length, until they have all ended."""
    run, model = shared.run, shared.run.model
    least = max(turn, _FIRST_TURN_IN_LOTS if model.has_quantities else 0)
    turn = min(max(_FIRST_TURN * model.times.size, least), _LONGEST_TURN)
    searches = []
    for row in rows:  # most runs end in the first round, and never look at the later rows
        searches.append(search := _ScheduledSearch(row, shared, seed))
        yield from () if search.has_ended else search.take_turn(turn, rows)
    while searches := [search for search in searches if not search.has_ended]:
        run.end_round(turn)
        yield 0
        turn = min(2 * turn, _LONGEST_TURN)
        for search in searches:
            yield from search.take_turn(turn, rows)


def search(
    shared: SharedState,
    seed: int,
    rows: Sequence[Search] = SEARCHES,
    checkpoint: "Checkpoint | None" = None,
    cluster: "Cluster | None" = None,
) -> None:
    """Search until the run should stop. Other threads join once a first try has failed.

    With a checkpoint, all threads pause between two steps whenever a save is due.
    """
    run = shared.run
    if checkpoint:
        checkpoint.restore(shared)
        seed = (seed + run.work) % 2**31  # so that heuristics do not repeat their earlier attempts
    first_thread = rounds(shared, seed, rows)
    if run.best.lower < run.best.stopping_bound and _needs_more(run, first_thread):
        random = [row for row in rows if row.is_random]
        threads = [_with_upkeep(shared, first_thread, cluster)]
        for k in range(1, shared.threads):
            threads.append(rounds(shared, seed + (k << 32), random, _WORK_WORTH_THREADS))
        while checkpoint and _work(run, threads, checkpoint.interval):
            checkpoint.save(shared)
        if not checkpoint:
            _work(run, threads, math.inf)
    if cluster:
        cluster.recall()
    if checkpoint:
        checkpoint.save(shared)
    if shared.frontiers or "share_done" in run.stats:
        _estimate(shared)


def _needs_more(run: Run, first_thread: Working[None]) -> bool:
    """Make a first try on one thread, and return whether the run must go on after that."""
    for _ in first_thread:
        if run.should_stop():
            return False
        if run.work >= _WORK_WORTH_THREADS:
            return True
    return False


def _work(run: Run, threads: list[Working[None]], seconds: float) -> bool:
    """Advance each generator in a thread for so long, and return whether the run must go on."""
    end = run.clock.now() + seconds

    def take_part(working: Working[None]) -> bool:
        try:
            with run.clock:
                return any(run.should_stop() or run.clock.now() >= end for _ in working)
        except BaseException:
            run.cancel()
            raise

    with ThreadPoolExecutor(len(threads)) as pool:
        others = [pool.submit(take_part, working) for working in threads[1:]]
        has_more = take_part(threads[0])
        while wait(others, _POLL).not_done:  # on Windows, Ctrl-C cannot end an untimed wait
            pass
    return any([has_more, *(other.result() for other in others)]) and not run.should_stop()


def _with_upkeep(
    shared: SharedState, working: Working[None], cluster: "Cluster | None"
) -> Working[None]:
    """Yield a thread's work. Between its steps, serve the cluster and renew the estimate."""
    unreported = 0
    for work in working:
        if cluster:
            cluster.exchange(shared)
        if (unreported := unreported + work) >= _WORK_AN_ESTIMATE:
            unreported = 0
            _estimate(shared)
        yield work


def _estimate(shared: SharedState) -> None:
    """Put the share of the leading tree that is done into the run's stats, and log any change.

    There is no such share until a tree has run for a while, nor once its target is decided.
    """
    stats, share = shared.run.stats, None
    before = stats.pop("share_done", None)
    if tree := shared.leading_tree(_WORK_AN_ESTIMATE):
        with tree.lock:
            share = stats["share_done"] = 1 - tree.share_left()
    if share != before:
        logging.getLogger("knapbb.estimate").debug("share of the tree that is done: %s", share)
