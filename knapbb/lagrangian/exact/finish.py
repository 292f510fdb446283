"""Settles the digits that the grid has rounded off, once the search on the grid has ended.

A schedule that is truly shorter than the best has loads of at most a few ticks more. Each way here
finds all such schedules that matter, and compares them in the true times.
"""

import math
from collections.abc import Callable, Generator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.writer import Spool, bare_step
from knapbb.lagrangian.arrays import Ints
from knapbb.lagrangian.bounds.surrogate import surrogate_bound
from knapbb.lagrangian.exact import subsets
from knapbb.lagrangian.exact.rounded import RoundedIncumbent
from knapbb.lagrangian.exact.trees import by_trees
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.window.exchanges import new_exchanges
from knapbb.lagrangian.window.steps import decide, list_window
from knapbb.lagrangian.window.windows import BITS, GROUP, LOAD, MASK, Windows

# What writes the steps of a proof, and its groups of machines.
Argument = tuple[Callable[[Spool], None], list[int] | None]
Attempt = Generator[int, None, Argument | None]  # it yields its counted work

# The finish may take about half a second, and then several times as long as the search did.
_LEAST_WORK, _WORK_A_TURN = 500_000_000, 50
_MOST_CELLS = 200_000
_MOST_SETS = 1 << 18
_DOUBT_COST = 3000  # of summing one set's true times


def finish(best: RoundedIncumbent, proof: Proof | None, gap: float) -> None:
    """Prove the best schedule optimal, or find the one that is. Within `gap`, only at sight."""
    n, m = best.instance.shape
    doubt = max(best.loads) - best.lower * best.grid.unit
    if not doubt:
        return
    search = doubt / max(best.loads) > gap
    argument: Argument | None = None
    if _is_pinned(best):
        argument = _steps(bare_step("refuted")), [0] * m if best.table.is_flat else None
    elif search and n <= subsets.MOST_JOBS:
        argument = _run(best, _by_subsets(best), math.inf)
    elif search and n * m <= _MOST_CELLS:
        argument = _run(best, _by_search(best, proof), _LEAST_WORK + _WORK_A_TURN * best.work)
    if argument:
        if proof:
            proof.keep_exact(best.target + 1, *argument)
        best.prove()


def _run(best: RoundedIncumbent, attempt: Attempt, budget: float) -> Argument | None:
    try:
        while budget > 0 and not best.must_stop():
            budget -= next(attempt)
    except StopIteration as end:
        argument: Argument | None = end.value
        return argument
    return None


def _steps(*steps: str) -> Callable[[Spool], None]:
    return lambda out: out.add(steps)


def _is_pinned(best: RoundedIncumbent) -> bool:
    """Whether some machine that ends last has only jobs that would end no sooner anywhere else.

    That covers a single machine, and a makespan that equals the longest job.
    """
    table, makespan = best.table, max(best.loads)
    jobs = np.flatnonzero(np.array([load == makespan for load in best.loads])[best.assignment])
    machines = best.assignment[jobs]
    times = table.stored[jobs]
    own = np.arange(len(jobs)), 0 if table.is_flat else machines
    counts = times[own] > 0
    if not table.is_flat:
        times[own] = np.inf
    # Rounding to floats keeps the order, so only a tie needs the true time.
    sooner = times < float(makespan)
    for k, i in np.argwhere(times == float(makespan)).tolist():
        sooner[k, i] = table.value(jobs[k], i) < makespan
    return len(np.setdiff1d(machines, machines[counts & sooner.any(axis=1)])) > 0


def _true_times(best: RoundedIncumbent) -> tuple[NDArray[Any], int]:
    """The table as Python's whole numbers, and their denominator. A forbidden pair has -1."""
    cells = np.argwhere(best.grid.ticks >= 0).tolist()
    values = [best.table.value(j, i) for j, i in cells]
    scale = math.lcm(*{value.denominator for value in values})
    times = np.full(best.grid.ticks.shape, -1, object)
    times[best.grid.ticks >= 0] = [v.numerator * (scale // v.denominator) for v in values]
    return np.broadcast_to(times, best.instance.shape), scale


def _by_subsets(best: RoundedIncumbent) -> Attempt:
    times, scale = _true_times(best)
    lower, tries = math.ceil(best.lower * best.grid.unit * scale), 0
    while lower < (upper := int(max(best.loads) * scale)):
        target = subsets.next_target(lower, upper, tries)
        if (found := subsets.schedule_within(times, target)) is None:
            lower = target + 1
        else:
            best.offer_exact(found)
        tries += 1
        yield 0
    return _steps(*subsets.STEPS), [0] * times.shape[1] if best.table.is_flat else None


def _by_search(best: RoundedIncumbent, proof: Proof | None) -> Attempt:
    """By the tree where it tells the machines apart, and else by the window search."""
    n, m = best.instance.shape
    if best.table.is_flat and n >= BITS:
        return None
    surrogate = surrogate_bound(best, target=best.target)
    if n < BITS:
        times, scale = _true_times(best)
        ranks = np.unique(times, return_inverse=True)[1].reshape(n, m)
        ranks[best.ticks < 0] = n * m
        windows = Windows(best.ticks, ranks, best.target + 1, surrogate.weights)
        twins = len(windows.weights) < m
        if n + len(windows.weights) <= BITS and (twins or windows.are_alike()):
            return (yield from _by_windows(best, windows, times, scale))
    write_steps = yield from by_trees(best, surrogate, proof)
    return (write_steps, None) if write_steps else None


def _by_windows(
    best: RoundedIncumbent, windows: Windows, times: NDArray[Any], scale: int
) -> Attempt:
    """List the sets by their ticks, and drop those whose true load is no less than the makespan."""
    n, target = len(times), best.target
    sets, top = yield from list_window(windows, target, target, _MOST_SETS)
    if top < target:
        return None
    exchanges, columns = new_exchanges(windows, n), windows.first
    doubtful = np.flatnonzero(sets[LOAD] > target - n)
    yield _DOUBT_COST * len(doubtful)
    held: Ints = sets[MASK, doubtful, None] >> np.arange(n) & 1
    groups = sets[GROUP, doubtful]
    loads = np.array(
        [times[h == 1, columns[g]].sum() for h, g in zip(held, groups, strict=True)], object
    )
    while True:
        short = np.delete(sets, doubtful[loads >= int(max(best.loads) * scale)], axis=1)
        short = short.compress(windows.admits(short, best.target), axis=1)
        outcome = yield from decide(best, windows, exchanges, short, best.target)
        if isinstance(outcome, str):
            return _steps(outcome, bare_step("refuted")), windows.groups
        best.offer_exact(outcome)
