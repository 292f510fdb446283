"""The model solved by OR-Tools' CP-SAT, which works in integers."""

import math
import operator
from fractions import Fraction
from functools import partial
from importlib.metadata import version

from ortools.sat.python import cp_model

from baselines.model import Answer, Model, Question
from baselines.plan import rank, takes_plans
from baselines.running.processes import search_in_thread
from knapbb import InputError, Instance, Result, Status
from knapbb.runtime.run import Callback

# CP-SAT reports its bound, and tests its gap, in floats.
_PRECISION = 2**53
_VERSION = f"OR-Tools {version('ortools')}"
_OVERFLOW = "these numbers are beyond the precision of CP-SAT: a sum may overflow"


@takes_plans
def solve(
    instance: Instance,
    *,
    time_limit: float = 60,
    gap: float = 0,
    threads: int = 1,
    seed: int = 0,
    callback: Callback | None = None,
) -> Result:
    """Solve with CP-SAT, on `threads` of its workers."""
    model = Model(instance, "CP-SAT", _PRECISION, time_limit)
    model.stats["version"] = _VERSION
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = threads
    solver.parameters.random_seed = seed
    solver.parameters.relative_gap_limit = gap
    # Its own handler would make Ctrl-C look like a time-out.
    solver.parameters.catch_sigint_signal = False
    reporter = callback and _Reporter(model, callback)
    return model.solve(partial(_ask, model, solver, reporter), gap)


class _Reporter(cp_model.CpSolverSolutionCallback):
    """Tells a callback of each better schedule. A KeyboardInterrupt from it stops the search."""

    def __init__(self, model: Model, callback: Callback) -> None:
        super().__init__()
        self._model, self._callback, self._best = model, callback, (math.inf, 0)
        self.is_interrupted = False

    def on_solution_callback(self) -> None:
        try:
            self.report(list(self.response_proto.solution)[1:])  # Z comes first
        except KeyboardInterrupt:
            self.is_interrupted = True
            self.stop_search()

    def report(self, values: list[int] | None) -> None:
        progress = self._model.progress(values)
        key = rank(progress.makespan, progress.cost, self._model.work.plan.deadline)
        if key < self._best:
            self._best = key
            self._callback(progress)


def _ask(
    model: Model, solver: cp_model.CpSolver, reporter: _Reporter | None, question: Question
) -> Answer:
    if reporter:
        reporter.report(None)  # the greedy schedule, which stands until a better one is found
    parts = _parts(model)
    problem, x = _build(model, question, parts)
    solver.parameters.max_time_in_seconds = model.seconds_left()
    search = partial(solver.solve, problem, reporter)
    status, interrupted = search_in_thread(search, solver.stop_search)
    interrupted |= reporter is not None and reporter.is_interrupted
    if status == cp_model.MODEL_INVALID:
        raise InputError(_OVERFLOW)
    if status == cp_model.INFEASIBLE:
        return Answer(None, nodes=solver.num_branches, infeasible=True)
    stopped = None
    if status != cp_model.OPTIMAL:
        stopped = Status.INTERRUPTED if interrupted else Status.TIME_LIMIT
    values = None if status == cp_model.UNKNOWN else [solver.value(variable) for variable in x]
    if question.costs:
        return Answer(
            values, Fraction(round(solver.best_objective_bound)), stopped, solver.num_branches
        )
    # Z is the makespan rounded up to a part, so the makespan exceeds one part less.
    exceeded = Fraction(round(solver.best_objective_bound) - 1, parts)
    bound = model.work.rounded_up(exceeded * model.unit, beyond=True) / model.unit
    return Answer(values, bound, stopped, solver.num_branches)


def _parts(model: Model) -> int:
    """Into how many parts the integer Z cuts the model's unit.

    Two fractions differ by at least one over the product of their denominators, so that many parts
    tell all makespans apart. The common denominator of all machines is far larger, as a rule.
    """
    clocks = set(zip(model.work.steps, model.work.busy, strict=True))
    bottoms = [math.lcm(*((x / model.unit).denominator for x in clock)) for clock in clocks]
    affordable = _PRECISION // (max(bottoms) * (model.size + 1))
    return max(1, min(math.lcm(*bottoms), max(bottoms) ** 2, affordable))


def _build(
    model: Model, question: Question, parts: int
) -> tuple[cp_model.CpModel, list[cp_model.IntVar]]:
    problem, (capacities, costs, hint) = cp_model.CpModel(), question
    low, high = (math.ceil(value * parts) for value in (model.least, model.upper / model.unit))
    z = problem.new_int_var(low, high, "Z")
    x = [problem.new_int_var(0, most, "") for most in model.most.tolist()]
    for pairs, copies in model.demands():
        if copies == 1:
            problem.add_exactly_one(x[pairs])
        else:
            problem.add(cp_model.LinearExpr.sum(x[pairs]) == copies)
    for _, held, rate, room in model.loads(capacities):
        factor = math.lcm((rate / parts).denominator, room.denominator)
        if factor * (model.size + abs(room)) >= 2**62:
            raise InputError(_OVERFLOW)
        weights = [time * factor for time in model.times[held].tolist()]
        load = cp_model.LinearExpr.weighted_sum([x[k] for k in held], weights)
        problem.add(load <= int(rate / parts * factor) * z + int(room * factor))
    if costs:
        if sum(map(operator.mul, costs, model.most.tolist())) > _PRECISION:
            raise InputError(_OVERFLOW)
        problem.minimize(cp_model.LinearExpr.weighted_sum(x, costs))
    elif capacities is None:
        problem.minimize(z)
    for variable, value in zip(x, hint or (), strict=False):
        problem.add_hint(variable, value)
    return problem, x
