import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import knapbb
from knapbb.instance import exact_times
from knapbb.plans.values import planned
from knapbb.result import exact_range
from knapbb.runtime.run import Run
from knapbb.solver import opening
from knapbb.solver.bounds.propagation import ALIVE
from knapbb.solver.context import SearchContext, SharedState
from knapbb.solver.heuristics import belief_propagation, local_search
from knapbb.solver.proof import Proof
from knapbb.solver.root_bounds import root_bounds
from knapbb.solver.tree import depth_first
from knapbb.solver.tree import search as tree_search
from knapbb.solver.tree.depth_first import BRANCHED, EXHAUSTED, FOUND, PAUSED
from knapbb.solver.tree.subtree import Subtree
from knapbb.solver.tree.tree import model_table
from tests.knapbb.solver.support import alone, best_makespan, paced
from tests.support import makespan, optimum, schedules, tables


def start(table):
    """A context with all the credit that it may need, once the surrogate has raised the bound."""
    context = SearchContext(SharedState(Run(knapbb.Instance(table, rows="jobs"), math.inf)))
    context.credit = 10**8
    return context, context.shared.get(model_table)


def spend(context, working, work):
    while work > 0 and not context.run.should_stop():
        context.credit = work
        work -= next(working) + 1000


def in_ticks(table):
    return [[None if t < 0 else t for t in row] for row in table.ticks.tolist()]


def partitions(seed):
    """Identical machines and repeated jobs, whose roots refute little."""
    rng = np.random.default_rng(seed)
    times = rng.choice(rng.integers(10**8, 10**9, 7), 9)
    return [[time] * 3 for time in times.tolist()]


@given(table=tables())
def test_each_bound_is_at_most_the_optimum(table):
    bounds = root_bounds(knapbb.Instance(table, rows="jobs"))
    assert bounds["surrogate"] <= bounds["knapsack"] <= optimum(table)


def test_the_knapsack_bound_sees_what_the_surrogate_bound_cannot():
    assert root_bounds(knapbb.Instance([[10, 11], [10, 11], [10, 11]]))["surrogate"] == 16
    assert root_bounds(knapbb.Instance([[10, 11], [10, 11], [10, 11]]))["knapsack"] == 20


@settings(max_examples=300)
@given(table=tables(), extra=st.sampled_from([0, 0, 1, 5]))
def test_fixing_at_the_root_keeps_every_schedule_within_the_target(table, extra):
    context, own = start(table)
    ticks, root = in_ticks(own), Subtree(context.run, own, logged=False)
    target = min(optimum(ticks) + extra, context.best.upper)
    capacity = context.model.timing.capacities(target)
    assert root.start(capacity, own.surrogate.cheapest)
    assert root.advance(capacity, 10**12, False)[0] in (BRANCHED, FOUND)
    pairs = root.arrays.pairs
    kept = {
        (pairs.job[p], i)
        for i in range(len(table[0]))
        for p in range(pairs.start[i], pairs.start[i + 1])
        if pairs.removed[p] in (1, ALIVE)
    }
    for assignment in schedules(ticks):
        if makespan(ticks, assignment) <= target:
            assert set(enumerate(assignment)) <= kept


@settings(max_examples=150)
@given(
    instance=paced(tables() | st.integers(0, 999).map(partitions)), parts=st.sampled_from([1, 4])
)
def test_the_tree_alone_reaches_and_certifies_the_optimum(tmp_path, instance, parts):
    run, proof = Run(instance, math.inf), Proof(tmp_path / "proof.jsonl")
    working = tree_search.search(SearchContext(SharedState(run, proof, parts)))
    while not run.should_stop():
        next(working)  # with no credit, it pauses and splits everywhere
    assert exact_range(run.finish()) == (best_makespan(instance),) * 2
    proof.write(run.best)
    assert knapbb.check(instance, tmp_path / "proof.jsonl").optimal


def test_a_split_hands_over_the_other_branch():
    context, own = start(partitions(1))
    capacity = context.model.timing.capacities(optimum(in_ticks(own)) - 1)
    root, other = Subtree(context.run, own, logged=False), Subtree(context.run, own, logged=False)
    root.start(capacity, own.surrogate.cheapest)
    assert root.advance(capacity, 10**12, False)[0] == BRANCHED
    other.load(root.split(), 1)
    for part, depth in ((root, 1), (other, 0)):
        while (outcome := part.advance(capacity, 10**6, False)[0]) == PAUSED:
            pass
        assert (outcome, part.arrays.state[0]["depth"]) == (EXHAUSTED, depth)


