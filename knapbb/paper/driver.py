"""Runs the paper's algorithm, or its heuristic alone, under the limits of a call."""

import dataclasses
import importlib
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.instance import Instance, exact_times
from knapbb.paper import search as tree
from knapbb.paper.candidates import heap_slots, least_bound, new_candidates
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
from knapbb.paper.surrogate import new_knapsack
from knapbb.result import Result, Status, shown
from knapbb.runtime import clock
from knapbb.runtime.incumbent import Callback, Incumbent

MULTIPLIERS = ("equal", "subgradient", "dual", "node")
NODE_ORDERS = ("lifo", "best")

_ROOT_STEPS, _ROOT_PATIENCE, _LEAST_STEP = 1000, 10, 1e-5
_NODE_STEPS = 10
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
    """
    _require_choice("multipliers", multipliers, MULTIPLIERS)
    _require_choice("node_order", node_order, NODE_ORDERS)
    if not isinstance(penalty, bool | np.bool_):
        raise InputError(f"penalty must be True or False, not {penalty!r}")
    best = Incumbent(instance, time_limit, gap, callback)
    best.stats.update(dict.fromkeys(tree.PRUNES, 0))
    with best:
        if multipliers == "dual":
            with clock.paused():
                importlib.import_module("knapbb.paper.duals")  # SciPy loads once, and slowly
        _drive(best, _algorithm(best, multipliers, node_order, bool(penalty)))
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


def _require_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _drive(best: Incumbent, slices: Iterator[None]) -> bool:
    """Run slices of work until the run must stop, and say whether they ran out first."""
    best.raise_bound(simple_bound(best.ticks))
    return not best.should_stop() and not any(best.should_stop() for _ in slices)


def _algorithm(best: Incumbent, rule: str, node_order: str, penalty: bool) -> Iterator[None]:
    ascent = new_ascent(best.ticks.shape[1])
    heuristic = _heuristic(best)
    yield from itertools.islice(heuristic, _HEAD_START)
    if rule != "equal" and next(heuristic, "ended") is None:
        yield
        yield from _subgradient(best, new_node(best.ticks, _useful_pairs(best)), ascent)
    yield from heuristic
    best.stats["heuristic_makespan"] = shown(best.upper * exact_times(best.instance).grid.unit)
    allowed = _useful_pairs(best)
    root = new_node(best.ticks, allowed)
    yield
    if rule != "equal":
        yield from _subgradient(best, root, ascent)
    if rule == "dual":
        yield from _exact_duals(best, root, allowed, ascent)
    # On a very large table, a node must still take no more than a few slices.
    node_steps = min(_NODE_STEPS, max(2, 4 * SLICE // root.ticks.size)) if rule == "node" else 0
    search = tree.new_search(root, np.maximum(ascent.best, 1e-9), node_steps, penalty)
    yield from branch_and_bound(best, search, root, heap_slots(root) if node_order == "best" else 0)


def _heuristic(best: Incumbent) -> Iterator[None]:
    for schedule in schedules(best.ticks):
        if schedule is not None:
            best.offer(schedule)
        yield


def _useful_pairs(best: Incumbent) -> NDArray[np.bool_]:
    """The pairs that a better schedule can use. While the gap is open, each job has one."""
    return (best.ticks >= 0) & (best.ticks < best.upper)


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


def branch_and_bound(
    best: Incumbent, search: tree.Search, root: Node, slots: int
) -> Iterator[None]:
    """Run the tree, and pass its schedules, bounds and counters to `best` after each slice."""
    knapsack, waiting = new_knapsack(root), new_candidates(root, slots)
    ascent = new_ascent(len(search.multipliers))
    begin_ascent(ascent, search.multipliers)
    rounds = max(1, SLICE // ((best.ticks.size + 50) * (2 + search.node_steps // 2)))
    state = search.state
    state[tree.BOUND] = best.lower
    over = False
    while not over:
        # With a gap allowed, nodes that cannot beat the incumbent by that much are fathomed too.
        cutoff = state[tree.UPPER] = best.sufficient_bound()
        over = tree.run(search, root, knapsack, ascent, waiting, rounds)
        best.nodes = int(state[tree.NODES])
        best.stats.update({name: int(state[place]) for name, place in tree.PRUNES.items()})
        if state[tree.UPPER] < cutoff:
            best.offer(search.incumbent)
        in_hand = state[tree.BOUND] if state[tree.OPEN] else cutoff
        best.raise_bound(min(state[tree.UPPER], in_hand, least_bound(waiting)))
        yield
