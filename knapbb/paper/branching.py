"""Step 6: choose between the free variables of the largest and the smallest ratio."""

from typing import NamedTuple

from knapbb.paper.node import LARGEST, Node, has_option
from knapbb.paper.relaxation import MUST_STAY, NO_PROFIT, relax_with
from knapbb.paper.surrogate import ITEMS, Knapsack
from knapbb.runtime.jit import kernel


class Branch(NamedTuple):
    """Separate on x(machine, job), and look first at the problem where it equals `value`."""

    machine: int
    job: int
    value: int
    other_bound: int  # of the other problem, or -1 if none is known


@kernel
def choose_branch(node: Node, knapsack: Knapsack, b: int) -> Branch:
    """Apply the paper's rule to the variables that dominance left in CP_r.

    Z' has the variable of the largest ratio at 0, and Z'' that of the smallest at 1. Both go
    against the relaxation, and the rule takes the variable whose bound suffers more.
    """
    order, machine = knapsack.order, knapsack.machine
    first, last = 0, knapsack.totals[ITEMS] - 1
    # Some were fixed at 0 after the knapsack was built.
    while first <= last and not has_option(node, machine[order[first]], order[first]):
        first += 1
    while first < last and not has_option(node, machine[order[last]], order[last]):
        last -= 1
    if first > last:
        return _any_free_variable(node)
    top, bottom = order[first], order[last]

    next_lightest, profit = LARGEST, NO_PROFIT
    for place in range(node.choices[top]):
        i = node.options[top, place]
        if i == b:
            profit = node.ticks[top, b]
        elif i != machine[top]:
            next_lightest = min(next_lightest, knapsack.weights[i] * node.ticks[top, i])
    cost = next_lightest >> node.shift if next_lightest < LARGEST else MUST_STAY
    without_top = relax_with(knapsack, top, profit, cost)
    with_bottom = relax_with(knapsack, bottom, NO_PROFIT, knapsack.cost[bottom])
    if without_top.value > with_bottom.value:  # Z' < Z'', as Z is T less the load
        return Branch(machine[top], top, 1, without_top.bound)
    return Branch(machine[bottom], bottom, 0, with_bottom.bound)


@kernel
def _any_free_variable(node: Node) -> Branch:
    """There is one: a node without is a single schedule, and is fathomed before step 6."""
    j = 0
    while node.choices[j] == 1:
        j += 1
    return Branch(node.options[j, 0] + 0, j, 1, -1)  # + 0 widens it to the field's int64