@pytest.mark.parametrize("kind", ["J", "PJ", "U100a200"])
def test_threads_agree_and_their_certificate_checks(tmp_path, kind):
    for seed in range(4):
        instance, path = knapbb.generate(kind, 60, 10, seed), tmp_path / "proof.jsonl.gz"
        result = knapbb.solve(instance, threads=3, certificate=path)
        assert result.makespan == knapbb.solve(instance).makespan
        assert knapbb.check(instance, path).optimal


def test_an_error_in_a_callback_stops_every_thread():
    seen = []

    def callback(progress):
        seen.append(progress)
        if progress.nodes > 2:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        knapbb.solve(knapbb.generate("JobsCorre", 200, 30), threads=2, callback=callback)
    assert seen[-1].nodes > 2


def test_local_search_alone_comes_close():
    context, _ = start(knapbb.generate("U", 200, 10, 1).times)
    next(working := local_search.search(context))
    first = context.best.upper
    spend(context, working, 5_000_000)
    assert context.best.upper <= 1.02 * context.best.lower < first


def tight(kind, n, m):
    """A context whose bound is the optimum, and whose schedule is the greedy one."""
    instance = knapbb.generate(kind, n, m, 1)
    context, own = start(instance.times)
    next(local_search.search(context))
    context.best.raise_bound(knapbb.solve(instance).makespan)
    return context, own


@pytest.mark.parametrize("cells", [1 << 23, 10], ids=["room", "no room"])
def test_belief_propagation_alone_finds_a_tight_schedule_if_its_table_has_room(monkeypatch, cells):
    context, own = tight("U10a100", 300, 20)
    monkeypatch.setattr(belief_propagation, "_MOST_CELLS", cells)
    monkeypatch.setattr(belief_propagation, "_POLISH", 10**12)
    context.shared.get(tree_search.TreePrices).prices, first = (
        own.surrogate.cheapest,
        context.best.upper,
    )
    spend(context, belief_propagation.search(context), min(2 * 10**9, 10**7 * cells))
    assert context.best.upper == (first if cells == 10 else context.best.lower)


def test_too_many_pairs_for_a_tree_leaves_a_valid_bound(monkeypatch, tmp_path):
    instance = knapbb.generate("PJ", 20, 5, 1)
    best = knapbb.solve(instance).makespan
    monkeypatch.setattr(depth_first, "_MOST_PAIRS", 10)
    makespan, bound = alone(instance, "local tree beliefs", tmp_path / "p.jsonl", 10**6)
    assert bound < best <= makespan


def test_the_first_schedule_copes_with_a_few_very_long_jobs():
    rng = np.random.default_rng(0)
    times = np.exp(rng.normal(0, 1, (2000, 1)) + rng.normal(0, 0.5, (2000, 10))).round(3)
    times[-1] = 140
    context, _ = start(times)
    next(local_search.search(context))
    assert context.best.upper < 1.1 * context.best.lower


@settings(max_examples=200)
@given(table=tables().filter(lambda table: len(table[0]) > 1), data=st.data())
def test_the_opening_alone_reaches_and_certifies_the_optimum(tmp_path, table, data):
    unit, m = exact_times(knapbb.Instance(table, rows="jobs")).grid.unit, len(table[0])
    waits = st.lists(st.integers(0, 9).map(lambda k: k * unit), min_size=m, max_size=m)
    instance = planned(table, "jobs", busy=data.draw(st.none() | waits))
    assume(Run(instance, 0).model.unit == unit and len(Run(instance, 0).model.times.T) > 1)
    assert alone(instance, "opening", tmp_path / "proof.jsonl") == (best_makespan(instance),) * 2


@pytest.mark.parametrize("shape", [(500, 2), (333, 3), (32, 31), (40, 10), (2, 500), (1, 1000)])
def test_the_opening_has_space_for_any_shape_and_repeats_whatever_came_before(shape):
    def opened(seed):
        times = np.random.default_rng(seed).integers(10**6, 2 * 10**6, shape)
        context = SearchContext(SharedState(Run(knapbb.Instance(times, rows="jobs"), math.inf)))
        next(opening.search(context))
        assert 0.8 * context.best.upper < context.best.lower
        return context.best.lower, context.run.nodes, context.best.schedule.assignment().tolist()

    opening._kept.clear()
    first = opened(0)
    assert opened(1) != first and opened(0) == first


@pytest.mark.parametrize("kind", ["U", "J", "P"])
def test_long_knapsacks_close_and_certify_a_table_of_measured_times(tmp_path, kind):
    digits = np.random.default_rng(0).integers(0, 10**5, (70, 4))
    instance = knapbb.Instance(knapbb.generate(kind, 70, 4, 1).times * 10**5 + digits)
    result = knapbb.solve(instance, certificate=(path := tmp_path / "proof.jsonl"))
    assert result.status == "optimal" and '"cores"' in path.read_text()
    assert knapbb.check(instance, path).optimal
