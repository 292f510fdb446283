"""(P0) written by PuLP and solved by the CBC binary that PuLP ships."""

import math
import os
import platform
import re
import shutil
import tempfile

import pulp

from baselines.model import FLOAT_PRECISION, Model, SolverError, whole_bound
from baselines.running.processes import run_program
from knapbb import InputError, Instance, Result, Status


def solve(
    instance: Instance,
    *,
    time_limit: float = 60,
    gap: float = 0,
    threads: int = 1,
    seed: int = 0,
    binary: str | None = None,
) -> Result:
    """Solve with CBC. `binary` names another build than PuLP's."""
    program = _find(binary)
    model = Model(instance, "CBC", FLOAT_PRECISION, time_limit)
    problem, x, z = _build(model)
    # PuLP would wait for ever on a CBC that hangs, so it only writes and reads the files.
    with tempfile.TemporaryDirectory() as folder:
        source, solution = os.path.join(folder, "p0.mps"), os.path.join(folder, "p0.sol")
        variables, variable_names, row_names, _ = problem.writeMPS(source, rename=1)
        seconds = model.seconds_left()
        command = [program, source, "-timeMode", "elapsed", "-ratio", str(gap)]
        command += ["-sec", str(seconds)] if math.isfinite(seconds) else []
        command += ["-threads", str(threads)] if threads > 1 else []
        # To CBC a seed of 0 means the time of day.
        command += ["-randomCbcSeed", str(seed)] if seed else []
        ending = run_program([*command, "-solve", "-solution", solution], 1.5 * seconds + 1)
        values = {}
        if not (ending.interrupted or ending.overdue):
            if ending.code or not os.path.exists(solution):
                raise SolverError(f"CBC ended with status {ending.code} and no solution")
            values = pulp.COIN_CMD(path=program, msg=False).readsol_MPS(
                solution, problem, variables, variable_names, row_names
            )[1]

    # The status in the solution file says "Optimal" too readily; the log says why CBC stopped.
    log = ending.output
    stopped = None
    if ending.interrupted:
        stopped = Status.INTERRUPTED
    elif ending.overdue or "Result - Stopped" in log or not model.seconds_left():
        stopped = Status.TIME_LIMIT
    elif "Result - Optimal solution found" not in log:
        raise SolverError(f"CBC gave up on a feasible model: {_field(log, 'Result -')}")
    if reported := _field(log, "Lower bound:"):
        bound = whole_bound(float(reported))
    else:
        bound = 0 if stopped else whole_bound(values[z.name] * (1 - gap))
    stats = {
        "version": f"PuLP {pulp.__version__}; CBC {_field(log, 'Version:')}" if log else "",
        "binary": program,
        "peak_bytes": ending.peak_bytes,
    }
    assignment = model.schedule([values.get(variable.name, 0) for variable in x])
    nodes = int(_field(log, "Enumerated nodes:") or 0)
    return model.result(assignment, bound, stopped, nodes, stats)


def _build(model: Model) -> tuple[pulp.LpProblem, list[pulp.LpVariable], pulp.LpVariable]:
    problem = pulp.LpProblem("P0", pulp.LpMinimize)
    z = problem.add_variable("Z", 0, None, pulp.LpInteger)
    x = [problem.add_variable(f"x{k}", 0, 1, pulp.LpInteger) for k in range(len(model.jobs))]
    once: list[list] = [[] for _ in model.instance.jobs]
    loads: list[list] = [[(z, -1)] for _ in model.instance.machines]
    for variable, j, i, time in zip(
        x, model.jobs.tolist(), model.machines.tolist(), model.times.tolist(), strict=True
    ):
        once[j].append((variable, 1))
        loads[i].append((variable, time))
    problem += z
    for terms in once:
        problem += pulp.LpAffineExpression(terms) == 1
    for terms in loads:
        problem += pulp.LpAffineExpression(terms) <= 0
    return problem, x, z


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
