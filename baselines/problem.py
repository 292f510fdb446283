"""The model as a problem of PuLP, for CBC and for `knapbb export`."""

import pulp

from baselines.model import Capacities, Model


def pulp_problem(
    model: Model, capacities: Capacities, scale: float = 1, switched: bool = False
) -> tuple[pulp.LpProblem, list[pulp.LpVariable], pulp.LpVariable]:
    """The problem, x and Z. Names count the user's rows and machines from 1.

    The machines' rows and Z are multiplied by `scale`. If `switched`, a machine has its capacity
    only while it is on, and Z counts the machines that are.
    """
    problem, work = pulp.LpProblem("knapbb", pulp.LpMinimize), model.work
    kind = pulp.LpInteger if model.whole and scale == 1 else pulp.LpContinuous
    z = problem.add_variable("Z", 0 if capacities else float(model.least) * scale, None, kind)
    problem += z
    names = [row + 1 for row in (*work.singles.tolist(), *(rows[0] for rows in work.members))]
    pairs = zip(model.lots.tolist(), model.machines.tolist(), model.most.tolist(), strict=True)
    x = [problem.add_variable(f"x_{names[j]}_{i + 1}", 0, n, pulp.LpInteger) for j, i, n in pairs]
    for name, (choices, copies) in zip(names, model.demands(), strict=True):
        total = pulp.LpAffineExpression([(variable, 1) for variable in x[choices]])
        problem += total == copies, f"job_{name}"
    times, switches = model.times.tolist(), []
    for i, held, rate, room in model.loads(capacities):
        terms = [(x[k], times[k] * scale) for k in held]
        limit = float(room) * scale
        if switched:
            switches.append(problem.add_variable(f"on_{i + 1}", 0, 1, pulp.LpInteger))
            terms, limit = [*terms, (switches[-1], -limit)], 0
        terms += [(z, -float(rate))] if rate else []
        problem += pulp.LpAffineExpression(terms) <= limit, f"machine_{i + 1}"
    if switched:
        problem += pulp.lpSum(switches) == z, "machines_on"
    return problem, x, z
