"""The model written by PuLP and solved by the CBC binary that PuLP ships."""

import math
import os
import platform
import re
import shutil
import tempfile
from functools import partial

import pulp

from baselines.model import FLOAT_PRECISION, Answer, Model, Question, SolverError, safe_bound
from baselines.plan import takes_plans
from baselines.problem import pulp_problem
from baselines.running.processes import run_program
from knapbb import InputError, Instance, Result, Status


@takes_plans
def solve(
    instance: Instance,
    *,
    time_limit: float = 60,
    gap: float = 0,
    threads: int = 1,
    seed: int = 0,
    binary: str | None = None,
    beyond_precision: bool = False,
) -> Result:
    """Solve with CBC. `binary` names another build than PuLP's."""
    program = _find(binary)
    model = Model(instance, "CBC", FLOAT_PRECISION, time_limit, beyond_precision)
    settings = ["-timeMode", "elapsed", "-ratio", str(gap)]
    settings += ["-threads", str(threads)] if threads > 1 else []
    settings += ["-randomCbcSeed", str(seed)] if seed else []  # to CBC, 0 means the time of day
    return model.solve(partial(_ask, model, program, settings, gap), gap)


def _ask(model: Model, program: str, settings: list[str], gap: float, question: Question) -> Answer:
    problem, x, _ = pulp_problem(model, question)
    # PuLP would wait for ever on a CBC that hangs, so it only writes and reads the files.
    with tempfile.TemporaryDirectory() as folder:
        source, solution = os.path.join(folder, "p0.mps"), os.path.join(folder, "p0.sol")
        variables, variable_names, row_names, _ = problem.writeMPS(source, rename=1)
        seconds = model.seconds_left()
        command = [program, source, *settings]
        command += ["-sec", str(seconds)] if math.isfinite(seconds) else []
        ending = run_program([*command, "-solve", "-solution", solution], 1.5 * seconds + 1)
        status, values = None, {}
        if not (ending.interrupted or ending.overdue):
            if ending.code or not os.path.exists(solution):
                raise SolverError(f"CBC ended with status {ending.code} and no solution")
            status, values, *_ = pulp.COIN_CMD(path=program, msg=False).readsol_MPS(
                solution, problem, variables, variable_names, row_names
            )

    # The status in the solution file says "Optimal" too readily; the log says why CBC stopped.
    log = ending.output
    model.stats |= {"binary": program, "peak_bytes": ending.peak_bytes}
    if log:
        model.stats["version"] = f"PuLP {pulp.__version__}; CBC {_field(log, 'Version:')}"
    nodes = int(_field(log, "Enumerated nodes:") or 0)
    stopped = None
    if ending.interrupted:
        stopped = Status.INTERRUPTED
    elif ending.overdue or "Result - Stopped" in log or not model.seconds_left():
        stopped = Status.TIME_LIMIT
    elif "Pre-processing says infeasible" in log and "-preprocess" not in settings:
        # It says so of some feasible models too.
        return _ask(model, program, [*settings, "-preprocess", "off"], gap, question)
    elif status == pulp.LpStatusInfeasible:
        return Answer(None, nodes=nodes, infeasible=True)
    elif "Result - Optimal solution found" not in log:
        raise SolverError(f"CBC gave up: {_field(log, 'Result -')}")
    found = [values.get(variable.name, 0) for variable in x]
    if reported := _field(log, "Lower bound:"):
        bound = float(reported)
    else:
        bound = 0 if stopped else float(_field(log, "Objective value:")) * (1 - gap)
    return Answer(found, safe_bound(bound), stopped, nodes)


def _find(binary: str | None) -> str:
    choices = [str(binary)] if binary else [pulp.PULP_CBC_CMD.pulp_cbc_path, "cbc"]
    if (platform.system(), platform.machine()) == ("Darwin", "arm64"):
        choices.reverse()  # PuLP's is built for Intel, and would be emulated
    for choice in choices:
        if program := shutil.which(choice):
            return os.path.realpath(program)
    raise InputError(f"cbc is not available: {choices[0]} is not a program that can be run")


def _field(log: str, label: str) -> str:
    found = re.search(rf"^{re.escape(label)}(.*)", log, re.MULTILINE)
    return found[1].strip() if found else ""
