"""Costs, from what the user gives to what a method gets, and back."""

import itertools
import pickle
import sys
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import knapbb
from knapbb.cli.summary import print_summary
from knapbb.instance import Form, row_times, terms
from knapbb.io.schedule_writer import result_json
from knapbb.plans.reduction import reduced
from knapbb.result import as_chart, as_progress, exact_costs, exact_range, listing
from knapbb.runtime import methods
from knapbb.times.costs import Costs
from knapbb.times.counts import Schedule

TIMES = [[2, 3], [2, 3], [4, 1], [1, None]]
COSTS = [[5, 1], [0, 2], [1, 7.5], [3, None]]


def tries_all(table):
    """A method that takes costs, and tries every assignment of a plain table."""
    due = terms(table).deadline
    ways = itertools.product(*(np.flatnonzero(np.isfinite(row)) for row in table.times))
    results = [knapbb.Result.from_assignment(table, way) for way in ways]
    shortest = min(exact_range(result)[0] for result in results)
    best = min(
        (result for result in results if exact_range(result)[0] <= max(shortest, due or 0)),
        key=lambda result: exact_costs(result).cost,
    )
    cost = exact_costs(best).cost
    return knapbb.Result.from_assignment(table, best.assignment, shortest, cost_bound=cost)


tries_all.takes_costs = True


@pytest.fixture
def solve(monkeypatch):
    monkeypatch.setattr(methods, "load", lambda _: tries_all)
    return lambda *given, **plan: knapbb.solve(*given, method="tries_all", **plan)


@pytest.mark.parametrize(
    ("plan", "makespan", "cost"),
    [
        ({"cost": COSTS}, 4, 11.5),
        ({"cost": COSTS, "deadline": 7}, 7, 5),
        ({"cost": "work", "deadline": 99}, 5, 6),
        ({"rates": {"M2": "0.5", "M1": 10}, "deadline": 99}, 7, 13.5),
        ({"cost": "moves", "start": [0, 0, 0, 0]}, 4, 2),
        ({"cost": "moves", "start": [0, 0, 0, 0], "deadline": 9}, 9, 0),
        ({"cost": COSTS, "start": [1, 0, 1, 0], "deadline": 7}, 7, 5),
        ({"cost": COSTS, "together": ["a", "a", "", ""], "busy": [1, 0], "deadline": 6}, 6, 7),
        ({"cost": COSTS, "quantity": [2, 1, 1, 1], "deadline": 7}, 7, 6),
    ],
)
def test_the_cheapest_schedule(solve, plan, makespan, cost):
    result = solve(TIMES, **plan)
    assert (result.makespan, result.cost, result.cost_bound) == (makespan, cost, cost)
    assert (result.status, result.gap) == ("optimal", 0)


def test_work_counts_the_speeds(solve):
    assert solve([3, 3, 1], speeds=[3, 1], cost="work", deadline=2).cost == 3


def test_a_missed_deadline_has_no_cost_bound(solve):
    result = solve(TIMES, cost=COSTS, deadline=3)
    assert (result.deadline_met, result.cost, result.cost_bound) == (False, 11.5, None)


def test_optimal_needs_the_cost_proved(solve):
    table = solve(TIMES, cost=COSTS).instance
    result = knapbb.Result.from_assignment(table, [1, 0, 1, 0], 4, cost_bound=Fraction(23, 4))
    assert (result.status, result.gap, result.cost_bound) == ("time_limit", 0.5, 5.75)
    with pytest.raises(knapbb.InputError, match="the cost bound 12 exceeds the cost 11"):
        knapbb.Result.from_assignment(table, [1, 0, 1, 0], cost_bound=12)


