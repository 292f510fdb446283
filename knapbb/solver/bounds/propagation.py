"""The job-machine pairs that remain at a node of the tree, and what follows from them.

With costs, the limit on the total cost is one more capacity, after those of the machines.
"""

from typing import Annotated, NamedTuple

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Flags, Floats, Ints, Ints32, copy, fill
from knapbb.solver.bounds.ascent import Surrogate
from knapbb.solver.knapsack.expanding import LONGEST

ALIVE = 1 << 30

_WIDEST = 1 << 17  # capacities in a knapsack table
_MOST_CELLS = 1 << 26  # what the certificate format allows one knapsack
# Capacities an item. A knapsack of few items is cheaper to branch on than to solve exactly, and one
# that must lose bits anyway gains little from a wide table.
_EXACT_WIDTH, _ROUNDED_WIDTH = 1200, 64
# Free jobs a machine, from which a table's rounding would add up to more than it is worth.
_MANY_JOBS = 4


class Pairs(NamedTuple):
    """Pairs by machine, shortest first: machine i has those from start[i] up to start[i + 1].

    `removed` is the depth at which a pair fell, or ALIVE. It is all that backtracking must undo.
    `usage` is how often recent knapsacks held the pair. `costs` is the table of costs, with a row a
    job and a column a machine. It has no rows if only the capacities matter.
    """

    start: Annotated[Ints, "machines + 1"]
    job: Annotated[Ints32, "most_pairs"]
    time: Annotated[Ints, "most_pairs"]
    removed: Annotated[Ints32, "most_pairs"]
    usage: Annotated[Floats, "most_pairs"]
    costs: Ints


class Node(NamedTuple):
    """What is left to decide at a node: the `free` jobs, and a knapsack for each machine.

    `options` counts each job's pairs. A job with one pair left is `placed` on that machine, and the
    others hold -1. Machine i has `room[i]` left, and the items from start[i] up to start[i + 1].
    Each item has a `pair`, `job`, `weight` and `price`, is `packed` or not, and has a `loss` (see
    `fixing`). `long[0]` says that the weights are too long for tables. `buckets` is for sorting.

    With costs, the last entry of `room` is what the free jobs may still cost, and `cost` is each
    item's cost on the scale of the prices.
    """

    placed: Annotated[Ints, "jobs"]
    options: Annotated[Ints, "jobs"]
    free: Annotated[Ints, "jobs"]
    room: Annotated[Ints, "limits"]
    start: Annotated[Ints, "machines + 1"]
    pair: Annotated[Ints32, "most_pairs + 1"]
    job: Annotated[Ints32, "most_pairs"]
    weight: Annotated[Ints32, "most_pairs"]
    price: Annotated[Ints32, "most_pairs"]
    cost: Annotated[Ints32, "most_costs"]
    packed: Annotated[Flags, "most_pairs"]
    loss: Annotated[Ints, 2, "most_pairs"]
    long: Annotated[Flags, 1]
    buckets: Annotated[Ints32, 257]


@kernel
def list_pairs(
    ticks: Ints, capacity: Ints, bound: Surrogate, pairs: Pairs, node: Node, begin: int, end: int
) -> bool:
    """List the pairs that the surrogate bound leaves on machines `begin` up to `end`.

    Return False if the pairs are too many. The node's arrays serve only as working space.
    """
    jobs, times = node.free, node.options
    (weights, shift, cheapest, _), costs = bound, pairs.costs
    pairs.start[0], slack = 0, -bound.value
    for i in range(len(capacity)):
        slack += weights[i] * (capacity[i] >> shift)
    for i in range(begin, end):
        count = 0
        for j in range(len(ticks)):
            time = ticks[j, i]
            jobs[count], times[count] = j, time
            weighted = weights[i] * (time >> shift)
            weighted += weights[-1] * costs[j, i] if len(costs) else 0
            cheap = weighted - cheapest[j] <= slack
            count += (time >= 0) & (time <= capacity[i]) & cheap
        a = pairs.start[i]
        b = pairs.start[i + 1] = a + count
        if b > len(pairs.job):
            return False
        _sort(times[:count], jobs[:count], pairs.time[a:b], pairs.job[a:b], node.buckets)
        fill(pairs.removed[a:b], ALIVE)
        fill(pairs.usage[a:b], 0.0)
    return True


