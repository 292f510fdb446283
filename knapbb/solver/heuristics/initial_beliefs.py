"""Starts belief propagation from the prices of the knapsack bound."""

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Ints, draw, fill
from knapbb.solver.bounds.fixing import fix_pairs
from knapbb.solver.bounds.prices import evaluate, restart
from knapbb.solver.bounds.propagation import ALIVE, gather, propagate
from knapbb.solver.heuristics.messages import GRAIN, NOISE, Beliefs, blank_beliefs
from knapbb.solver.tree.depth_first import TreeArrays

_LEAST_WASTE = 0.35  # ticks a machine, so that a slack of 0 does not freeze the beliefs at once
_FIXING_CELLS = 200_000  # rough losses will do for a start


def new_beliefs(
    tree: TreeArrays, capacity: Ints, rate: float, temperature: float, stream: Ints
) -> Beliefs | None:
    """Return the first beliefs for a fresh root, whose pairs are changed in the process.

    Return None if the root is already refuted, or has no free job.
    """
    pairs = tree.pairs
    beliefs = blank_beliefs(len(tree.schedule), int(pairs.start[-1]), capacity, rate, pairs.costs)
    return beliefs if _start_from_prices(tree, beliefs, temperature, stream) else None


@kernel
def _start_from_prices(
    tree: TreeArrays, beliefs: Beliefs, temperature: float, stream: Ints
) -> bool:
    """List the pairs with their first messages, and return whether there is a choice to make.

    Each job's field starts as beta * price, where beta spreads the slack evenly over the machines.
    A higher temperature lowers beta.
    """
    pairs, node, prices = tree.pairs, tree.node, tree.prices
    m = len(beliefs.load)
    if not propagate(pairs, node, beliefs.capacity, 0):
        return False
    count, shift = gather(pairs, node)
    if count == 0:
        return False
    free = node.free[:count]
    restart(prices, pairs, node, free, shift, count)
    slack = evaluate(prices, node, free, shift, tree.scratch)
    if slack < 0:
        return False
    tick = prices.scalars[0].tick / m  # the price of one shifted tick of capacity
    waste = prices.scalars[0].aim if len(pairs.costs) else _LEAST_WASTE * m * tick
    beta = m / (temperature * (slack + waste))
    beliefs.state[0].beta = beta * prices.scalars[0].rate
    fix_pairs(pairs, node, prices, shift, slack, 0, _FIXING_CELLS, tree.scratch)
    unit = max(1.0, GRAIN * (1 << shift) / (beta * tick))
    unit = 1.0 if unit < 2 else unit

    fill(beliefs.total, 0.0)
    listed = k = 0
    for i in range(m):
        beliefs.room[i] = beliefs.capacity[i] / unit
        beliefs.toll[i] = beta * unit * prices.value[i] / (node.room[i] + 1)
        for p in range(pairs.start[i], pairs.start[i + 1]):
            j, loss = pairs.job[p], 0
            if k < node.start[m] and node.pair[k] == p:
                loss = node.loss[0, k]
                k += 1
            if pairs.removed[p] == ALIVE:
                beliefs.job[listed], beliefs.weight[listed] = j, pairs.time[p] / unit
                beliefs.message[listed] = -beta * (prices.rounded[j] + loss)
                if node.placed[j] >= 0:
                    beliefs.message[listed] = -1e4  # no price; this makes its field large
                beliefs.bias[listed] = -NOISE * draw(stream, 1000) / 1000
                beliefs.total[j] += 1
                listed += 1
        beliefs.start[i + 1] = listed
    fewest = 1.0
    for j in range(len(beliefs.total)):
        fewest = min(fewest, beliefs.total[j])
    return fewest > 0