@pytest.mark.parametrize("form", Form)
def test_each_form_keeps_the_moves_of_lots(solve, form):
    plan = {"quantity": [3, 2, 1], "together": ["", "a", "a"], "busy": [1, 0]}
    old = knapbb.Result.from_assignment(
        solve([[1, 1]] * 3, quantity=[2, 2, 1], cost="work").instance, [0, 1, 0, 1, 1]
    )
    result = solve([[1, 1]] * 3, **plan, cost="moves", start=old)
    assert (result.makespan, result.cost) == (4, 1)
    reduction = reduced(result.instance, form)
    costs, table = terms(reduction.table).costs, row_times(reduction.table)
    assert np.all(
        np.bincount(costs.rows, costs.copies) == (1 if table.copies is None else table.copies)
    )
    if form is not Form.PLAIN:
        assert costs.total(reduction.from_source(result._schedule)) == 1


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"cost": "moves"}, "needs a schedule as --start"),
        ({"cost": "work", "rates": [1, 2]}, "not both"),
        ({"rates": {"M1": 1}}, "machine 'M2' has no rate"),
        ({"rates": [1, -2]}, "negative"),
        ({"cost": [[1, 1], [1, -1], [1, 1], [1, 1]]}, "negative"),
        ({"cost": [[1, 1], [1, None], [1, 1], [1, 1]]}, "'J2' can run on machine 'M2', but has no"),
        ({"cost": COSTS, "method": "paper"}, "method 'paper' cannot take costs"),
        ({"times": [1, 2], "deadline": 2, "cost": "work"}, "the fewest machines"),
    ],
)
def test_refusals(plan, message):
    with pytest.raises(knapbb.InputError, match=message):
        knapbb.solve(**{"times": TIMES} | plan)


def test_pieces_are_matched_to_their_old_lots_in_the_cheapest_way():
    rng = np.random.default_rng(0)
    for _ in range(50):
        homes, machines = rng.integers(-2, 3, (2, 5)), rng.integers(0, 3, (2, 5))  # -2 is new
        lots = Schedule.summed(np.repeat([0, 1], 5), homes.ravel(), np.ones(10, int))
        whole = (lots.machines[:, None] != np.arange(3)) & (lots.machines[:, None] != -2)
        costs = Costs(lots.rows, lots.pieces, 7 * whole, Fraction(1))
        schedule = Schedule.from_assignment(machines.ravel(), np.array([5, 5]))
        moves = sum(
            min(((old != order) & (old != -2)).sum() for order in itertools.permutations(new))
            for old, new in zip(homes, machines, strict=True)
        )
        assert costs.total(schedule) == 7 * moves
        assert (costs.matched(schedule).totals(len(lots.rows)) == lots.pieces).all()


def test_dropped_pieces_are_no_moves(solve):
    old = pd.DataFrame({"job": ["J1"] * 6, "machine": ["M1"] * 3 + ["M2"] * 3})
    for start in (old, old[2:4].assign(quantity=3)):
        assert solve([1], machines=2, quantity=[4], start=start, cost="work").stats["moves"] == 0
    with pytest.warns(UserWarning, match="as if its last pieces there were dropped"):
        assert solve([1], machines=2, quantity=[4], start=old, cost="moves").cost == 1


def test_a_callback_is_told_the_cost(solve):
    table, seen = solve(TIMES, cost=COSTS).instance, []
    listing(seen.append)(
        as_progress(knapbb.Result.from_assignment(table, [1, 0, 1, 0], 2, cost_bound=9))
    )
    *numbers, assignment = progress = pickle.loads(pickle.dumps(seen[0]))
    assert (numbers[:3], assignment) == ([4, 2, 0.5], (1, 0, 1, 0))
    assert (progress.cost, progress.cost_bound) == (11.5, 9)


def test_every_view_shows_the_cost(solve, capsys):
    result = solve(TIMES, cost=COSTS, deadline=7)
    print_summary(result, sys.stdout)
    assert (
        "Makespan     7\nCost         5\nCost bound   5\nGap          0%" in capsys.readouterr().out
    )
    assert (
        result.to_frame().cost.tolist() == result.to_frame(lots=True).cost.tolist() == [1, 0, 1, 3]
    )
    assert '"cost": 5, "cost_bound": 5' in result_json(result)
    assert as_chart(result).cost == "cost 5"


def test_an_earlier_instance_counts_moves_from_the_new_start(solve):
    result = solve(TIMES, cost="moves", start=[0, 0, 0, 0])
    assert (result.cost, solve(result.instance, start=result).cost) == (2, 0)


@pytest.mark.parametrize("plan", [{}, {"together": ["a", "a", "", ""]}, {"deadline": 7}])
def test_every_report_of_the_default_method_has_its_cost(plan):
    result = knapbb.solve(TIMES, cost=COSTS, callback=(seen := []).append, **plan)
    for progress in seen:
        assert progress.cost == sum(COSTS[j][i] for j, i in enumerate(progress.assignment))
    assert seen[-1].cost == result.cost
