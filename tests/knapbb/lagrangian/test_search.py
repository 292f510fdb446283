import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import knapbb
from knapbb.certificate.writer import bare_step
from knapbb.lagrangian import opening
from knapbb.lagrangian.bounds.propagation import ALIVE
from knapbb.lagrangian.bounds.surrogate import surrogate_bound
from knapbb.lagrangian.heuristics.belief_propagation import BeliefPropagation, Plan
from knapbb.lagrangian.heuristics.local_search import LocalSearch
from knapbb.lagrangian.heuristics.rounding import Rounding
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.root_bounds import root_bounds
from knapbb.lagrangian.tree import roots
from knapbb.lagrangian.tree.depth_first import BRANCHED, EXHAUSTED, FOUND, PAUSED, search
from knapbb.lagrangian.tree.proof_log import surrogate_step
from knapbb.lagrangian.tree.roots import new_tree, start_root
from knapbb.lagrangian.tree.search import TreeSearch
from knapbb.lagrangian.tree.splitting import split
from knapbb.runtime.incumbent import Incumbent
from tests.support import makespan, optimum, schedules, tables


def start(table):
    best = Incumbent(knapbb.Instance(table, rows="jobs"), math.inf)
    surrogate = surrogate_bound(best)
    best.raise_bound(surrogate.bound)
    return best, surrogate


def in_ticks(best):
    return [[None if t < 0 else t for t in row] for row in best.ticks.tolist()]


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
    best, surrogate = start(table)
    ticks = in_ticks(best)
    target = min(optimum(ticks) + extra, best.upper)
    tree = new_tree(best, logged=False)
    assert start_root(tree, best, surrogate, target, surrogate.cheapest)
    assert search(best.ticks, tree, target, 10**12, False) in (BRANCHED, FOUND)
    pairs = tree.pairs
    kept = {
        (pairs.job[p], i)
        for i in range(len(table[0]))
        for p in range(pairs.start[i], pairs.start[i + 1])
        if pairs.removed[p] in (1, ALIVE)
    }
    for assignment in schedules(ticks):
        if makespan(ticks, assignment) <= target:
            assert set(enumerate(assignment)) <= kept


@settings(max_examples=300)
@given(
    table=tables(max_jobs=8) | st.integers(0, 999).map(partitions), parts=st.sampled_from([1, 4])
)
def test_the_tree_alone_reaches_and_certifies_the_optimum(tmp_path, table, parts):
    best, surrogate = start(table)
    proof = Proof(tmp_path / "proof.jsonl")
    proof.keep_steps(best.lower, lambda: [surrogate_step(surrogate), bare_step("refuted")])
    tree = TreeSearch(best, surrogate, parts, proof)
    while not best.should_stop():
        tree.run(1)  # the shortest slices, so that it pauses and splits everywhere
    assert best.result().makespan == best.result().lower_bound == optimum(table)
    proof.write(best)
    assert knapbb.check(best.instance, tmp_path / "proof.jsonl").optimal


def test_a_split_hands_over_the_other_branch():
    best, surrogate = start(partitions(1))
    target = optimum(in_ticks(best))
    tree, other = new_tree(best, logged=False), new_tree(best, logged=False)
    start_root(tree, best, surrogate, target - 1, surrogate.cheapest)
    assert search(best.ticks, tree, target - 1, 10**12, False) == BRANCHED
    split(tree, other, best.ticks)
    for part, depth in ((tree, 1), (other, 0)):
        while (outcome := search(best.ticks, part, target - 1, 10**6, False)) == PAUSED:
            pass
        assert (outcome, part.state[0]["depth"]) == (EXHAUSTED, depth)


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
    best, surrogate = start(knapbb.generate("U", 200, 10, 1).times)
    first = LocalSearch(best, surrogate, 0), best.upper
    assert first[0].run(5_000_000)
    assert best.upper <= 1.02 * best.lower < first[1]


def test_belief_propagation_alone_finds_a_tight_schedule():
    class Idle:
        def adopt(self, assignment):
            pass

        run = adopt

    instance = knapbb.generate("U10a100", 300, 20, 1)
    best, surrogate = start(instance.times)
    best.raise_bound(knapbb.solve(instance).makespan)
    BeliefPropagation(best, surrogate, TreeSearch(best, surrogate, 1, None), Idle(), Plan(), 0).run(
        2 * 10**9
    )
    assert best.upper == best.lower


