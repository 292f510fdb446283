"""Removes pairs by the knapsack bound.

Putting job j on machine i forces it into that knapsack and out of all others. If their values
together fall by more than the slack, no schedule within the target uses the pair. A job
that costs more than its price has the price 0 in its knapsack, and forcing it in loses the rest.
"""

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import fill
from knapbb.solver.bounds.prices import Prices
from knapbb.solver.bounds.propagation import Node, Pairs
from knapbb.solver.knapsack.dynamic_program import Scratch
from knapbb.solver.knapsack.losses import losses


@kernel
def fix_pairs(
    pairs: Pairs,
    node: Node,
    prices: Prices,
    shift: int,
    slack: int,
    depth: int,
    cells: int,
    scratch: Scratch,
) -> int:
    """Remove the pairs that the last evaluated prices rule out, and return their number.

    Each knapsack may use a table of `cells` cells. Afterwards, `node.loss[0]` says for each item
    how much all knapsacks together lose if its pair is used.
    """
    m = len(prices.value)
    loss_in, loss_out, everywhere_out = node.loss[0], node.loss[1], prices.cover
    for i in range(m):
        a, b = node.start[i], node.start[i + 1]
        losses(
            node.price[a:b],
            node.weight[a:b],
            node.room[i] >> shift,
            prices.value[i],
            slack,
            cells,
            node.long[0],
            node.packed[a:b],
            loss_in[a:b],
            loss_out[a:b],
            scratch,
        )
    fill(everywhere_out, 0)
    for k in range(node.start[m]):
        everywhere_out[node.job[k]] += loss_out[k]
    for k in range(node.start[m] if len(node.cost) else 0):
        loss_in[k] += max(0, node.cost[k] - prices.rounded[node.job[k]])
    removed = 0
    for k in range(node.start[m]):
        loss_in[k] += everywhere_out[node.job[k]] - loss_out[k]
        if loss_in[k] > slack:
            pairs.removed[node.pair[k]] = depth
            node.options[node.job[k]] -= 1
            removed += 1
    return removed
