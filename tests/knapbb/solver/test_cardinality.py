"""The search over counts, for near-equal times."""

import json
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings

import knapbb
from knapbb.runtime.run import Run
from knapbb.solver import scheduler
from knapbb.solver.cardinality.annealing import Annealing
from knapbb.solver.cardinality.node import NodeSolver
from knapbb.solver.cardinality.search import search
from knapbb.solver.cardinality.tree import CountTree
from knapbb.solver.context import SearchContext, SharedState
from knapbb.solver.frontier import Frontier
from knapbb.solver.heuristics.belief_propagation import seek_fit
from knapbb.solver.tree.tree import Tree, derived_table
from knapbb.solver.work import within_budget
from tests.knapbb.solver.support import alone, best_makespan, paced
from tests.support import finish, tables


@settings(max_examples=150)
@given(instance=paced(tables(largest=(3, 20, 100, 10**6)).filter(lambda table: len(table[0]) > 1)))
def test_it_proves_only_what_is_true(tmp_path, instance):
    assert alone(instance, "cardinality", tmp_path / "proof.jsonl", 10**9)[1] <= best_makespan(
        instance
    )


def test_it_alone_agrees_with_the_other_searches_and_reaches_every_rule(tmp_path):
    rules, path = Counter(), tmp_path / "proof.jsonl"
    for kind, n, m in (("MaqCorre", 60, 5), ("U100a200", 80, 8), ("U1000a1100", 75, 10)):
        for seed in range(8):
            instance = knapbb.generate(kind, n, m, seed)
            others = alone(instance, "local tree beliefs", path)
            assert alone(instance, "cardinality", path) == others == others[::-1]
            for step in map(json.loads, path.read_text().splitlines()):
                rules[step.get("rule"), bool(step.get("optional"))] += 1
    assert rules["limit", False] and rules["modes", False]
    assert rules["lift", False] and rules["lift", True]


def test_the_chances_are_a_fractional_schedule_and_annealing_rounds_them():
    ticks = knapbb.generate("U100a200", 200, 5, 1).times.astype(np.int64)
    result = knapbb.solve(ticks)
    target = result.makespan
    solver = NodeSolver(ticks, np.full(5, target))
    step, node = finish(solver.solve(solver.root(np.ones(5, np.int64))))
    counts = np.bincount(result.assignment)[node.modes["machine"]]
    step, node = finish(solver.solve(node.where(node.modes["most"] == counts)))
    bound, share = solver._bound, np.zeros((5, 200))
    for i, length in enumerate(bound.length):
        share[i, bound.jobs[i, :length]] = bound.share[i, :length]
    assert bound.length.sum() < share.size  # it has left hopeless pairs out
    assert step is None and share.sum(axis=0) == pytest.approx(1, abs=0.15)
    assert share.sum(axis=1) == pytest.approx(node.modes["most"], abs=0.3)
    annealing = Annealing(ticks, node.modes, np.full(5, target), 0)
    annealing.run(10**9)
    found = knapbb.Result.from_assignment(knapbb.Instance(ticks), annealing.schedule)
    assert found.makespan == target + annealing.excess <= target + 1
    assert np.bincount(found.assignment).tolist() == node.modes["most"].tolist()


def test_multipliers_that_are_not_finite_refute_nothing():
    solver = NodeSolver(np.array([[10, 11]] * 3), np.full(2, 20))
    node = solver.root(np.ones(2, np.int64))
    node.modes["weight"] = math.nan
    assert solver._refutation(node) is None


@pytest.mark.parametrize("threads", [1, 2])
def test_jobs_that_do_not_divide_evenly_end_certified(tmp_path, threads):
    instance, path = knapbb.generate("U1000a1100", 350, 20, 1), tmp_path / "proof.jsonl.gz"
    result = knapbb.solve(instance, threads=threads, certificate=path)
    assert result.status == "optimal" and knapbb.check(instance, path).optimal


def test_several_threads_share_one_tree_and_solve_no_node_twice(tmp_path, monkeypatch):
    """Three rows that take turns on one thread stand for threads, so that the run repeats."""
    solved, solve, path = [], CountTree.solve, tmp_path / "proof.jsonl"

    def recorded(tree, solver, node, branches=""):
        solved.append((tree.target.value, branches, solver))
        return solve(tree, solver, node, branches)

    monkeypatch.setattr(CountTree, "solve", recorded)
    monkeypatch.setattr(scheduler, "_LONGEST_TURN", 100_000)
    instance = knapbb.generate("U100a200", 80, 8, 2)
    optimum = alone(instance, "cardinality", path, math.inf, threads=3)
    solved.clear()
    assert alone(instance, "cardinality cardinality cardinality", path) == optimum == optimum[::-1]
    refuting = [(branches, solver) for time, branches, solver in solved if time == optimum[0] - 1]
    below = [branches for branches, _ in refuting if branches]
    assert len(below) == len(set(below)) >= path.read_text().count('"limit"') > 0
    assert len({solver for branches, solver in refuting if branches}) > 1


def test_beliefs_find_a_fit_on_a_table_that_a_search_has_made():
    instance = knapbb.generate("J", 60, 6, 1)
    ticks, capacity = instance.times.astype(np.int64), np.full(6, knapbb.solve(instance).makespan)
    context, loads = SearchContext(shared := SharedState(Run(instance, math.inf))), []
    table = derived_table(shared, ticks, capacity)

    def take(machines):
        loads.append(np.bincount(machines, ticks[np.arange(60), machines]).max())
        return 0

    sum(within_budget(seek_fit(context, table, Tree(shared, table), capacity, take), 10**8))
    assert set(loads) == {capacity[0]}


@pytest.mark.parametrize(("left", "kept"), [(0.99, 1), (0.9, 1 / 24)])
def test_it_gives_way_only_to_a_general_tree_that_may_finish(left, kept):
    context = SearchContext(SharedState(Run(knapbb.generate("U100a200", 80, 8, 1), math.inf)))
    pairs = context.shared.frontiers["pairs"] = Frontier(None)
    pairs.add("", {"shares": [left]})
    pairs.work = 10**9
    next(search(context))
    assert context.share_kept == kept
