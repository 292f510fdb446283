"""Surrogate multipliers, by subgradient optimisation of the Lagrangian of (2).

Price row r of (2) at u(r), and write u(b) = 1 - (the sum of the others) for the bottleneck. The
Lagrangian is then L(u) = sum over jobs of min over i of u(i) t(i, j), whichever machine b is. For
u >= 0 it is at most the u-weighted mean load of any schedule, hence at most its makespan.
"""

import math
from typing import NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.paper.node import LARGEST, WEIGHT_BITS, Floats, Ints, Node, weighted

STEP, BEST_VALUE, STALLED = range(3)
_LEAST_MULTIPLIER = 1e-9  # a multiplicative step could never leave 0


class Ascent(NamedTuple):
    """The state of a subgradient run."""

    best: Floats
    current: Floats
    loads: Floats
    progress: Floats  # indexed by STEP, BEST_VALUE and STALLED


def new_ascent(machines: int) -> Ascent:
    """A run that starts from equal multipliers."""
    equal = np.full(machines, 1 / machines)
    return Ascent(equal, equal.copy(), np.empty(machines), np.zeros(3))


@kernel
def begin_ascent(ascent: Ascent, start: Floats) -> None:
    """Start a run from these multipliers, which sum to 1."""
    for i in range(len(start)):
        ascent.best[i] = ascent.current[i] = start[i]
    ascent.progress[STEP] = 1.0
    ascent.progress[BEST_VALUE] = -1.0
    ascent.progress[STALLED] = 0.0


@kernel
def ascend(node: Node, ascent: Ascent, target: int, steps: int, patience: int) -> None:
    """Take Held-Karp steps toward `target`, halving them after `patience` steps without a gain.

    The subgradient is each machine's load less L(u). A step scales each multiplier instead of
    adding to it, as those of fast and slow machines lie orders of magnitude apart.
    """
    u, loads, progress = ascent.current, ascent.loads, ascent.progress
    for _ in range(steps):
        value = _lagrangian(node, u, loads)
        progress[STALLED] += 1
        if value > progress[BEST_VALUE]:
            progress[BEST_VALUE], progress[STALLED] = value, 0.0
            for i in range(len(u)):
                ascent.best[i] = u[i]
        elif progress[STALLED] >= patience:
            progress[STEP], progress[STALLED] = progress[STEP] / 2, 0.0
        norm = 0.0
        for i in range(len(u)):
            norm += u[i] * (loads[i] - value) * (loads[i] - value)
        if norm == 0 or value > target - 1:
            progress[STEP] = 0.0
            return
        length = progress[STEP] * (target - value) / norm
        total = 0.0
        for i in range(len(u)):
            change = min(1.0, max(-1.0, length * (loads[i] - value)))
            u[i] = max(_LEAST_MULTIPLIER, u[i] * math.exp(change))
            total += u[i]
        for i in range(len(u)):
            u[i] /= total


@kernel
def _lagrangian(node: Node, u: Floats, loads: Floats) -> float:
    for i in range(len(u)):
        loads[i] = node.fixed_load[i]
    for j in range(len(node.choices)):
        if node.choices[j] > 1:
            least, choice = math.inf, node.options[j, 0]
            for place in range(node.choices[j]):
                i = node.options[j, place]
                if u[i] * node.ticks[j, i] < least:
                    least, choice = u[i] * node.ticks[j, i], i
            loads[choice] += node.ticks[j, choice]
    value = 0.0
    for i in range(len(u)):
        value += u[i] * loads[i]
    return value


@kernel
def round_multipliers(u: Floats, weights: Ints) -> None:
    """Set `weights` to integers in proportion to u that sum to 2**WEIGHT_BITS, or to 0 if u is.

    Every bound is computed from such weights, so no error in u can make one invalid.
    """
    total, largest = 0.0, 0
    for i in range(len(u)):
        total += max(0.0, u[i])
        if u[i] > u[largest]:
            largest = i
    left = 1 << WEIGHT_BITS if total > 0 else 0
    factor = left / total if total > 0 else 0.0
    for i in range(len(u)):
        weights[i] = min(left, int(max(0.0, u[i]) * factor + 0.5))
        left -= weights[i]
    weights[largest] += left


@kernel
def lagrangian_bound(node: Node, weights: Ints, least: Ints) -> tuple[int, int]:
    """L(weights) in integers: rounded up to ticks, and as the sum of the jobs' terms `least`."""
    total = 0
    for j in range(len(node.choices)):
        term = LARGEST
        for place in range(node.choices[j]):
            i = node.options[j, place]
            term = min(term, weighted(node, weights, i, j))
        least[j] = term
        total += least[j]
    return -(-total >> (WEIGHT_BITS - node.shift)), total
