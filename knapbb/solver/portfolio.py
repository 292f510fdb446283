"""The searches of the default method, in the order of their turns."""

import functools
import importlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from knapbb.certificate.lots import MOST_CELLS, MOST_WEIGHED
from knapbb.instance import row_times
from knapbb.model.model import Model
from knapbb.runtime import clock
from knapbb.solver.arrays import Working
from knapbb.solver.desk import Desk
from knapbb.solver.lots import MOST_MACHINES
from knapbb.times.limits import can_spell

_WORK_A_CELL = 300  # that a search spends on a cell before it has anything to show
_MOST_SPELLED, _MANY_COPIES = 250_000, 50  # cells, which take the searches about 70 MB


class Search(NamedTuple):
    """A row of the table.

    Attributes
    ----------
    module
        Below `knapbb.solver`. It has the generator function `search(desk)`.
    share
        The turns of work that it gets in a round, or 0 if it does not apply.
    start
        It joins once the turns have added up to this much work.
    sample
        The arguments of `generate` for a table on which it calls all its kernels.
    is_random
        Whether each thread runs it. Otherwise a second one would only repeat the first.
    in_lots
        Whether it does without a row for each piece.
    """

    name: str
    module: str
    share: Callable[[Model], float]
    start: Callable[[Model], float]
    sample: tuple[str, int, int]
    is_random: bool = True
    in_lots: bool = False

    def terms(self, model: Model) -> tuple[float, float]:
        """Its share and its start. Spelling quantities out has to be possible, and earned."""
        if model.copies is None or self.in_lots:
            return self.share(model), self.start(model)
        if not _is_worth_spelling(model):
            return 0, 0
        waits = _is_in_lots(model) or _is_large_order(model)
        return self.share(model), self.start(model) + waits * _WORK_A_CELL * _added_cells(model)

    def load(self) -> Callable[[Desk], Working[None]]:
        return _load(self.module)


@functools.cache
def _load(module: str) -> Callable[[Desk], Working[None]]:
    with clock.paused():
        found: Callable[[Desk], Working[None]] = importlib.import_module(
            f"knapbb.solver.{module}"
        ).search
    return found


def _is_symmetric(model: Model) -> bool:
    """Whether many machines are interchangeable, which the general searches cannot see."""
    return 2 * model.rows.shape[1] <= model.machines or model.is_alike


def _has_structure(model: Model) -> bool:
    return _is_symmetric(model) or model.repeats_jobs


def _has_types(model: Model) -> bool:
    return not model.is_alike and 2 * len(model.kinds.size) <= model.machines


def _is_in_lots(model: Model) -> bool:
    """Where machines are alike and each job has its row, re-splitting and patterns are quicker."""
    if model.is_alike and model.copies is None:
        return False
    few = model.repeats_jobs and model.machines <= MOST_MACHINES
    return few and model.lots.times.shape[0] * model.machines <= MOST_CELLS


def _added_cells(model: Model) -> int:
    """What a row for each piece adds to the table."""
    return (model.jobs - len(model.rows)) * model.rows.shape[1]


def _is_large_order(model: Model) -> bool:
    """Whether the quantities are large, and of too many products for the enumeration."""
    return model.copies is not None and _added_cells(model) > 1000 and not _is_in_lots(model)


def _is_worth_spelling(model: Model) -> bool:
    """With many pieces of each product, the rounded LP leaves single pieces next to nothing."""
    columns, n = row_times(model.instance).stored.shape[1], len(model.rows)
    large = columns > 1 and model.jobs * columns > _MOST_SPELLED and model.jobs > _MANY_COPIES * n
    weighed = n * columns <= MOST_WEIGHED and columns <= MOST_MACHINES
    return can_spell(model.jobs, columns) and not (large and weighed)


def _is_measured(model: Model) -> bool:
    """Whether times are too long to fill a machine to the tick, though it has many jobs."""
    n, m = model.jobs, model.machines
    if _has_structure(model) or not 16 * m <= n <= 2_000_000 // m or _window_share(model):
        return False
    is_long = model.times.view(np.uint64).min(axis=1).mean() > 2000
    return bool(is_long) and not model.has_one_time_a_job


def _general(share: float) -> Callable[[Model], float]:
    """The general searches pay for every copy of a machine, so symmetry leaves them little."""

    def reduced(model: Model) -> float:
        if _general_first(model):
            return share
        return share / 16 * (model.jobs * model.machines <= 2_000_000)

    return reduced


def _general_first(model: Model) -> bool:
    """With many jobs, types of machine need the local search for a good first schedule."""
    return not _is_symmetric(model) or (not model.is_alike and model.jobs > 300)


def _general_start(model: Model) -> float:
    return 0 if _general_first(model) else 4000 * (1000 + model.jobs * model.machines)


