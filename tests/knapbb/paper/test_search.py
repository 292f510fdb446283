"""The paper's method as a whole."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import knapbb
from knapbb import InputError, Instance, Status, generate
from knapbb.generate import paper_test_bed
from knapbb.instance import exact_times
from knapbb.paper import candidates, driver, search
from knapbb.paper.node import new_node
from knapbb.paper.options import MULTIPLIERS, NODE_ORDERS, Additions, Options
from knapbb.paper.reformulation import ANY_MACHINE
from knapbb.paper.state import PRUNES, UPPER, new_search, open_root
from knapbb.paper.surrogate import new_knapsack
from knapbb.runtime.run import Run
from tests.support import as_ticks, makespan, optimum, schedules, tables

OPTIONS = [
    {"multipliers": rule, "node_order": order, "penalty": penalty}
    for rule, order, penalty in itertools.product(MULTIPLIERS, NODE_ORDERS, (True, False))
]
HARD = generate("PJ", 50, 10, 11)


def solve(times, **options):
    return knapbb.solve(times, "paper", rows="jobs", **options)


def tree_alone(table, bottleneck=ANY_MACHINE, slots=0, node_steps=0, **options):
    """The least makespan that the tree finds with no incumbent, or None."""
    ticks = as_ticks(table)
    root, ascent = new_node(ticks, ticks >= 0), driver.new_ascent(ticks.shape[1])
    tree = new_search(root, ascent.best.copy(), Options(**options), node_steps, bottleneck)
    open_root(tree, 0)
    tree.state[UPPER] = too_long = ticks.max(axis=1).sum() + 1
    parts = new_knapsack(root), ascent, candidates.new_candidates(root, slots)
    while not search.run(tree, root, *parts, 1000):
        pass
    if tree.state[UPPER] == too_long:
        return None
    assert makespan(table, tree.incumbent) == tree.state[UPPER]
    return tree.state[UPPER]


def test_p1_as_printed_loses_the_optimum():
    table = [[10, 1], [10, 1]]
    assert tree_alone(table, bottleneck=0, additions=Additions(round_down=False)) == 10
    assert tree_alone(table, bottleneck=1) == tree_alone(table) == solve(table).makespan == 2


@given(tables(max_jobs=6), st.booleans())
def test_p1_for_each_bottleneck(table, added):
    additions = Additions(*[added] * len(Additions._fields))._replace(round_down=False)
    spans = {a: makespan(table, a) for a in schedules(table)}
    for b in range(len(table[0])):
        feasible = [
            span
            for a, span in spans.items()
            if span == sum(row[b] for row, i in zip(table, a, strict=True) if i == b)
        ]
        assert tree_alone(table, b, additions=additions) == min(feasible, default=None)


@settings(max_examples=150)
@given(tables(), st.sampled_from([0, 2, 5, 1000]), st.sampled_from([0, 10]), st.booleans())
def test_tree_needs_no_heuristic_and_no_more_memory_than_it_has(table, slots, steps, penalty):
    assert tree_alone(table, ANY_MACHINE, slots, steps, penalty=penalty) == optimum(table)


@settings(max_examples=100)
@given(tables(max_jobs=11, max_machines=5), st.sampled_from(OPTIONS))
def test_agrees_with_the_default_solver(table, options):
    ours, reference = solve(table, **options), knapbb.solve(table, rows="jobs")
    assert ours.status == reference.status == Status.OPTIMAL
    assert ours.makespan == reference.makespan


def test_agrees_with_the_default_solver_on_the_test_bed():
    for _, instance in paper_test_bed():
        n, m = instance.shape
        easy = m == 2 or n == 10
        ours, reference = solve(instance, time_limit=60 if easy else 0.03), knapbb.solve(instance)
        assert reference.status == Status.OPTIMAL
        assert ours.lower_bound <= reference.makespan <= ours.makespan, instance.name
        assert ours.status == Status.OPTIMAL or not easy, instance.name


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_every_setting_finds_the_optimum_and_repeats(options):
    instance = generate("J", 18, 5, 12)
    first, second = solve(instance, **options), solve(instance, **options)
    assert (first.status, first.makespan) == (Status.OPTIMAL, knapbb.solve(instance).makespan)
    assert (first.assignment, first.stats) == (second.assignment, second.stats)
    # Each leaf of the binary tree is counted once.
    assert first.nodes == 2 * sum(first.stats[name] for name in PRUNES) - 1
    assert (first.stats["pruned_penalty"] > 0) == options["penalty"]


@pytest.mark.parametrize(
    "option",
    [
        {"multipliers": "exact"},
        {"node_order": ["lifo"]},
        {"penalty": "no"},
        {"additions": None},
        {"load_limit": 0},
        {"trace": "yes"},
    ],
)
def test_bad_options_are_refused(option):
    with pytest.raises(InputError, match=next(iter(option))):
        solve([[1]], **option)


def test_best_bound_order_raises_the_bound_of_a_stopped_run():
    instance = generate("PJ", 24, 5, 13)
    shortest = knapbb.solve(instance).makespan
    bounds = {}
    for order in NODE_ORDERS:
        search = Run(instance, math.inf)
        slices = driver._algorithm(search, Options("equal", order), None)
        while search.nodes < 5000 and not search.should_stop():
            next(slices)
        bounds[order] = search.best.lower
    assert bounds["lifo"] < bounds["best"] <= shortest


@pytest.mark.parametrize("order", NODE_ORDERS)
@pytest.mark.parametrize("gap", [0.01, 0.03])
@pytest.mark.parametrize("shared", [True, False])
def test_gap_keeps_the_bound_valid(order, gap, shared):
    for seed in range(11, 21):
        instance = generate("PJ", 14, 4, seed)
        result = solve(instance, gap=gap, node_order=order, shared_tree=shared)
        assert result.gap <= gap
        assert result.lower_bound <= knapbb.solve(instance).makespan


@pytest.mark.parametrize("rule", MULTIPLIERS)
def test_time_limit_stops_the_tree(rule):
    result = solve(HARD, time_limit=0.1, multipliers=rule)
    assert result.status == Status.TIME_LIMIT
    assert 0 < result.lower_bound < result.makespan


@given(tables())
def test_heuristic_is_honest(table):
    result = knapbb.solve(table, "heuristic", rows="jobs")
    assert result.lower_bound <= optimum(table) <= result.makespan
    assert result.status == (Status.WITHIN_GAP if result.gap else Status.OPTIMAL)


def test_heuristic_reports_a_time_limit():
    assert knapbb.solve(HARD, "heuristic", time_limit=0).status == Status.TIME_LIMIT


@pytest.mark.parametrize("kind", ["U", "P", "J", "PJ"])
def test_no_reassignment_or_interchange_improves_the_heuristic(kind):
    ticks = exact_times(generate(kind, 20, 4, 11)).grid.ticks
    table = ticks.tolist()
    *_, last = driver.schedules(ticks)
    span = makespan(table, last)
    for j, i in np.ndindex(ticks.shape):
        assert makespan(table, [*last[:j], i, *last[j + 1 :]]) >= span
    for j, k in itertools.combinations(range(20), 2):
        swapped = last.copy()
        swapped[[j, k]] = last[[k, j]]
        assert makespan(table, swapped) >= span
    instance = Instance(ticks)
    assert knapbb.solve(instance, "heuristic").makespan <= 1.1 * knapbb.solve(instance).makespan
