"""Runs the paper's algorithm, or its heuristic alone, under the limits of a call."""

import dataclasses
import importlib
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from knapbb.instance import Instance
from knapbb.paper.heuristic import SLICE, schedules, simple_bound
from knapbb.paper.multipliers import (
    STEP,
    Ascent,
    ascend,
    begin_ascent,
    lagrangian_bound,
    new_ascent,
    round_multipliers,
)
from knapbb.paper.node import LARGEST, Floats, Ints, Node, new_node
from knapbb.paper.options import Options, checked_options
from knapbb.paper.trace import Trace, new_trace
from knapbb.paper.trees import branch_and_bound, counters
from knapbb.result import Result, Status, shown
from knapbb.runtime.run import Callback, Run

_ROOT_STEPS, _ROOT_PATIENCE, _LEAST_STEP = 1000, 10, 1e-5
_HEAD_START = 200  # slices of the heuristic, after which the bound no longer waits for it


def solve(
    instance: Instance,
    *,
    time_limit: float = math.inf,
    gap: float = 0.0,
    callback: Callback | None = None,
    multipliers: str = "subgradient",
    node_order: str = "lifo",
    penalty: bool = True,
    additions: bool = True,
    shared_tree: bool | None = None,
    load_limit: bool | None = None,
    slack_rows: bool | None = None,
    round_down: bool | None = None,
    fractional_penalty: bool | None = None,
    unusable_room: bool | None = None,
    reduced_costs: bool | None = None,
    dominant_branching: bool | None = None,
    trace: bool | Callable[[str], object] = False,
) -> Result:
    """Liu & Hwang's branch and bound.

    Parameters
    ----------
    instance, time_limit, gap, callback
        As in `knapbb.solve`.
    multipliers
        How to find the surrogate multipliers: "equal" weights, "subgradient" optimisation at the
        root, the exact LP "dual" at the root, or subgradient steps at each "node".
    node_order
        "lifo", or "best" bound first.
    penalty
        Whether to tighten each bound by step 5's dual simplex pivot.
    additions
        False runs the printed steps, with only the corrections that exactness needs.
    shared_tree, load_limit, slack_rows, round_down
    fractional_penalty, unusable_room, reduced_costs, dominant_branching
        Each switches one addition on or off, whatever `additions` says. See docs/paper.md.
    trace
        True prints the steps for a small table to standard error. A function gets each line.
    """
    options = checked_options(locals())
    run = Run(instance, time_limit, gap, callback)
    run.stats.update(dict.fromkeys(counters(options), 0))
    tracer = new_trace(run, trace)
    with run:
        if multipliers == "dual":
            with run.clock.paused():
                importlib.import_module("knapbb.paper.duals")  # SciPy loads once, and slowly
        _drive(run, _algorithm(run, options, tracer), options.additions.load_limit)
        if tracer:
            tracer.end()
        return run.finish()


def solve_heuristic(
    instance: Instance,
    *,
    time_limit: float = math.inf,
    gap: float = 0.0,
    callback: Callback | None = None,
) -> Result:
    """Step 0 alone. If it ends short of its simple bound, the status is within_gap."""
    with Run(instance, time_limit, gap, callback) as run:
        ended = _drive(run, _heuristic(run))
        result = run.finish()
    if ended and result.status is not Status.OPTIMAL:
        return dataclasses.replace(result, status=Status.WITHIN_GAP)
    return result


def _drive(run: Run, slices: Iterator[None], longest_job: bool = True) -> bool:
    """Run slices of work until the run must stop, and say whether they ran out first."""
    run.best.raise_bound(int(simple_bound(run.model.table, longest_job)))
    return not run.should_stop() and not any(run.should_stop() for _ in slices)


def _algorithm(run: Run, options: Options, trace: Trace | None) -> Iterator[None]:
    rule = options.multipliers
    ascent = new_ascent(run.model.table.shape[1])
    if trace:
        trace.multipliers = ascent.best
    heuristic = _heuristic(run)
    yield from itertools.islice(heuristic, _HEAD_START)
    if rule != "equal" and next(heuristic, "ended") is None:
        yield
        yield from _subgradient(run, new_node(run.model.table, _root_pairs(run, options)), ascent)
    yield from heuristic
    run.stats["heuristic_makespan"] = shown(run.best.upper * run.model.unit)
    allowed = _root_pairs(run, options)
    root = new_node(run.model.table, allowed)
    yield
    if rule != "equal":
        yield from _subgradient(run, root, ascent)
    if rule == "dual":
        yield from _exact_duals(run, root, allowed, ascent)
    yield from branch_and_bound(run, root, allowed, np.maximum(ascent.best, 1e-9), options, trace)


def _heuristic(run: Run) -> Iterator[None]:
    for schedule in schedules(run.model.table):
        if schedule is not None:
            run.best.offer_assignment(schedule)
        yield


def _root_pairs(run: Run, options: Options) -> NDArray[np.bool_]:
    """The pairs within the load limit, if any. While the gap is open, each job has one."""
    limit = int(run.best.upper) if options.additions.load_limit else LARGEST
    return (run.model.table >= 0) & (run.model.table < limit)


def _subgradient(run: Run, root: Node, ascent: Ascent) -> Iterator[None]:
    steps = max(1, min(_ROOT_STEPS, SLICE // run.model.table.size))
    begin_ascent(ascent, ascent.best)
    for _ in range(_ROOT_STEPS // steps):
        ascend(root, ascent, int(run.best.upper), steps, _ROOT_PATIENCE)
        _record_bound(run, root, ascent.best)
        yield
        if ascent.progress[STEP] < _LEAST_STEP:
            return


def _exact_duals(
    run: Run, root: Node, allowed: NDArray[np.bool_], ascent: Ascent
) -> Iterator[None]:
    from knapbb.paper.duals import lp_duals

    for duals in lp_duals(run.model.table, allowed, ascent.best, run):
        if duals is not None:
            ascent.best[:] = duals
            _record_bound(run, root, duals)
        yield


def _record_bound(run: Run, root: Node, multipliers: Floats) -> None:
    weights: Ints = np.empty(len(multipliers), np.int64)
    round_multipliers(multipliers, weights)
    bound, _ = lagrangian_bound(root, weights, np.empty(len(run.model.table), np.int64))
    run.best.raise_bound(min(int(bound), run.best.upper))
