"""The model solved by the SCIP that is inside OR-Tools."""

import math
from functools import partial

from ortools.linear_solver.pywraplp import MPSolverParameters, Solver

from baselines.model import FLOAT_PRECISION, Answer, Model, Question, SolverError, safe_bound
from baselines.plan import takes_plans
from baselines.running.processes import search_in_thread
from baselines.running.stdout import stdout_diverted
from knapbb import InputError, Instance, Result, Status

_SEEDS = 2**30  # SCIP adds to its seed for each inner search, and fails if that passes 2**31


@takes_plans
def solve(
    instance: Instance,
    *,
    time_limit: float = 60,
    gap: float = 0,
    seed: int = 0,
    beyond_precision: bool = False,
) -> Result:
    """Solve with SCIP, on one thread."""
    model = Model(instance, "SCIP", FLOAT_PRECISION, time_limit, beyond_precision)
    return model.solve(partial(_ask, model, gap, seed), gap)


def _ask(model: Model, gap: float, seed: int, question: Question) -> Answer:
    solver = Solver.CreateSolver("SCIP")
    if solver is None:
        raise InputError("scip is not available: this build of OR-Tools lacks it")
    model.stats["version"] = solver.SolverVersion()
    z = solver.Var(float(model.least), math.inf, model.whole, "Z")
    x = [solver.IntVar(0, most, "") for most in model.most.tolist()]
    for pairs, copies in model.demands():
        row = solver.RowConstraint(copies, copies)
        for variable in x[pairs]:
            row.SetCoefficient(variable, 1)
    times = model.times.tolist()
    for _, held, rate, room in model.loads(question.capacities):
        row = solver.RowConstraint(-math.inf, float(room))
        row.SetCoefficient(z, -float(rate))
        for k in held:
            row.SetCoefficient(x[k], times[k])
    objective = solver.Objective()  # it is minimised
    for variable, cost in zip(x, question.costs, strict=True) if question.costs else [(z, 1)]:
        objective.SetCoefficient(variable, cost)
    parameters = MPSolverParameters()
    parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, gap)  # by default 1e-4
    # Its own handler would make Ctrl-C look like a time-out, and would not hear SIGTERM.
    settings = f"randomization/randomseedshift = {seed % _SEEDS}\nmisc/catchctrlc = FALSE"
    solver.SetSolverSpecificParametersAsString(settings)
    if (seconds := model.seconds_left()) < 1e9:
        solver.SetTimeLimit(max(1, math.ceil(1000 * seconds)))  # 0 would mean no limit
    with stdout_diverted():
        status, interrupted = search_in_thread(
            partial(solver.Solve, parameters), solver.InterruptSolve
        )

    if status == Solver.INFEASIBLE:
        return Answer(None, nodes=solver.nodes(), infeasible=True)
    # Stopped before its first solution, it reports ABNORMAL.
    if not interrupted and status not in (Solver.OPTIMAL, Solver.FEASIBLE, Solver.NOT_SOLVED):
        raise SolverError(f"SCIP gave up with status {status}")
    stopped = None
    if status != Solver.OPTIMAL:
        stopped = Status.INTERRUPTED if interrupted else Status.TIME_LIMIT
    if status not in (Solver.OPTIMAL, Solver.FEASIBLE):
        return Answer(None, stopped=stopped)
    values = [variable.solution_value() for variable in x]
    return Answer(values, safe_bound(objective.BestBound()), stopped, solver.nodes())
