"""The searches of the default method, in the order of their turns."""

import importlib
import math
from collections.abc import Callable
from enum import Flag, auto
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from knapbb.generate import generate
from knapbb.instance import Instance, as_instance, terms, with_terms
from knapbb.model.model import Model
from knapbb.runtime import clock
from knapbb.runtime.run import Run
from knapbb.solver import conditions as when
from knapbb.solver.arrays import Working
from knapbb.solver.context import SearchContext
from knapbb.times.costs import Costs

Number = float | Callable[[Model], float]  # it may depend on the model

_WORK_A_CELL = 300  # that a search spends on a cell before it has anything to show
_WORK_A_MACHINE = 150_000  # likewise for each machine, in a plan that lists its machines


class Question(Flag):
    """What a run minimises."""

    MAKESPAN = auto()
    FEWEST_MACHINES = auto()
    COST = auto()


class Search(NamedTuple):
    """A row of the table.

    Attributes
    ----------
    module
        Below `knapbb.solver`. It has the generator function `search(context)`.
    applies
        Whether the search is of use to a run. That is asked once, when its start has come.
    sample
        Given a seed, makes a table to which the search applies. On that of seed 1, it calls all
        its kernels.
    share
        The turns of work that the search gets in a round.
    start
        The search joins once the turns have added up to this much work.
    question
        The questions that the search can work on.
    needs_pieces
        Whether the search needs a row for each piece, and so cannot take large quantities.
    follows
        The search, if any, that must first show that it needs help, or end.
    is_random
        Whether each thread runs the search. Otherwise a second one would only repeat the first.
    """

    name: str
    module: str
    applies: Callable[[Run], bool]
    sample: Callable[[int], Instance]
    share: Number = 1
    start: Number = 0
    question: Question = Question.MAKESPAN
    needs_pieces: bool = True
    follows: str | None = None
    is_random: bool = True

    def share_of(self, model: Model) -> float:
        """Return the search's share in a run on this model."""
        return self.share(model) if callable(self.share) else self.share

    def start_of(self, model: Model) -> float:
        """Return the work after which the search joins, or infinity if it cannot.

        A search that needs a row for each piece is skipped if there are too many pieces. Otherwise
        it leaves the searches in counts as much work as listing the pieces would cost.
        """
        asked = Question.FEWEST_MACHINES if model.counts_machines else Question.MAKESPAN
        asked = Question.COST if model.counts_cost else asked
        lists_pieces = self.needs_pieces and model.has_quantities
        if asked not in self.question or (lists_pieces and not when.can_afford_pieces(model)):
            return math.inf
        start = self.start(model) if callable(self.start) else self.start
        if lists_pieces and model.repeats_jobs:
            start += _WORK_A_CELL * (model.jobs - len(model.times)) * model.times.shape[1]
        return start

    def load(self) -> Callable[[SearchContext], Working[None]]:
        """Return the search's generator function. Importing its module takes none of the time."""
        return _load(self.module)


@cache
def _load(module: str) -> Callable[[SearchContext], Working[None]]:
    with clock.paused():
        return importlib.import_module(f"knapbb.solver.{module}").search  # type: ignore[no-any-return]


@cache
def _table(kind: str, jobs: int, machines: int, copies: int = 1) -> Callable[[int], Instance]:
    """Return a maker of generated tables, with so many copies of each job."""
    quantity = None if copies == 1 else [copies] * jobs
    return lambda seed: as_instance(generate(kind, jobs, machines, seed), quantity=quantity)


