"""Large quantities on equal, barred or very many machines."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import knapbb
from knapbb.plans.values import planned
from knapbb.runtime.run import Run
from knapbb.solver.bounds.basis import solve_basis
from knapbb.solver.portfolio import SEARCHES
from tests.knapbb.solver.support import alone, at_its_last_question, best_makespan
from tests.support import finish

CASES = Path(__file__).parents[1] / "cases"


@pytest.mark.parametrize(
    ("name", "busy", "optimum"),
    [
        ("twin-lots", None, 202_128),
        ("barred-lots", None, 134_315),
        ("early-quit", [449_324, 2, 1_376_831, 0], 4_025_888),
        ("one-product", None, 556.0858340901394),
        ("twins", None, 73),
    ],
)
def test_equal_machines_and_barred_cells_end_certified(tmp_path, name, busy, optimum):
    table = knapbb.read(CASES / f"{name}.csv", quantity=None if name == "twins" else "count")
    result = knapbb.solve(table, gap=0, busy=busy, certificate=tmp_path / "p")
    assert (result.status, result.makespan) == ("optimal", optimum)
    assert knapbb.check(table, tmp_path / "p", busy=busy).optimal


def test_a_stage_without_a_fill_does_not_hide_the_moves_after_it(tmp_path):
    """Only barred pairs tie the first machine to the others. A skip past its moves gave 171,541."""
    times = [[3] * 4, [4, None, None, 4], [None] * 3 + [1], [None, 13, 13, None], [None] + [28] * 3]
    instance = planned(times, quantity=[13_556, 10_605, 11_615, 17_114, 10_018])
    assert alone(instance, "lots", tmp_path / "p") == (171_539, 171_539)


@st.composite
def small_orders(draw):
    m, n = draw(st.integers(3, 4)), draw(st.integers(1, 3))
    row = st.lists(st.none() | st.integers(0, 9), min_size=2, max_size=2)
    types = draw(st.lists(row.filter(lambda row: row != [None, None]), min_size=n, max_size=n))
    busy = draw(st.none() | st.lists(st.integers(0, 9), min_size=m, max_size=m))
    quantity = draw(st.lists(st.integers(1, 4), min_size=n, max_size=n))
    return planned([(row * 2)[:m] for row in types], "jobs", busy=busy, quantity=quantity)


@settings(max_examples=60)
@given(instance=small_orders())
def test_pools_prove_only_what_is_true(tmp_path, monkeypatch, instance):
    monkeypatch.setattr("knapbb.solver.conditions.can_enumerate", lambda *_: True)
    if Run(instance, 0).model.times.shape[1] > 1:
        assert alone(instance, "pools", tmp_path / "p", 10**7)[1] <= best_makespan(instance)


def test_a_pooled_step_proves_no_more_than_the_optimum(tmp_path):
    table, path = knapbb.read(CASES / "twin-lots.csv", quantity="count"), tmp_path / "p"
    alone(table, "pools", path)
    header, step = map(json.loads, path.read_text().splitlines())
    assert step["pooled"] and header["bound"] == [202_128, 1]
    for change, forged in (
        ({"bound": [202_129, 1]}, {}),
        ({"version": 3}, {}),
        ({}, {"pooled": 1}),
    ):
        path.write_text(f"{json.dumps(header | change)}\n{json.dumps(step | forged)}\n")
        assert not knapbb.check(table, path)


@pytest.mark.parametrize("shape", ["measured", "barred", "equal"])
def test_the_lp_of_many_machines_has_its_value(shape):
    rng, (n, m) = np.random.default_rng(len(shape)), (6, 150)
    ticks, copies = rng.integers(1, 99, (n, m)), rng.integers(10**4, 10**6, n)
    if shape != "measured":
        ticks = ticks[:, rng.integers(0, 1 + 2 * (shape == "equal"), m)]
        ticks[rng.random((n, m)) < 0.6 * (shape == "barred")] = -1
    weight = finish(solve_basis(ticks, copies, np.zeros(m), np.ones(m))).weight
    value = np.where(ticks < 0, np.inf, ticks * weight).min(axis=1) @ copies / weight.sum()
    loads = np.hstack([*map(np.diag, ticks), -np.ones((m, 1))])
    shares = np.hstack([np.eye(n).repeat(m, axis=1), np.zeros((n, 1))])
    bounds = [(0, 0 if t < 0 else None) for t in ticks.ravel()] + [(0, None)]
    lp = linprog([0] * (n * m) + [1], loads, np.zeros(m), shares, copies, bounds)
    assert value == pytest.approx(lp.fun, rel=1e-7)


@pytest.mark.parametrize("machines", [256, 257, 3000])
def test_any_number_of_machines_gets_a_schedule_near_the_lp(tmp_path, machines):
    draw = random.Random(machines)
    times = [[draw.randint(10, 60) for _ in range(machines)] for _ in range(8)]
    instance = planned(times, "jobs", quantity=[1000 * machines + k for k in range(8)])
    makespan, bound = alone(instance, "lots wide", tmp_path / "p", 10**8)
    assert makespan - bound <= 10 and bound > 100_000


def test_a_run_that_nothing_can_close_works_until_it_is_stopped(tmp_path):
    times = [[24, 20] * 2, [22, 20] * 2, [3, 11] * 2, [14, 10] * 2, [15, 22] * 2]
    instance = planned(times, quantity=[14_340, 19_123, 3235, 19_242, 1184])
    runs = []
    makespan, bound = alone(instance, "pools remainder", tmp_path / "p", 10**7, runs=runs)
    assert makespan > bound and runs[0].work >= 10**7


@pytest.mark.parametrize("row", SEARCHES, ids=lambda row: row.name)
def test_each_search_applies_to_its_own_sample(row):
    run = at_its_last_question(row.sample(1))
    if row.name == "cardinality":  # it looks at a good schedule
        run.best.offer_assignment(np.array(knapbb.solve(row.sample(1), gap=0.05).assignment))
    assert row.applies(run) and row.start_of(run.model) < np.inf
    assert row.share_of(run.model) > 0 and not isinstance(row.share_of(run.model), bool)
