"""Says which searches suit which plans. The table in `portfolio` names these conditions.

A condition only chooses among the searches, so none can make a result wrong. Those that the table
names take the run, since they may look at its best schedule. The others take the model.
"""

import math

import numpy as np

from knapbb.certificate.lots import MOST_CELLS, MOST_WEIGHED
from knapbb.instance import row_times
from knapbb.model.model import Model
from knapbb.runtime.run import Run
from knapbb.times.limits import MAX_MACHINES, can_list_pieces

MOST_PATTERN_ROWS = 1200  # the inverse of the basis takes 12 MB, and a pivot half a millisecond
MOST_ENUMERATED_MACHINES = 256  # ordering the moves takes the cube of their number, with no pause

_MOST_GENERAL_CELLS = 2_000_000  # beyond these, symmetry leaves the general searches no chance
_MOST_LISTED_CELLS = 250_000  # which take the searches by the piece about 70 MB
_MANY_COPIES = 50  # of a class, from which single pieces hardly matter
_MOST_PATTERN_PIECES = 1 << 32  # so that their prices sum to less than 2**62


def always(run: Run) -> bool:
    """Return True. This is the condition of a search that suits every run."""
    return True


def has_quantities(run: Run) -> bool:
    """Return whether some class has several copies."""
    return run.model.has_quantities


def is_symmetric(model: Model) -> bool:
    """Return whether many machines are interchangeable, which the general searches cannot see."""
    return 2 * model.times.shape[1] <= model.machines or model.is_alike


def has_structure(run: Run) -> bool:
    """Return whether machines or jobs repeat."""
    return is_symmetric(run.model) or run.model.repeats_jobs


def is_small_and_plain(run: Run) -> bool:
    """Return whether the table has few cells, and no structure."""
    return run.model.jobs * run.model.machines <= 1000 and not has_structure(run)


def is_general(model: Model) -> bool:
    """Return whether the general searches lead. With many jobs, types need their first schedule."""
    return not is_symmetric(model) or (not model.is_alike and model.jobs > 300)


def can_afford_general(run: Run) -> bool:
    """Return whether the general searches lead, or are at least cheap enough to follow."""
    return is_general(run.model) or run.model.jobs * run.model.machines <= _MOST_GENERAL_CELLS


def can_afford_pieces(model: Model) -> bool:
    """Return whether a row for each piece is within the limits, and worth its memory."""
    columns = row_times(model.instance).stored.shape[1]
    is_large = columns > 1 and model.jobs * columns > _MOST_LISTED_CELLS
    is_counted_well = model.jobs > _MANY_COPIES * len(model.times)
    return can_list_pieces(model.jobs, columns) and not (is_large and is_counted_well)


def has_identical_machines(run: Run) -> bool:
    """Return whether all machines have the same times, speed and busy time."""
    return len(run.model.kinds.size) == 1


def has_types(run: Run) -> bool:
    """Return whether some machines are equal, and the kinds differ in more than their speed."""
    return not run.model.is_alike and len(run.model.kinds.size) < run.model.machines


def has_few_kinds(model: Model) -> bool:
    """Return whether the kinds differ in more than speed, and average two machines or more."""
    return not model.is_alike and 2 * len(model.kinds.size) <= model.machines


def can_enumerate(model: Model, machines: int | None = None) -> bool:
    """Return whether the counts of each class on each of so many machines are few enough to try.

    Where machines are alike and each job has its row, re-splitting and patterns are quicker.
    """
    machines = machines or model.machines
    if not model.repeats_jobs or (model.is_alike and not model.has_quantities):
        return False
    return machines <= MOST_ENUMERATED_MACHINES and len(model.merged.times) * machines <= MOST_CELLS


def has_lots(run: Run) -> bool:
    """Return whether there are counts to try, or at least quantities for the LP to share out.

    A large table whose machines share columns gets its LP from the pools instead.
    """
    model = run.model
    has_lp = len(model.times) * model.machines <= max(MOST_WEIGHED, model.times.size)
    return can_enumerate(model) or (model.has_quantities and model.repeats_jobs and has_lp)


