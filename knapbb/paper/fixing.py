"""Fixes at 0 the variables whose branch at 1 would be fathomed at once.

A schedule better than the incumbent has every load at most `upper` - 1, so L(u) is at most that
too. The difference is the node's slack. All sums here are in units of multiplier * ticks >> shift.
"""

from knapbb.jit.kernels import kernel
from knapbb.paper.node import Ints, Node, remove, weighted

# A machine with more free variables than this is taken to be able to fill up.
FEW_VARIABLES = 32


@kernel
def unusable_capacity(node: Node, weights: Ints, upper: int, times: Ints, counts: Ints) -> int:
    """How much of the surrogate's right side is room that no schedule of the node can fill.

    If only k of a machine's free jobs fit together, it gains at most the k longest. Summing the
    rows of (2) would lend the rest of its room to the other machines. `times` and `counts` are
    scratch space, with a row of FEW_VARIABLES for each machine.
    """
    for i in range(len(counts)):
        counts[i] = 0
    for j in range(len(node.choices)):
        for place in range(node.choices[j] if node.choices[j] > 1 else 0):
            i = node.options[j, place]
            if counts[i] < FEW_VARIABLES:
                times[i, counts[i]] = node.ticks[j, i]
            counts[i] += 1
    unusable = 0
    for i in range(len(counts)):
        if weights[i] and counts[i] <= FEW_VARIABLES:
            room = upper - 1 - node.fixed_load[i]
            unusable += weights[i] * (_room_left(times[i], counts[i], room) >> node.shift)
    return unusable


@kernel
def _room_left(times: Ints, count: int, room: int) -> int:
    """The room less the k longest times, where k is how many of the shortest fit."""
    for end in range(1, count):
        time, place = times[end], end
        while place and times[place - 1] > time:
            times[place] = times[place - 1]
            place -= 1
        times[place] = time
    shortest = longest = 0
    for k in range(count):
        shortest += times[k]
        if shortest > room:
            break
        longest += times[count - 1 - k]
    return max(0, room - longest)


@kernel
def fix_by_reduced_cost(node: Node, weights: Ints, least: Ints, slack: int) -> bool:
    """Remove each pair that would raise L(u) by more than the slack; say if that settled a job.

    `least` holds the jobs' terms of L(u). Their own pairs stay, as the slack is not negative.
    """
    settled = False
    for j in range(len(node.choices)):
        if node.choices[j] > 1:
            for place in range(node.choices[j] - 1, -1, -1):
                i = node.options[j, place]
                if weighted(node, weights, i, j) - least[j] > slack:
                    remove(node, j, place)
            settled |= node.choices[j] == 1
    return settled