def test_too_many_pairs_for_a_tree_leaves_a_valid_bound(monkeypatch):
    instance = knapbb.generate("PJ", 20, 5, 1)
    best = knapbb.solve(instance).makespan
    monkeypatch.setattr(roots, "_MOST_PAIRS", 10)
    monkeypatch.setattr(opening, "_MOST_CELLS", 10)
    result = knapbb.solve(instance, time_limit=0.1)
    assert result.status == "time_limit"
    assert result.lower_bound < best <= result.makespan


def test_the_first_schedule_copes_with_a_few_very_long_jobs():
    rng = np.random.default_rng(0)
    times = np.exp(rng.normal(0, 1, (2000, 1)) + rng.normal(0, 0.5, (2000, 10))).round(3)
    times[-1] = 140
    best, surrogate = start(times)
    LocalSearch(best, surrogate, 0)
    assert best.upper < 1.1 * best.lower


@settings(max_examples=300)
@given(table=tables(max_jobs=8).filter(lambda table: len(table[0]) > 1))
def test_the_opening_alone_reaches_and_certifies_the_optimum(tmp_path, table):
    best = Incumbent(knapbb.Instance(table, rows="jobs"), math.inf)
    proof = Proof(tmp_path / "proof.jsonl")
    opening.settles(best, 0, proof)
    assert best.result().makespan == best.result().lower_bound == optimum(table)
    proof.write(best)
    assert knapbb.check(best.instance, tmp_path / "proof.jsonl").optimal


@pytest.mark.parametrize("shape", [(500, 2), (333, 3), (32, 31), (2, 500), (1, 1000)])
def test_the_opening_has_space_for_any_shape_and_repeats_whatever_came_before(shape):
    times, runs = np.random.default_rng(0).integers(10**6, 2 * 10**6, shape), []
    for litter in (0, -1):
        for array in opening._desks[-1] if opening._desks else ():
            array.fill(litter)
        best = Incumbent(knapbb.Instance(times, rows="jobs"), math.inf)
        opening.settles(best, 0, None)
        runs.append((best.lower, best.nodes, best.assignment.tolist()))
    assert runs[0] == runs[1] and 0.8 * best.upper < best.lower


def test_rounding_the_root_finds_what_the_first_schedule_missed():
    instance = knapbb.generate("MaqCorre", 100, 20, 1)
    best, surrogate = start(instance.times)
    best.raise_bound(knapbb.solve(instance).makespan)
    tree = TreeSearch(best, surrogate, 1, None)
    rounding = Rounding(best, tree, LocalSearch(best, surrogate, 0), 0)
    tree.run(10**9)
    assert tree.has_branched and best.upper > best.lower
    rounding.take_turn(10**8, 0)
    assert best.upper == best.lower


@pytest.mark.parametrize("kind", ["U", "J", "P"])
def test_long_knapsacks_close_and_certify_a_table_of_measured_times(tmp_path, kind):
    digits = np.random.default_rng(0).integers(0, 10**5, (70, 4))
    instance = knapbb.Instance(knapbb.generate(kind, 70, 4, 1).times * 10**5 + digits)
    result = knapbb.solve(instance, certificate=(path := tmp_path / "proof.jsonl"))
    assert result.status == "optimal" and '"cores"' in path.read_text()
    assert knapbb.check(instance, path).optimal


def test_beliefs_that_outgrow_their_table_leave_the_local_search_its_schedule(monkeypatch):
    class Local:
        def run(self, budget):
            budgets.append(budget)

    budgets, instance = [], knapbb.generate("U10a100", 300, 20, 1)
    best, surrogate = start(instance.times)
    best.raise_bound(knapbb.solve(instance).makespan)
    monkeypatch.setattr("knapbb.lagrangian.heuristics.belief_propagation._MOST_CELLS", 10)
    tree = TreeSearch(best, surrogate, 1, None)
    BeliefPropagation(best, surrogate, tree, Local(), Plan(), 0).run(10**8)
    assert len(budgets) == 1 and budgets[0] > 0.9 * 10**8
