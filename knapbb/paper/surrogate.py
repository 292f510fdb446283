"""(P2): the multiple-choice knapsack left when the surrogate (5) replaces the rows of (2).

With multipliers that sum to `scale`, variable x(i, j) has the profit t(b, j) and the weight
t'(i, j) = scale * t(b, j) + w(i) t(i, j). The second term is called its cost. Constraint (7) then
reads: the total cost is at most scale * (load of b). Costs are rounded down, which only relaxes it.
"""

from typing import NamedTuple

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.paper.exact import product_less
from knapbb.paper.multipliers import round_multipliers
from knapbb.paper.node import LARGEST, WEIGHT_BITS, Floats, Ints, Node, weighted

ITEMS, FULL_LOAD, FORCED_COST = range(3)


class Knapsack(NamedTuple):
    """(P2) after dominance. An item is a job that can stay on b or leave it at a profit."""

    weights: Ints  # the surrogate multipliers w
    machine: Ints  # each job's lightest choice, or b if it has no reason or no way to leave
    profit: Ints  # t(b, j), or 0 if the job cannot stay
    cost: Ints  # of the choice in `machine`
    order: Ints  # the jobs, items first, by falling ratio of profit to weight
    totals: Ints  # indexed by ITEMS; FULL_LOAD, of b with all items; FORCED_COST, of the others
    scale: int


def new_knapsack(node: Node) -> Knapsack:
    """Room for the knapsacks of a search."""
    n, m = node.ticks.shape
    machine, profit, cost = np.zeros((3, n), np.int64)
    weights, order, totals = np.zeros(m, np.int64), np.arange(n), np.zeros(3, np.int64)
    return Knapsack(weights, machine, profit, cost, order, totals, 1 << WEIGHT_BITS - node.shift)


@kernel
def choose_weights(
    knapsack: Knapsack, u: Floats, b: int, reach: Ints, bound: int, scratch: Floats
) -> None:
    """Take w from u, leaving out each row of (2) whose machine cannot reach the node's bound.

    Such a row holds throughout the node, and would only lend its slack to the others.
    """
    for i in range(len(u)):
        scratch[i] = u[i] if i != b and reach[i] >= bound else 0.0
    round_multipliers(scratch, knapsack.weights)


@kernel
def build_knapsack(node: Node, knapsack: Knapsack, b: int) -> None:
    """Form (6)-(9) from `knapsack.weights`.

    All choices of a job have one profit, so Sinha & Zoltners' dominance leaves only the lightest.
    """
    items = full_load = forced_cost = 0
    for position in range(len(node.choices)):
        j = knapsack.order[position]
        least, machine, can_stay = LARGEST, b, False
        for place in range(node.choices[j]):
            i = node.options[j, place]
            if i == b:
                can_stay = True
            elif weighted(node, knapsack.weights, i, j) < least:
                least, machine = weighted(node, knapsack.weights, i, j), i
        profit, cost = node.ticks[j, b] if can_stay else 0, least
        if not can_stay:
            forced_cost += cost
        elif machine == b or profit == 0:
            machine, cost = b, 0
        else:
            knapsack.order[position], knapsack.order[items] = knapsack.order[items], j
            items += 1
        full_load += profit
        knapsack.machine[j], knapsack.profit[j], knapsack.cost[j] = machine, profit, cost
    knapsack.totals[ITEMS] = items
    knapsack.totals[FULL_LOAD] = full_load
    knapsack.totals[FORCED_COST] = forced_cost
    _sort_items(knapsack.order, knapsack.cost, knapsack.profit, knapsack.totals[ITEMS])


@kernel
def _sort_items(order: Ints, cost: Ints, profit: Ints, items: int) -> None:
    """Shell sort by cost / profit. The last node's order is nearly right, so few need no gap."""
    gap = items // 3 if items > 64 else 1
    while gap:
        for end in range(gap, items):
            j, position = order[end], end
            while position >= gap:
                other = order[position - gap]
                if not product_less(cost[j], profit[other], cost[other], profit[j]):
                    break
                order[position] = other
                position -= gap
            order[position] = j
        gap = (gap + 1) // 3
