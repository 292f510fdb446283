"""Step 5: add the most violated row of (2) to CP_r, and make one dual simplex pivot.

Let row r be violated by V = load(r) - load(b). A nonbasic variable moves one job to another of its
options, and the break item k makes up the difference in (7). If the move alone changes the load of
b by z, the left side of (7) by g and V by v, then with k's answer it changes

    the load of b by  z + g * price     (its reduced cost), where price = t(b, k) / t'(k)
    V             by  v - g * relief,   where relief = (t(b, k) + t(r, k) if k goes to r) / t'(k).

The slack of (7) is the move with z = v = 0 and g = 1. The ratio test takes theta, the least reduced
cost for a unit of V removed, and the bound rises by theta * V.
"""

from knapbb.jit.kernels import kernel
from knapbb.paper.node import WEIGHT_BITS, Floats, Ints, Node
from knapbb.paper.relaxation import Relaxation, dual_multipliers, surrogate_price
from knapbb.paper.surrogate import ITEMS, Knapsack


@kernel
def pivot(
    node: Node, knapsack: Knapsack, lp: Relaxation, b: int, schedule: Ints, loads: Ints, u: Floats
) -> tuple[float, int]:
    """Return the penalty and the row r, which is b if none is violated. Set u to the new duals.

    `schedule` and `loads` are those of `round_down`. The penalty is a float and cuts nothing: the
    search evaluates L(u), which is the same bound, in integers.
    """
    price = surrogate_price(knapsack, lp)
    k = knapsack.order[lp.taken] if lp.taken < knapsack.totals[ITEMS] else -1
    r, violation = b, 0.0
    for i in range(len(loads)):
        excess = loads[i] - lp.value
        if k >= 0 and i == knapsack.machine[k]:
            excess += lp.fraction * node.ticks[k, i]
        if i != b and excess > violation:
            r, violation = i, excess
    relief = price
    if k >= 0 and knapsack.machine[k] == r:
        relief *= 1 + node.ticks[k, r] / node.ticks[k, b]
    theta = _ratio_test(node, knapsack, b, r, schedule, price, relief) if r != b else 0.0
    dual_multipliers(knapsack, b, price - theta * relief, u)
    u[r] += theta
    u[b] -= theta
    return theta * violation, r


@kernel
def _ratio_test(
    node: Node, knapsack: Knapsack, b: int, r: int, schedule: Ints, price: float, relief: float
) -> float:
    theta = price / relief if relief > 0 else 1.0  # at 1, u is all on r and can go no further
    for j in range(len(schedule)):
        if node.choices[j] == 1:
            continue
        z_now, g_now, v_now = _column(node, knapsack, b, r, schedule[j], j)
        for place in range(node.choices[j]):
            z, g, v = _column(node, knapsack, b, r, node.options[j, place], j)
            reduced_cost = z - z_now + (g - g_now) * price
            removed = (g - g_now) * relief - (v - v_now)
            # The break item's own column is 0 but for rounding.
            if removed > 1e-9 * (abs(v) + abs(v_now)) and reduced_cost < theta * removed:
                theta = max(0.0, reduced_cost / removed)
    return theta


@kernel
def _column(
    node: Node, knapsack: Knapsack, b: int, r: int, i: int, j: int
) -> tuple[float, float, float]:
    """What job j on machine i adds to the load of b, to the left side of (7), and to V."""
    time = float(node.ticks[j, i])
    if i == b:
        return time, -time, -time
    return 0.0, time * knapsack.weights[i] / (1 << WEIGHT_BITS), time if i == r else 0.0
