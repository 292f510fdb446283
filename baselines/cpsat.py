"""(P0) solved by OR-Tools' CP-SAT, which works in integers."""

from concurrent.futures import ThreadPoolExecutor, wait
from importlib.metadata import version
from typing import Any

from ortools.sat.python import cp_model

from baselines.model import Model, SolverError
from baselines.running.processes import first_done
from knapbb import InputError, Instance, Result, Status

# CP-SAT reports its bound, and tests its gap, in floats.
_PRECISION = 2**53
_VERSION = f"OR-Tools {version('ortools')}"


def solve(
    instance: Instance, *, time_limit: float = 60, gap: float = 0, threads: int = 1, seed: int = 0
) -> Result:
    """Solve with CP-SAT, on `threads` of its workers."""
    model = Model(instance, "CP-SAT", _PRECISION, time_limit)
    problem, x = _build(model)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = model.seconds_left()
    solver.parameters.num_workers = threads
    solver.parameters.random_seed = seed
    solver.parameters.relative_gap_limit = gap
    # Its own handler would make Ctrl-C look like a time-out.
    solver.parameters.catch_sigint_signal = False
    status, interrupted = _search(solver, problem)

    if status == cp_model.MODEL_INVALID:
        raise InputError("these times are beyond the precision of CP-SAT: a sum may overflow")
    if status == cp_model.INFEASIBLE:
        raise SolverError("CP-SAT calls a feasible model infeasible")
    stopped = None
    if status != cp_model.OPTIMAL:
        stopped = Status.INTERRUPTED if interrupted else Status.TIME_LIMIT
    assignment = None
    if status != cp_model.UNKNOWN:
        assignment = model.schedule([solver.value(variable) for variable in x])
    stats = {"version": _VERSION}
    bound = round(solver.best_objective_bound)
    return model.result(assignment, bound, stopped, solver.num_branches, stats)


def _build(model: Model) -> tuple[cp_model.CpModel, list[cp_model.IntVar]]:
    problem = cp_model.CpModel()
    z = problem.new_int_var(0, model.upper, "Z")
    x = [problem.new_bool_var("") for _ in model.jobs]
    once: list[list[cp_model.IntVar]] = [[] for _ in model.instance.jobs]
    for variable, j in zip(x, model.jobs.tolist(), strict=True):
        once[j].append(variable)
    for choices in once:
        problem.add_exactly_one(choices)
    for i in range(len(model.instance.machines)):
        pairs = (model.machines == i).nonzero()[0]
        load = cp_model.LinearExpr.weighted_sum([x[k] for k in pairs], model.times[pairs].tolist())
        problem.add(load <= z)
    problem.minimize(z)
    return problem, x


def _search(solver: cp_model.CpSolver, problem: cp_model.CpModel) -> tuple[Any, bool]:
    """Search in another thread, which leaves this one free to hear Ctrl-C."""
    with ThreadPoolExecutor(1) as pool:
        search = pool.submit(solver.solve, problem)
        try:
            first_done([search])
            return search.result(), False
        except KeyboardInterrupt:
            # A request to stop is lost if it comes before the search has started.
            while not search.done():
                solver.stop_search()
                wait([search], timeout=0.05)
            return search.result(), True
