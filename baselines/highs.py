"""The model solved by HiGHS, through scipy's milp."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import scipy
from scipy.optimize import Bounds, LinearConstraint, milp

from baselines.model import (
    FLOAT_PRECISION,
    Answer,
    Model,
    Question,
    SolverError,
    constraint_matrices,
    safe_bound,
)
from baselines.plan import takes_plans
from baselines.running.processes import search_in_thread
from baselines.running.stdout import stdout_diverted
from knapbb import Instance, Result, Status

_FINISHED, _OUT_OF_TIME, _INFEASIBLE, _OTHER = 0, 1, 2, 4

# With an integer Z, HiGHS rounds its bounds up, and on long times that turns a tiny error into a
# whole tick. So with a time above this, Z is continuous. analysis/precision.py measures both.
INTEGER_Z_LIMIT = 10**4
_SCALE = 1024  # ticks in one unit of a continuous Z; a power of two divides exactly
_CLOSE_ENOUGH = 0.25  # ticks between schedule and bound, which then rounds up to the makespan


@takes_plans
def solve(
    instance: Instance,
    *,
    time_limit: float = 60,
    gap: float = 0,
    threads: int = 1,
    seed: int = 0,
    beyond_precision: bool = False,
) -> Result:
    """Solve with HiGHS. scipy cannot stop it, so after Ctrl-C it runs on in the background."""
    model = Model(instance, "HiGHS", FLOAT_PRECISION, time_limit, beyond_precision)
    model.stats["version"] = f"HiGHS of scipy {scipy.__version__}"
    return model.solve(partial(_ask, model, gap, threads, seed), gap)


def _ask(model: Model, gap: float, threads: int, seed: int, question: Question) -> Answer:
    capacities, costs, _ = question
    long = model.times.max() > INTEGER_Z_LIMIT and capacities is None
    scale = _SCALE if long else 1
    rates, rooms = np.zeros((2, model.instance.shape[1]))
    for i, _, rate, room in model.loads(capacities):
        rates[i], rooms[i] = rate, room / scale
    # Older releases of scipy drop HiGHS's own seed, so ours also shuffles the variables.
    count, copies = len(model.lots), model.work.copies
    order = np.random.default_rng(seed).permutation(count) if seed else np.arange(count)
    once, loads = constraint_matrices(
        model.lots[order], model.machines[order], model.times[order] / scale, rates
    )
    least = np.append(np.zeros(count), float(model.least / scale))
    problem = {
        "c": np.append(np.zeros(count), 1)
        if costs is None
        else np.append(np.take(costs, order), 0),
        "integrality": np.append(np.ones(count), model.whole and not long),
        "bounds": Bounds(least, np.append(model.most[order], np.inf)),
        "constraints": [LinearConstraint(once, copies, copies), LinearConstraint(loads, ub=rooms)],
    }
    # The default gap of 1e-4 would call near misses optimal.
    gap = max(gap, _CLOSE_ENOUGH / model.size) if long and model.whole else gap
    options = {"mip_rel_gap": gap, "random_seed": seed}
    answer = _milp(problem, options | {"threads": threads, "time_limit": model.seconds_left()})
    if answer.status == _OTHER:
        # HiGHS fixes its thread count at its first use in a process, and then refuses any other.
        answer = _milp(problem, options | {"time_limit": model.seconds_left()})
    if answer.status not in (_FINISHED, _OUT_OF_TIME, _INFEASIBLE):
        raise SolverError(f"HiGHS gave up: {answer.message}")
    return Answer(
        None if answer.x is None else answer.x[np.argsort(order)],
        safe_bound((answer.mip_dual_bound or 0) * scale),
        Status.TIME_LIMIT if answer.status == _OUT_OF_TIME else None,
        int(answer.mip_node_count or 0),
        answer.status == _INFEASIBLE,
    )


def _milp(problem: dict[str, Any], options: dict[str, Any]) -> Any:
    with warnings.catch_warnings(), stdout_diverted():
        # scipy hands the seed and the thread count to HiGHS, with a warning that it does.
        warnings.filterwarnings("ignore", "Unrecognized options")
        return search_in_thread(partial(milp, **problem, options=options))[0]
