"""The rule `subsets`: which sets of jobs can the first machines run?"""

import math

import numpy as np

from knapbb.certificate.problem import Problem
from knapbb.certificate.rejection import require

MOST_JOBS = 14


def refute_by_subsets(problem: Problem) -> None:
    """Return only if no schedule is short."""
    n = len(problem.times)
    require(n <= MOST_JOBS, f"it takes at most {MOST_JOBS} jobs")
    times = problem.times.repeat(np.minimum(problem.machines, n), axis=1)
    times = times[(times >= 0).sum(axis=1) < n]  # any other job finds an empty machine at the end
    times = times[:, (times >= 0).any(axis=0)]
    scale = math.lcm(problem.limit.denominator, *(time.denominator for time in times.flat))
    limit = int(problem.limit * scale)
    # load[mask]: the least load of the machine in hand, if it and those before it run these jobs.
    load = np.full(1 << len(times), limit, times.dtype)
    load[0] = 0
    for column in times.T:
        load[load < limit] = 0
        for j in np.flatnonzero(column >= 0).tolist():
            without, holding = load.reshape(-1, 2, 1 << j).swapaxes(0, 1)
            np.minimum(holding, without + int(column[j] * scale), out=holding)
    require(load[-1] >= limit, "there is a short schedule")
