"""Step 6: choose between the free variables of the largest and the smallest ratio."""

from typing import NamedTuple

from knapbb.jit.kernels import kernel
from knapbb.paper.exact import product_less
from knapbb.paper.node import LARGEST, Floats, Node, free_job, has_option, weighted
from knapbb.paper.relaxation import MUST_STAY, NO_PROFIT, relax_with
from knapbb.paper.state import BOTTOM, TOP
from knapbb.paper.surrogate import ITEMS, Knapsack


class Branch(NamedTuple):
    """Separate on x(machine, job), and look first at the problem where it equals `value`."""

    machine: int
    job: int
    value: int
    other_bound: int  # of the other problem, or -1 if none is known


@kernel
def choose_branch(node: Node, knapsack: Knapsack, b: int, dominant: bool, notes: Floats) -> Branch:
    """Apply the paper's rule to the free variables, or only to the `dominant` one of each job.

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
        j = free_job(node)
        return Branch(node.options[j, 0] + 0, j, 1, -1)  # + 0 widens it to the field's int64
    top, bottom = order[first], order[last]
    worst = machine[bottom], bottom, knapsack.cost[bottom]
    target, bottom, bottom_cost = worst if dominant else _smallest_ratio(node, knapsack, b, worst)

    next_lightest, profit = LARGEST, NO_PROFIT
    for place in range(node.choices[top]):
        i = node.options[top, place]
        if i == b:
            profit = node.ticks[top, b]
        elif i != machine[top]:
            next_lightest = min(next_lightest, weighted(node, knapsack.weights, i, top))
    cost = next_lightest if next_lightest < LARGEST else MUST_STAY
    without_top = relax_with(knapsack, top, profit, cost)
    with_bottom = relax_with(knapsack, bottom, NO_PROFIT, bottom_cost)
    note_variable(notes, TOP, machine[top], top, without_top.value)
    note_variable(notes, BOTTOM, target, bottom, with_bottom.value)
    if without_top.value > with_bottom.value:  # Z' < Z'', as Z is T less the load
        return Branch(machine[top], top, 1, without_top.bound)
    return Branch(target, bottom, 0, with_bottom.bound)


@kernel
def _smallest_ratio(
    node: Node, knapsack: Knapsack, b: int, worst: tuple[int, int, int]
) -> tuple[int, int, int]:
    """The machine, job and cost of the free variable with the smallest ratio; `worst` wins ties."""
    machine, job, cost = worst
    for position in range(knapsack.totals[ITEMS]):
        j = knapsack.order[position]
        for place in range(node.choices[j]):
            i = node.options[j, place]
            other = weighted(node, knapsack.weights, i, j)
            if i != b and product_less(cost, knapsack.profit[j], other, knapsack.profit[job]):
                machine, job, cost = i, j, other
    return machine, job, cost


@kernel
def note_variable(notes: Floats, place: int, i: int, j: int, value: float) -> None:
    """Leave x(i, j) and a value for the trace."""
    notes[place], notes[place + 1], notes[place + 2] = i, j, value
