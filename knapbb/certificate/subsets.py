"""The rule `subsets`: which sets of jobs can the first machines run?"""

import math
from heapq import nlargest

import numpy as np

from knapbb.certificate.problem import Problem
from knapbb.certificate.rejection import require

MOST_JOBS = 14


def refute_by_subsets(problem: Problem) -> None:
    """Return only if no schedule is short."""
    n = len(problem.times)
    require(n <= MOST_JOBS, f"it takes at most {MOST_JOBS} jobs")
    # The jobs need at most n machines of a group, and its roomiest serve best.
    limits = np.array([x for group in problem.limits for x in nlargest(n, group)], object)
    times = problem.times.repeat(np.minimum(problem.machines, n), axis=1)
    usable = (times >= 0) & (times < limits.astype(times.dtype))
    scarce = usable.sum(axis=1) < n  # any other job finds an empty machine at the end
    times, usable = times[scarce], usable[scarce]
    done = np.arange(1 << len(times)) == 0  # whether the machines so far can run each set
    for i in np.flatnonzero(usable.any(axis=0)):
        scale = math.lcm(*(time.denominator for time in times[:, i].tolist()))
        limit = math.ceil(limits[i] * scale)
        # load[mask]: the least load of this machine, if it and those before it run these jobs.
        load = np.full(len(done), limit, times.dtype)
        load[done] = 0
        for j in np.flatnonzero(usable[:, i]).tolist():
            without, holding = load.reshape(-1, 2, 1 << j).swapaxes(0, 1)
            np.minimum(holding, without + int(times[j, i] * scale), out=holding)
        done = load < limit
    require(not done[-1], "there is a short schedule")