@cache
def _costed(jobs: int, machines: int, copies: int = 1) -> Callable[[int], Instance]:
    """Return a maker of plans with a tight deadline, in which the faster pairs cost more."""

    def make(seed: int) -> Instance:
        times, noise = np.random.default_rng(seed).integers(1, 100, (2, jobs, machines))
        quantity = np.full(jobs, copies)
        costs = Costs(np.arange(jobs), quantity, 100 - times + noise // 5, Fraction(1))
        table = as_instance(times, "jobs", quantity=quantity if copies > 1 else None)
        return with_terms(table, costs=costs, deadline=Fraction(40 * jobs * copies // machines))

    return make


def _packing(seed: int) -> Instance:
    """Return a question for the fewest machines that first fit does not answer."""
    sizes = np.random.default_rng(seed).integers(250, 500, 60)
    return with_terms(Instance(sizes, machines=1), deadline=Fraction(1000), fewest=True)


def _measured(seed: int) -> Instance:
    """Return a table of long times that differ from machine to machine."""
    return Instance(np.random.default_rng(seed).integers(10**4, 10**5, (200, 8)))


def _general(share: float) -> Callable[[Model], float]:
    """Return the share of a general search. Those pay for each copy of a machine, and get less."""
    return lambda model: share if when.is_general(model) else share / 16


def _for_costs(usual: float, tight: float) -> Callable[[Model], float]:
    """Return a number for a search for low costs: `tight` if the makespan is to be the shortest.

    There is then almost no room, which weakens the bound and so the tree.
    """
    return lambda model: tight if terms(model.instance).deadline is None else usual


def _is_large(model: Model) -> bool:
    """Return whether a root of the tree takes so long that a cheap schedule should come first."""
    return model.jobs * model.machines > 200_000


def _general_start(model: Model) -> float:
    if model.counts_cost:
        return 200_000_000 * _is_large(model)
    return 0 if when.is_general(model) else 4000 * (1000 + model.jobs * model.machines)


def _window_share(model: Model) -> float:
    """Return a large share where the machines are so alike that no other search can finish."""
    if not (when.is_symmetric(model) or model.is_nearly_alike):
        return 0.25
    return 160 if when.is_never_even(model) else 16


def _resplitting_share(model: Model) -> float:
    """Return more where a job is as good on one machine as on another, and each has several."""
    is_even = model.is_alike or model.has_one_time_a_job
    return 4 if is_even and model.jobs > 3 * model.machines else 1


def _patterns_share(model: Model) -> float:
    if not when.is_symmetric(model):
        return 1
    return 0.3 if when.is_crowded(model) else 3


def _patterns_start(model: Model) -> float:
    """Return the work after which the pattern LP joins.

    That is enough to pay for merging the equal jobs and, on crowded machines, for a first LP. For
    the fewest machines without quantities, re-splitting often ends the run within that much.
    """
    waits = not model.has_quantities if model.counts_machines else when.is_crowded(model)
    return max(100 * model.times.size, 2_000_000 if waits else 0)


def _filling_share(model: Model) -> float:
    """Return a large share where the tree is slow to start, or is weak for lack of room."""
    return 8 if _is_large(model) else _for_costs(0.05, tight=2.5)(model)


def _filling_start(model: Model) -> float:
    """Return the work after which filling joins: none on a large table, where it comes first."""
    return 0 if _is_large(model) else _for_costs(1e8, tight=1e6)(model)


# Kinds of row. A general search needs no structure, and a search in counts takes any quantities.
# A seedless one draws no random numbers, so only one thread runs it.
_general_search = partial(Search, applies=when.can_afford_general, sample=_table("J", 100, 10))
_cost_search = partial(_general_search, sample=_costed(100, 10), question=Question.COST)
_search_in_counts = partial(Search, needs_pieces=False)
_seedless_search_in_counts = partial(_search_in_counts, is_random=False)

_MAKESPAN_OR_MACHINES = Question.MAKESPAN | Question.FEWEST_MACHINES
_IDENTICAL_SAMPLE = _table("Identical", 40, 16)

SEARCHES = (
    Search("opening", "opening", when.is_small_and_plain, _table("J", 20, 5), is_random=False),
    _seedless_search_in_counts(
        "first-fit",
        "heuristics.first_fit",
        when.always,
        _packing,
        question=Question.FEWEST_MACHINES,
    ),
    _seedless_search_in_counts(
        "first",
        "first",
        when.has_structure,
        _IDENTICAL_SAMPLE,
        start=lambda model: 500_000 if when.can_enumerate(model) else 0,
    ),
    _seedless_search_in_counts(
        "pools", "nested.pools", when.has_pools, _table("Types", 8, 8, copies=1000), share=4
    ),
    _seedless_search_in_counts(
        "lots", "lots.search", when.has_lots, _table("Repeated", 400, 10), share=8
    ),
    _seedless_search_in_counts(
        "wide", "nested.wide", when.has_wide_lots, _table("U", 4, 60, 10_000), share=4, start=1e6
    ),
    Search(
        "window",
        "partitioning.search",
        when.has_few_long_jobs,
        _table("IdenticalLong", 24, 4),
        share=_window_share,
        start=lambda model: 0 if model.is_alike and when.is_never_even(model) else 200_000,
        is_random=False,
    ),
    _general_search("local", "heuristics.local_search", share=_general(0.1), start=_general_start),
    _cost_search("filling", "heuristics.filling", share=_filling_share, start=_filling_start),
    _general_search(
        "tree",
        "tree.search",
        share=_general(1),
        start=_general_start,
        question=Question.MAKESPAN | Question.COST,
    ),
    _general_search(
        "beliefs",
        "heuristics.belief_propagation",
        share=_general(5),
        start=_general_start,
        follows="tree",
    ),
    _search_in_counts(
        "cheap-lots",
        "lots.cheapest",
        when.has_quantities,
        _costed(8, 4, copies=1000),
        start=lambda model: 20_000_000 * when.can_afford_pieces(model),
        question=Question.COST,
    ),
    _cost_search("cheap-beliefs", "heuristics.cost_beliefs", share=0.4, follows="tree"),
    _cost_search(
        "regrouping",
        "heuristics.regrouping",
        share=_for_costs(0.4, tight=1.5),
        start=_for_costs(3e7, tight=3e6),
    ),
    Search("core", "heuristics.core_beliefs", when.is_measured, _measured, share=12),
    Search(
        "cardinality",
        "cardinality.search",
        when.has_near_equal_times,
        _table("U100a200", 400, 20),
        share=_general(12),
        start=lambda model: 10_000_000 + _general_start(model),
    ),
    Search(
        "resplitting",
        "heuristics.resplitting",
        when.can_resplit,
        _IDENTICAL_SAMPLE,
        _resplitting_share,
    ),
    _seedless_search_in_counts(
        "divisors",
        "divisors",
        when.has_identical_machines,
        _table("Identical", 90, 36),
        start=lambda model: 0 if model.counts_machines else 100_000 + _patterns_start(model),
        question=_MAKESPAN_OR_MACHINES,
    ),
    _search_in_counts(
        "machine-count",
        "nested.machine_count",
        when.can_list_machines,
        _packing,
        share=0.4,
        start=lambda model: _WORK_A_MACHINE * model.machines_for_the_work() * model.has_quantities,
        question=Question.FEWEST_MACHINES,
    ),
    _search_in_counts(
        "patterns",
        "patterns.search",
        when.has_patterns,
        _table("IdenticalLong", 64, 15),
        share=_patterns_share,
        start=_patterns_start,
        question=_MAKESPAN_OR_MACHINES,
    ),
    Search(
        "completion",
        "patterns.completion",
        when.can_complete,
        _IDENTICAL_SAMPLE,
        share=3,
        question=_MAKESPAN_OR_MACHINES,
        follows="patterns",
    ),
    Search(
        "types",
        "patterns.machine_types",
        when.has_types,
        _table("Types", 50, 12),
        share=4,
        start=lambda model: 0 if when.has_few_kinds(model) else 2_000_000,
    ),
    _search_in_counts(
        "remainder",
        "nested.remainder",
        when.has_large_lots,
        _table("Identical", 6, 4, copies=1000),
        share=4,
        start=1_000_000,
        question=_MAKESPAN_OR_MACHINES,
    ),
)
