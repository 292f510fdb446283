"""Steps 1 and 7: the candidate list, in LIFO or best-bound order.

A problem is stored as its parent and one fixed variable. On the stack, the parent is a place in
the node's trail. On the heap it is a copy, and there are only so many: while all are in use, the
problem in hand is finished on the stack. LIFO order is the case of no copies at all.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.jit.kernels import kernel
from knapbb.paper.node import LARGEST, Ints, Node, fix, restore, save, undo

BOUND, MACHINE, JOB, VALUE, PARENT, AGE = range(6)  # the columns of a problem
STACKED, HEAPED, ADDED = range(3)
_COLUMNS = 6
_HEAP_BYTES = 64 * 2**20


class Candidates(NamedTuple):
    """The problems that wait."""

    stack: Ints
    problems: Ints  # those of the heap, by slot
    parents: NDArray[np.bool_]  # by slot
    heap: NDArray[np.int32]  # slots: a binary heap of those in use, then the unused
    sizes: Ints  # indexed by STACKED, HEAPED and ADDED


def heap_slots(node: Node) -> int:
    """How many problems fit in the memory set aside for best-bound order."""
    return _HEAP_BYTES // (node.ticks.size + 8 * _COLUMNS + 4)


def new_candidates(node: Node, slots: int) -> Candidates:
    """An empty list. Its pages are touched only as they fill."""
    return Candidates(
        np.empty((node.ticks.size + 1, _COLUMNS), np.int64),  # each level removes an option
        np.empty((slots, _COLUMNS), np.int64),
        np.empty((slots, *node.ticks.shape), np.bool_),
        np.arange(slots, dtype=np.int32),
        np.zeros(3, np.int64),
    )


@kernel
def has_heap_room(waiting: Candidates) -> bool:
    """Whether two more problems can go on the heap."""
    return waiting.sizes[STACKED] == 0 and waiting.sizes[HEAPED] + 2 <= len(waiting.heap)


@kernel
def add(waiting: Candidates, node: Node, on_heap: bool, problem: tuple[int, int, int, int]) -> None:
    """Add the child of `node` with this bound, machine, job and value."""
    if on_heap:
        slot = waiting.heap[waiting.sizes[HEAPED]]
        row = waiting.problems[slot]
        save(node, waiting.parents[slot])
    else:
        row = waiting.stack[waiting.sizes[STACKED]]
    row[BOUND], row[MACHINE], row[JOB], row[VALUE] = problem
    row[PARENT], row[AGE] = node.removals[0], waiting.sizes[ADDED]
    waiting.sizes[ADDED] += 1
    waiting.sizes[HEAPED if on_heap else STACKED] += 1
    if on_heap:
        _sift_up(waiting.heap, waiting.problems, waiting.sizes[HEAPED] - 1)


@kernel
def take(waiting: Candidates, node: Node, upper: int) -> int:
    """Remove the next problem and return its bound; load it unless it is fathomed."""
    if waiting.sizes[STACKED]:
        waiting.sizes[STACKED] -= 1
        row = waiting.stack[waiting.sizes[STACKED]]
        undo(node, row[PARENT])
    else:
        waiting.sizes[HEAPED] -= 1
        slot = _pop(waiting.heap, waiting.problems, waiting.sizes[HEAPED])
        row = waiting.problems[slot]
        if row[BOUND] < upper:
            restore(node, waiting.parents[slot])
    if row[BOUND] < upper:
        fix(node, row[MACHINE], row[JOB], row[VALUE])
    return row[BOUND]


def peek(waiting: Candidates) -> Ints | None:
    """The row of the problem that `take` would remove, if there is one."""
    if waiting.sizes[STACKED]:
        return np.array(waiting.stack[waiting.sizes[STACKED] - 1])
    return np.array(waiting.problems[waiting.heap[0]]) if waiting.sizes[HEAPED] else None


def least_bound(waiting: Candidates) -> int:
    """No waiting problem holds a schedule shorter than this."""
    bound = int(waiting.stack[: waiting.sizes[STACKED], BOUND].min(initial=LARGEST))
    if waiting.sizes[HEAPED]:
        bound = min(bound, int(waiting.problems[waiting.heap[0], BOUND]))
    return bound


@kernel
def _precedes(problems: Ints, a: int, b: int) -> bool:
    """Among equal bounds the newest goes first, which leads down to schedules."""
    if problems[a, BOUND] != problems[b, BOUND]:
        return problems[a, BOUND] < problems[b, BOUND]
    return problems[a, AGE] > problems[b, AGE]


@kernel
def _sift_up(heap: NDArray[np.int32], problems: Ints, place: int) -> None:
    while place and _precedes(problems, heap[place], heap[(place - 1) // 2]):
        above = (place - 1) // 2
        heap[place], heap[above] = heap[above], heap[place]
        place = above


@kernel
def _pop(heap: NDArray[np.int32], problems: Ints, size: int) -> int:
    """Move the first slot to just past the `size` that remain, and return it."""
    heap[0], heap[size] = heap[size], heap[0]
    place = 0
    while 2 * place + 1 < size:
        below = 2 * place + 1
        if below + 1 < size and _precedes(problems, heap[below + 1], heap[below]):
            below += 1
        if not _precedes(problems, heap[below], heap[place]):
            break
        heap[place], heap[below] = heap[below], heap[place]
        place = below
    return heap[size]
