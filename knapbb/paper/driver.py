"""Runs the paper's algorithm, or its heuristic alone, under the limits of a call."""

import dataclasses
import importlib
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from knapbb.instance import Instance, exact_times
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
from knapbb.paper.node import Floats, Ints, Node, new_node
from knapbb.paper.options import Options, checked_options
from knapbb.paper.trace import Trace, new_trace
from knapbb.paper.trees import branch_and_bound, counters
from knapbb.result import Result, Status, shown
from knapbb.runtime import clock
from knapbb.runtime.incumbent import Callback, Incumbent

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
    options = checked_options(
        multipliers,
        node_order,
        penalty,
        additions,
        shared_tree=shared_tree,
        load_limit=load_limit,
        slack_rows=slack_rows,
        round_down=round_down,
        fractional_penalty=fractional_penalty,
        unusable_room=unusable_room,
        reduced_costs=reduced_costs,
        dominant_branching=dominant_branching,
    )
    best = Incumbent(instance, time_limit, gap, callback)
    best.stats.update(dict.fromkeys(counters(options), 0))
    tracer = new_trace(best, trace)
    with best:
        if multipliers == "dual":
            with clock.paused():
                importlib.import_module("knapbb.paper.duals")  # SciPy loads once, and slowly
        _drive(best, _algorithm(best, options, tracer), options.additions.load_limit)
        if tracer:
            tracer.end()
        return best.result()


def solve_heuristic(
    instance: Instance,
    *,
    time_limit: float = math.inf,
    gap: float = 0.0,
    callback: Callback | None = None,
) -> Result:
    """Step 0 alone. If it ends short of its simple bound, the status is within_gap."""
    with Incumbent(instance, time_limit, gap, callback) as best:
        ended = _drive(best, _heuristic(best))
        result = best.result()
    if ended and result.status is not Status.OPTIMAL:
        return dataclasses.replace(result, status=Status.WITHIN_GAP)
    return result


def _drive(best: Incumbent, slices: Iterator[None], longest_job: bool = True) -> bool:
    """Run slices of work until the run must stop, and say whether they ran out first."""
    best.raise_bound(simple_bound(best.ticks, longest_job))
    return not best.should_stop() and not any(best.should_stop() for _ in slices)


def _algorithm(best: Incumbent, options: Options, trace: Trace | None) -> Iterator[None]:
    rule = options.multipliers
    ascent = new_ascent(best.ticks.shape[1])
    if trace:
        trace.multipliers = ascent.best
    heuristic = _heuristic(best)
    yield from itertools.islice(heuristic, _HEAD_START)
    if rule != "equal" and next(heuristic, "ended") is None:
        yield
        yield from _subgradient(best, new_node(best.ticks, _root_pairs(best, options)), ascent)
    yield from heuristic
    best.stats["heuristic_makespan"] = shown(best.upper * exact_times(best.instance).grid.unit)
    allowed = _root_pairs(best, options)
    root = new_node(best.ticks, allowed)
    yield
    if rule != "equal":
        yield from _subgradient(best, root, ascent)
    if rule == "dual":
        yield from _exact_duals(best, root, allowed, ascent)
    yield from branch_and_bound(best, root, allowed, np.maximum(ascent.best, 1e-9), options, trace)


def _heuristic(best: Incumbent) -> Iterator[None]:
    for schedule in schedules(best.ticks):
        if schedule is not None:
            best.offer(schedule)
        yield


def _root_pairs(best: Incumbent, options: Options) -> NDArray[np.bool_]:
    """The pairs within the load limit, if any. While the gap is open, each job has one."""
    allowed = best.ticks >= 0
    return allowed & (best.ticks < best.upper) if options.additions.load_limit else allowed


def _subgradient(best: Incumbent, root: Node, ascent: Ascent) -> Iterator[None]:
    steps = max(1, min(_ROOT_STEPS, SLICE // best.ticks.size))
    begin_ascent(ascent, ascent.best)
    for _ in range(_ROOT_STEPS // steps):
        ascend(root, ascent, best.upper, steps, _ROOT_PATIENCE)
        _record_bound(best, root, ascent.best)
        yield
        if ascent.progress[STEP] < _LEAST_STEP:
            return


def _exact_duals(
    best: Incumbent, root: Node, allowed: NDArray[np.bool_], ascent: Ascent
) -> Iterator[None]:
    from knapbb.paper.duals import lp_duals

    for duals in lp_duals(best.ticks, allowed, ascent.best, best.deadline):
        if duals is not None:
            ascent.best[:] = duals
            _record_bound(best, root, duals)
        yield


def _record_bound(best: Incumbent, root: Node, multipliers: Floats) -> None:
    weights: Ints = np.empty(len(multipliers), np.int64)
    round_multipliers(multipliers, weights)
    bound, _ = lagrangian_bound(root, weights, np.empty(len(best.ticks), np.int64))
    best.raise_bound(min(bound, best.upper))