def _window_share(model: Model) -> float:
    """It needs a bit for each job and kind. On short times the tree's knapsacks are quicker."""
    n, m = model.jobs, model.machines
    if not 1 < m <= n <= 62 - len(model.kinds.size):
        return 0
    if model.times.view(np.uint64).min(axis=1).sum(dtype=float) < 5000 * m:
        return 0
    if not (_is_symmetric(model) or model.is_nearly_alike):
        return 0.25
    return 160 if _is_never_even(model) else 16


def _is_never_even(model: Model) -> bool:
    """Whether there are too few ways to split the jobs for one to be even to the last tick."""
    n, m = model.jobs, model.machines
    load = 1 + int(model.times.max(axis=1).sum(dtype=float)) // m
    return n * math.log(m) - math.lgamma(m + 1) < (m - 1) * math.log(load)


def _resplitting_share(model: Model) -> float:
    """It does most where a job is as good on one machine as on another, and each has several."""
    if model.is_alike or model.has_one_time_a_job:
        return 4 if model.jobs > 3 * model.machines else 1
    return _is_symmetric(model)


def _is_crowded(model: Model) -> bool:
    """With many distinct jobs on each machine, other searches end before the pattern LP does."""
    many = model.jobs >= (4 if _has_types(model) else 8) * model.machines
    return many and _is_symmetric(model) and not model.repeats_jobs


def _patterns_share(model: Model) -> float:
    if _is_symmetric(model):
        return 0.3 if _is_crowded(model) else 3
    return model.repeats_jobs or model.has_one_time_a_job


def _patterns_start(model: Model) -> float:
    """Sorting the jobs into classes costs the first, and a first LP the second."""
    return max(100 * model.jobs * model.rows.shape[1], 2_000_000 * _is_crowded(model))


def _at(work: float) -> Callable[[Model], float]:
    return lambda _: work


SEARCHES = (
    Search(
        "opening",
        "opening",
        share=lambda model: model.jobs * model.machines <= 1000 and not _has_structure(model),
        start=_at(0),
        sample=("J", 20, 5),
        is_random=False,
    ),
    Search(
        "lots",
        "lots.search",
        share=lambda model: 4 * _is_in_lots(model),
        start=_at(0),
        sample=("Repeated", 400, 10),
        is_random=False,
        in_lots=True,
    ),
    Search(
        "lot-diving",
        "lots.diving",
        share=lambda model: 4 * _is_in_lots(model),
        start=_at(1_000_000),
        sample=("Repeated", 400, 10),
        is_random=False,
        in_lots=True,
    ),
    Search(
        "lot-first",
        "lots.first",
        share=_is_large_order,
        start=_at(0),
        sample=("Repeated", 400, 10),
        is_random=False,
        in_lots=True,
    ),
    Search(
        "first",
        "first",
        share=_has_structure,
        start=_at(0),
        sample=("Identical", 40, 16),
        is_random=False,
    ),
    Search(
        "window",
        "partitioning.search",
        share=_window_share,
        start=lambda model: 0 if model.is_alike and _is_never_even(model) else 200_000,
        sample=("IdenticalLong", 24, 4),
        is_random=False,
    ),
    Search(
        "local",
        "heuristics.local_search",
        share=_general(0.1),
        start=_general_start,
        sample=("J", 100, 10),
    ),
    Search("tree", "tree.search", share=_general(1), start=_general_start, sample=("J", 100, 10)),
    Search(
        "beliefs",
        "heuristics.belief_propagation",
        share=_general(5),
        start=_general_start,
        sample=("J", 100, 10),
    ),
    Search(
        "core",
        "heuristics.core_beliefs",
        share=lambda model: 12 * _is_measured(model),
        start=_general_start,
        sample=("J", 100, 10),
    ),
    Search(
        "counts",
        "counts.search",
        share=_general(8),
        start=lambda model: 10_000_000 + _general_start(model),
        sample=("U100a200", 400, 20),
    ),
    Search(
        "resplitting",
        "heuristics.resplitting",
        share=_resplitting_share,
        start=_at(0),
        sample=("Identical", 40, 16),
    ),
    Search(
        "divisors",
        "divisors",
        share=lambda model: len(model.kinds.size) == 1,
        start=lambda model: 100_000 + _patterns_start(model),
        sample=("Identical", 90, 36),
        is_random=False,
    ),
    Search(
        "patterns",
        "patterns.search",
        share=_patterns_share,
        start=_patterns_start,
        sample=("IdenticalLong", 64, 15),
    ),
    Search(
        "completion",
        "patterns.completion",
        share=lambda model: 3 * (len(model.kinds.size) == 1),
        start=_at(0),
        sample=("Identical", 40, 16),
    ),
    Search(
        "types",
        "patterns.machine_types",
        share=lambda model: 4 * _has_types(model),
        start=_at(0),
        sample=("Types", 50, 12),
    ),
    Search(
        "noise",
        "partitioning.noise",
        share=lambda model: model.grid.rounded,
        start=_at(0),
        sample=("J", 20, 5),
        is_random=False,
        in_lots=True,
    ),
)
