"""The model as a problem of PuLP, for CBC and for `knapbb export`."""

from collections import Counter

import pulp

from baselines.model import Model, Question


def pulp_problem(
    model: Model, question: Question, scale: float = 1, switched: bool = False
) -> tuple[pulp.LpProblem, list[pulp.LpVariable], pulp.LpVariable]:
    """The problem, x and Z. Names count the user's rows and machines from 1.

    The machines' rows and Z are multiplied by `scale`. If `switched`, a machine has its capacity
    only while it is on, and Z counts the machines that are. The objective is Z, or the cost.
    """
    problem, work = pulp.LpProblem("knapbb", pulp.LpMinimize), model.work
    capacities, costs, _ = question
    kind = pulp.LpInteger if model.whole and scale == 1 else pulp.LpContinuous
    z = problem.add_variable("Z", 0 if capacities else float(model.least) * scale, None, kind)
    rows, names = Counter[int](), []
    for row in work.first_rows:  # with moves, a row may have several lots: 3, 3.2, 3.3
        rows[row] += 1
        names.append(f"{row + 1}" + f".{rows[row]}" * (rows[row] > 1))
    pairs = zip(model.lots.tolist(), model.machines.tolist(), model.most.tolist(), strict=True)
    x = [problem.add_variable(f"x_{names[j]}_{i + 1}", 0, n, pulp.LpInteger) for j, i, n in pairs]
    problem += z if costs is None else pulp.LpAffineExpression(zip(x, costs, strict=True))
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
