"""A candidate problem CP: the machines that each job may still take.

The paper has no variable for the bottleneck: a job stays there when all its x(i, j) are 0. Here
staying is one more option of the job, so that one node serves (P1) for every bottleneck. A variable
is at 0 when its option is gone, at 1 when it is the only one left, and free otherwise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.jit.kernels import kernel

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

WEIGHT_BITS = 19  # integer multipliers sum to 2**WEIGHT_BITS
LARGEST = 2**63 - 1


class Node(NamedTuple):
    """Job j may take the machines ``options[j, :choices[j]]``; those after them were removed."""

    ticks: Ints
    options: NDArray[np.int32]
    choices: Ints
    fixed_load: Ints  # of each machine, from the jobs with one option
    trail: NDArray[np.uint32]  # the job of each removal, for `undo`
    removals: Ints  # one number: the length of the trail
    shift: int  # bits dropped from each multiplier * time, so that their sums stay below 2**62


def new_node(ticks: Ints, allowed: NDArray[np.bool_]) -> Node:
    """A node with these pairs, of which each job needs at least one."""
    n, m = ticks.shape
    longest_total = sum(ticks.max(axis=1).tolist())
    node = Node(
        ticks,
        np.empty((n, m), np.int32),
        np.empty(n, np.int64),
        np.empty(m, np.int64),
        np.empty(n * m, np.uint32),
        np.zeros(1, np.int64),
        min(WEIGHT_BITS, max(0, longest_total.bit_length() + WEIGHT_BITS - 61)),
    )
    restore(node, allowed)
    return node


@kernel
def weighted(node: Node, weights: Ints, i: int, j: int) -> int:
    """``weights[i] * ticks[j, i] >> shift``, in two parts because the product may not fit."""
    time, shift = node.ticks[j, i], node.shift
    return weights[i] * (time >> shift) + (weights[i] * (time & (1 << shift) - 1) >> shift)


@kernel
def restore(node: Node, allowed: NDArray[np.bool_]) -> None:
    """Make the node hold exactly these pairs, with nothing to undo."""
    n, m = allowed.shape
    node.removals[0] = 0
    for i in range(m):
        node.fixed_load[i] = 0
    for j in range(n):
        count = 0
        for i in range(m):
            node.options[j, count] = i
            count += allowed[j, i]
        node.choices[j] = count
        if count == 1:
            node.fixed_load[node.options[j, 0]] += node.ticks[j, node.options[j, 0]]


@kernel
def save(node: Node, allowed: NDArray[np.bool_]) -> None:
    """Write down the node's pairs for `restore`."""
    n, m = allowed.shape
    for j in range(n):
        for i in range(m):
            allowed[j, i] = False
        for place in range(node.choices[j]):
            allowed[j, node.options[j, place]] = True


@kernel
def has_option(node: Node, i: int, j: int) -> bool:
    """Whether job j may still take machine i."""
    found = False
    for place in range(node.choices[j]):
        found |= node.options[j, place] == i
    return found


@kernel
def free_job(node: Node) -> int:
    """The first job with a free variable, or -1 if the node is a single schedule."""
    for j in range(len(node.choices)):
        if node.choices[j] > 1:
            return j
    return -1


@kernel
def remove(node: Node, j: int, place: int) -> None:
    """Remove one of two or more options. The last takes its place, so loop over them backwards."""
    last = node.choices[j] - 1
    node.options[j, place], node.options[j, last] = node.options[j, last], node.options[j, place]
    node.choices[j] = last
    node.trail[node.removals[0]] = j
    node.removals[0] += 1
    if last == 1:
        node.fixed_load[node.options[j, 0]] += node.ticks[j, node.options[j, 0]]


@kernel
def undo(node: Node, removals: int) -> None:
    """Go back to the node that had this many removals."""
    while node.removals[0] > removals:
        node.removals[0] -= 1
        j = node.trail[node.removals[0]]
        if node.choices[j] == 1:
            node.fixed_load[node.options[j, 0]] -= node.ticks[j, node.options[j, 0]]
        node.choices[j] += 1


@kernel
def fix(node: Node, i: int, j: int, value: int) -> None:
    """Step 7: fix the free x(i, j) at 0, or at 1 with the rest of its multiple choice at 0."""
    for place in range(node.choices[j] - 1, -1, -1):
        if (node.options[j, place] == i) != (value == 1):
            remove(node, j, place)