@kernel
def _sort(key: Ints, tag: Ints, sorted_key: Ints, sorted_tag: Ints32, buckets: Ints32) -> None:
    """Write the keys in rising order, with their tags. `key` and `tag` are overwritten.

    This is a radix sort, a byte at a time.
    """
    low, high, shift = 1 << 62, 0, 0
    for k in range(len(key)):
        low, high = min(low, key[k]), max(high, key[k])
    while len(key):
        used = min((high - low) >> shift, 255) + 1
        fill(buckets[: used + 1], 0)
        for k in range(len(key)):
            buckets[((key[k] - low) >> shift & 255) + 1] += 1
        for digit in range(used):
            buckets[digit + 1] += buckets[digit]
        for k in range(len(key)):
            digit = (key[k] - low) >> shift & 255
            sorted_key[buckets[digit]], sorted_tag[buckets[digit]] = key[k], tag[k]
            buckets[digit] += 1
        shift += 8
        if shift == 64 or not (high - low) >> shift:
            return
        copy(sorted_key, key)
        copy(sorted_tag, tag)


@kernel
def compact(pairs: Pairs) -> None:
    """Drop the removed pairs from the list. Call this only at the root, where none returns."""
    count = first = 0
    for i in range(len(pairs.start) - 1):
        for p in range(first, pairs.start[i + 1]):
            if pairs.removed[p] == ALIVE:
                pairs.job[count], pairs.time[count] = pairs.job[p], pairs.time[p]
                pairs.removed[count], pairs.usage[count] = ALIVE, pairs.usage[p]
                count += 1
        first, pairs.start[i + 1] = pairs.start[i + 1], count


@kernel
def propagate(pairs: Pairs, node: Node, capacity: Ints, depth: int) -> bool:
    """Place each job with one pair left, and remove pairs that no longer fit, until stable.

    Returns False if a job has no machine or a capacity is exceeded.
    """
    m = len(pairs.start) - 1
    fill(node.options, 0)
    fill(node.placed, -1)
    copy(capacity, node.room)
    for p in range(pairs.start[m]):
        node.options[pairs.job[p]] += pairs.removed[p] == ALIVE
    changed = True
    while changed:
        changed = False
        for i in range(m):
            for p in range(pairs.start[i], pairs.start[i + 1]):
                j = pairs.job[p]
                if (pairs.removed[p] == ALIVE) & (node.options[j] == 1) & (node.placed[j] < 0):
                    node.placed[j] = i
                    node.room[i] -= pairs.time[p]
                    if len(pairs.costs):
                        node.room[m] -= pairs.costs[j, i]
            if node.room[i] < 0:
                return False
            p = pairs.start[i + 1] - 1
            while p >= pairs.start[i] and pairs.time[p] > node.room[i]:
                j = pairs.job[p]
                if pairs.removed[p] == ALIVE and node.placed[j] < 0:
                    pairs.removed[p] = depth
                    node.options[j] -= 1
                    changed |= node.options[j] == 1
                p -= 1
    fewest = 1
    for j in range(len(node.options)):
        fewest = min(fewest, node.options[j])
    return fewest > 0 and node.room[-1] >= 0


@kernel
def gather(pairs: Pairs, node: Node) -> tuple[int, int]:
    """List the free jobs and the knapsack items; return the number of jobs, and a shift.

    Where a table would be too large, weights and capacities lose their last `shift` bits. What
    fitted before still fits, so the bound stays valid.
    """
    m = len(pairs.start) - 1
    count = free = shift = most = 0
    for j in range(len(node.placed)):
        node.free[free] = j
        free += node.placed[j] < 0
    for i in range(m):
        node.start[i] = count
        total = 0
        for p in range(pairs.start[i], pairs.start[i + 1]):
            is_item = (pairs.removed[p] == ALIVE) & (node.placed[pairs.job[p]] < 0)
            node.pair[count] = p
            count += is_item
            total += pairs.time[p] * is_item
        node.room[i] = min(node.room[i], total)
        items = count - node.start[i] + 1
        widest = min(_WIDEST, _MOST_CELLS // items - 1, _EXACT_WIDTH * items)
        if node.room[i] > 2 * widest:
            widest = min(widest, _ROUNDED_WIDTH * items)
        while node.room[i] >> shift > widest:
            shift += 1
        most = max(most, node.room[i])
    node.start[m] = count
    node.long[0] = shift > 0 and free >= _MANY_JOBS * m
    while node.long[0] and shift and most >> shift - 1 <= LONGEST:
        shift -= 1
    for k in range(count):
        node.job[k], node.weight[k] = pairs.job[node.pair[k]], pairs.time[node.pair[k]] >> shift
    return free, shift


@kernel
def count_places(pairs: Pairs, node: Node) -> int:
    """Return the most free jobs that the machines can hold, if each takes its shortest.

    This is the knapsack bound with all prices 1. It needs no table, so it is exact even where the
    weights are shifted.
    """
    places = 0
    for i in range(len(node.start) - 1):
        room = node.room[i]
        for k in range(node.start[i], node.start[i + 1]):
            room -= pairs.time[node.pair[k]]
            if room < 0:
                break
            places += 1
    return places
