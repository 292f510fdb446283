"""A schedule in which any machine's next jobs, and a machine to work on, are found at once."""

from typing import NamedTuple

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Flags, Ints, Record, draw

OVER, UNDER = range(2)


class Queues(NamedTuple):
    """A schedule, with each machine's jobs in a queue from `head` through `following` to `tail`.

    `excess` is each load less its capacity. `listed` names the machines whose excess is over the
    target and those under it, and some that were once.
    """

    machine: Ints
    following: Ints
    head: Ints
    tail: Ints
    length: Ints
    excess: Ints
    listed: Ints
    is_listed: Flags
    counts: Ints
    stream: Ints
    state: Record


@kernel
def enqueue_all(ticks: Ints, column: Ints, queues: Queues, assignment: Ints) -> None:
    for j in range(len(assignment)):
        enqueue(queues, j, assignment[j], ticks[j, column[assignment[j]]])


@kernel
def enqueue(queues: Queues, j: int, i: int, time: int) -> None:
    if queues.length[i]:
        queues.following[queues.tail[i]] = j
    else:
        queues.head[i] = j
    queues.machine[j], queues.tail[i] = i, j
    queues.length[i] += 1
    queues.excess[i] += time


@kernel
def relist(queues: Queues, i: int, target: int, step: int) -> None:
    side = OVER if queues.excess[i] > target else UNDER
    if not (target - step < queues.excess[i] <= target or queues.is_listed[side, i]):
        queues.listed[side, queues.counts[side]], queues.is_listed[side, i] = i, True
        queues.counts[side] += 1


@kernel
def pick(queues: Queues, column: Ints, step: Ints, target: int, side: int) -> int:
    """A random machine that is over the target, or that has room below it; -1 if there is none."""
    while queues.counts[side]:
        place = draw(queues.stream, queues.counts[side])
        i = queues.listed[side, place]
        if (
            queues.excess[i] > target
            if side == OVER
            else queues.excess[i] <= target - step[column[i]]
        ):
            return i
        queues.counts[side] -= 1
        queues.listed[side, place] = queues.listed[side, queues.counts[side]]
        queues.is_listed[side, i] = False
    return -1
