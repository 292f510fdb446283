"""The printed steps, and each of our additions to them."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import knapbb
from knapbb import Status, generate
from knapbb.cli.main import main
from knapbb.io.writer import write_instance
from knapbb.paper.options import MULTIPLIERS, NODE_ORDERS, Additions
from tests.support import optimum, tables

NAMES = Additions._fields
SWITCHES = [
    dict(zip((*NAMES, "penalty"), values, strict=True))
    for values in itertools.product((False, True), repeat=len(NAMES) + 1)
]
MIDDLE = generate("J", 12, 3, 4)


def solve(times, **options):
    return knapbb.solve(times, "paper", rows="jobs", **options)


def work(result):
    return result.assignment, result.nodes, result.stats


@pytest.fixture
def no_heuristic(monkeypatch):
    """On small tables step 0 finds the optimum, which would hide a tree that loses it."""
    monkeypatch.setattr("knapbb.paper.driver.schedules", lambda ticks: iter([None]))


@pytest.mark.usefixtures("no_heuristic")
@pytest.mark.parametrize("order", NODE_ORDERS)
@pytest.mark.parametrize("rule", MULTIPLIERS)
def test_every_combination_of_switches_agrees_with_enumeration(rule, order):
    rng = np.random.default_rng([MULTIPLIERS.index(rule), NODE_ORDERS.index(order)])
    pool = [generate(kind, 6, 3, seed).times for kind in ("P", "J", "PJ") for seed in range(8)]
    pool = [(table, optimum(table)) for table in (times.astype(int).tolist() for times in pool)]
    improved = 0
    for switches in SWITCHES:
        table, shortest = pool[rng.integers(len(pool))]
        result = solve(table, multipliers=rule, node_order=order, **switches)
        assert (result.status, result.makespan) == (Status.OPTIMAL, shortest), (table, switches)
        improved += result.nodes > 0 and result.stats["heuristic_makespan"] > shortest
    assert improved > 0.8 * len(SWITCHES)


@settings(max_examples=200)
@given(tables(max_jobs=6), st.sampled_from([SWITCHES[0], SWITCHES[1]]) | st.sampled_from(SWITCHES))
def test_awkward_tables_and_every_bound_on_the_way(table, switches):
    shortest, seen = optimum(table), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("knapbb.paper.driver.schedules", lambda ticks: iter([None]))
        patch.setattr("knapbb.paper.trees.SLICE", 1)  # a bound after each round
        result = solve(table, node_order="best", callback=seen.append, **switches)
    assert (result.status, result.makespan) == (Status.OPTIMAL, shortest)
    assert all(progress.lower_bound <= shortest for progress in seen)


def test_additions_sets_the_switches_that_are_not_given():
    assert work(solve(MIDDLE, additions=False, **dict.fromkeys(NAMES, True))) == work(solve(MIDDLE))
    none = solve(MIDDLE, **dict.fromkeys(NAMES, False))
    assert work(none) == work(solve(MIDDLE, additions=False))
    assert none.nodes > solve(MIDDLE).nodes
    assert none.stats["pruned_load"] == none.stats["pruned_capacity"] == 0


@pytest.mark.usefixtures("no_heuristic")
@pytest.mark.parametrize("name", NAMES)
def test_each_switch_acts_by_itself(name):
    instances = [generate("J", 7, 4, seed) for seed in range(6)]
    for others in (False, True):
        on, off = (
            [solve(each, additions=others, **{name: value}).nodes for each in instances]
            for value in (True, False)
        )
        assert on != off


@pytest.mark.parametrize("order", NODE_ORDERS)
def test_each_leaf_of_each_tree_is_counted(order):
    result = solve(generate("PJ", 8, 3, 1), additions=False, node_order=order)
    leaves = sum(count for name, count in result.stats.items() if name.startswith("pruned"))
    assert result.nodes == 2 * leaves - 3
    assert result.stats["pruned_infeasible"] > 0


@pytest.mark.parametrize("name", NAMES)
def test_flags_match_the_keywords(name, tmp_path, capsys):
    write_instance(MIDDLE, tmp_path / "times.csv")
    flag = name.replace("_", "-")
    for flags, added in (([f"--no-{flag}"], True), (["--no-additions", f"--{flag}"], False)):
        assert not main(["solve", str(tmp_path / "times.csv"), "--method=paper", "--json", *flags])
        expected = solve(MIDDLE, additions=added, **{name: not added})
        assert json.loads(capsys.readouterr().out)["nodes"] == expected.nodes