def has_pools(run: Run) -> bool:
    """Return whether jobs repeat, and some machines but not all share their times."""
    return run.model.repeats_jobs and 1 < run.model.times.shape[1] < run.model.machines


def has_wide_lots(run: Run) -> bool:
    """Return whether the machines so outnumber the products that most of them make only one."""
    return has_lots(run) and run.model.machines > max(16, 3 * len(run.model.merged.times))


def has_large_lots(run: Run) -> bool:
    """Return whether most pieces can stay where they are while a few are placed anew."""
    model = run.model
    if model.counts_machines and run.best.upper > MAX_MACHINES:
        return True
    is_large = model.jobs > 16 * len(model.times)
    return model.has_quantities and (is_large or not can_afford_pieces(model))


def can_list_machines(run: Run) -> bool:
    """Return whether each number of machines that is in question could be a plan's own."""
    return run.best.upper <= MAX_MACHINES


def has_few_long_jobs(run: Run) -> bool:
    """Return whether each job and kind can have a bit, and the times are too long for the tree."""
    model = run.model
    if not 1 < model.machines <= model.jobs <= 62 - len(model.kinds.size):
        return False
    return bool(model.shortest @ model.copies.astype(float) >= 5000 * model.machines)


def is_never_even(model: Model) -> bool:
    """Return whether the ways to split the jobs are too few for one to be even to the last tick."""
    n, m = model.jobs, model.machines
    load = 1 + int(model.times.max(axis=1) @ model.copies.astype(float)) // m
    return n * math.log(m) - math.lgamma(m + 1) < (m - 1) * math.log(load)


def is_measured(run: Run) -> bool:
    """Return whether the times are too long to fill a machine to the tick, even with many jobs."""
    model = run.model
    if not 16 * model.machines <= model.jobs <= _MOST_GENERAL_CELLS // model.machines:
        return False
    is_long = model.shortest.mean() > 2000 and not model.has_one_time_a_job
    return bool(is_long) and not has_structure(run) and not has_few_long_jobs(run)


def has_near_equal_times(run: Run) -> bool:
    """Return whether each machine's jobs in the best schedule take about equally long.

    A job more or less is then a jump in its load. With under 5 jobs a machine, the knapsacks see
    that by themselves. The limits on size keep a Newton step under 20 ms, and the products in a
    certificate within 62 bits.
    """
    model, n, m = run.model, run.model.jobs, run.model.machines
    if not (2 <= m <= min(n // 5, 64) and n * m <= 250_000):
        return False
    machine = run.best.schedule.assignment()
    times = model.table[np.arange(n), machine]
    mean = (np.bincount(machine, times, m) / np.bincount(machine, minlength=m).clip(1))[machine]
    is_short = model.timing.capacities(run.best.upper).max() < 1 << 32
    return bool(is_short and np.abs(times - mean).sum() < 0.2 * times.sum())


def can_resplit(run: Run) -> bool:
    """Return whether many jobs take the same time on two machines, or times in proportion."""
    return is_symmetric(run.model) or run.model.has_one_time_a_job


def is_crowded(model: Model) -> bool:
    """Return whether each machine has so many distinct jobs that the pattern LP is the slow way."""
    if model.counts_machines or model.repeats_jobs or not is_symmetric(model):
        return False
    return model.jobs >= (4 if has_few_kinds(model) else 8) * model.machines


def has_patterns(run: Run) -> bool:
    """Return whether machines or jobs repeat, and the pattern LP is small enough.

    On given machines, large quantities make each pattern too long for its knapsack.
    """
    model = run.model
    if not (has_structure(run) or model.has_one_time_a_job) or model.jobs > _MOST_PATTERN_PIECES:
        return False
    if model.has_quantities and not model.counts_machines and model.jobs > 500 * model.machines:
        return False
    classes = int(model.merged.times.all(axis=1).sum())
    return 0 < classes <= MOST_PATTERN_ROWS - len(model.kinds.size)


def can_complete(run: Run) -> bool:
    """Return whether bin completion applies: the pattern LP does, on identical machines."""
    return has_identical_machines(run) and has_patterns(run)
