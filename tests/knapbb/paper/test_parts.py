"""Each step of the paper's method on its own, against SciPy or enumeration."""

import itertools
import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from knapbb import generate
from knapbb.instance import exact_times
from knapbb.paper import candidates, fixing, multipliers, node, relaxation, surrogate
from knapbb.paper.branching import choose_branch
from knapbb.paper.duals import lp_duals
from knapbb.paper.exact import floor_share, product_less
from knapbb.paper.penalty import pivot
from knapbb.paper.reformulation import ANY_MACHINE, apply_load_limit, feasible_makespan
from knapbb.paper.state import NOTES
from knapbb.runtime.run import Run
from tests.support import as_ticks, makespan, optimum, schedules, tables

SEEDS = st.integers(0, 2**32)
SMALL = (3, 20, 100)


def integer_weights(u):
    weights = np.empty(len(u), np.int64)
    multipliers.round_multipliers(u, weights)
    return weights


def pairs(problem):
    allowed = np.empty(problem.ticks.shape, bool)
    node.save(problem, allowed)
    return allowed


def surrogate_problem(ticks, seed):
    """(P2) and its relaxation, for a random bottleneck and random multipliers."""
    rng = np.random.default_rng(seed)
    m = ticks.shape[1]
    root, b = node.new_node(ticks, ticks >= 0), int(rng.integers(m))
    knapsack = surrogate.new_knapsack(root)
    surrogate.choose_weights(knapsack, rng.random(m) + 0.1, b, np.ones(m, np.int64), 0, np.empty(m))
    surrogate.build_knapsack(root, knapsack, b)
    row = knapsack.weights / 2**node.WEIGHT_BITS
    row[b] = -1
    lp = relaxation.relax(knapsack)
    return SimpleNamespace(root=root, b=b, knapsack=knapsack, row=row, lp=lp)


def least_load(ticks, allowed, b, rows):
    """The least load of b in fractions of jobs, where each row times the loads is at most 0."""
    n, m = ticks.shape
    solution = linprog(
        (ticks * np.eye(m)[b]).ravel(),
        A_ub=[(ticks * row).ravel() for row in rows],
        b_ub=np.zeros(len(rows)),
        A_eq=np.kron(np.eye(n), np.ones(m)),
        b_eq=np.ones(n),
        bounds=[(0, int(free)) for free in allowed.ravel()],
    )
    return solution.fun if solution.status == 0 else math.inf


def lp_value(ticks):
    n, m = ticks.shape
    return linprog(
        np.r_[np.zeros(n * m), 1],
        A_ub=[np.r_[(ticks * unit).ravel(), -1] for unit in np.eye(m)],
        b_ub=np.zeros(m),
        A_eq=np.c_[np.kron(np.eye(n), np.ones(m)), np.zeros(n)],
        b_eq=np.ones(n),
    ).fun


@given(st.integers(0, 10**13), st.integers(1, 2**62), st.integers(0, 2**62), st.integers(-1, 1))
def test_wide_arithmetic_is_exact(a, whole, part, nudge):
    part = min(part, whole)
    assert floor_share(a, part, whole) == a * part // whole
    assert product_less(a, whole, whole + nudge, a) == (a * whole < (whole + nudge) * a)


@given(tables(largest=SMALL), SEEDS)
def test_relaxation_is_the_linear_program(table, seed):
    ticks = as_ticks(table)
    p = surrogate_problem(ticks, seed)
    expected = least_load(ticks, ticks >= 0, p.b, [p.row])
    assert p.lp.value == pytest.approx(expected, abs=1e-6)
    assert p.lp.bound == (math.ceil(expected - 1e-7) if expected < math.inf else -1)


def test_relaxation_sorts_many_items():
    ticks = exact_times(generate("U", 300, 4)).grid.ticks
    p = surrogate_problem(ticks, 0)
    assert p.lp.value == pytest.approx(least_load(ticks, ticks >= 0, p.b, [p.row]))


@given(tables(max_jobs=6, largest=(20, 10**6, 10**13)), SEEDS)
def test_relaxation_bounds_every_bottleneck(table, seed):
    assert surrogate_problem(as_ticks(table), seed).lp.bound <= optimum(table)


@given(tables(max_jobs=5, largest=SMALL), SEEDS)
def test_dominance_keeps_the_optimum_of_p2(table, seed):
    ticks = as_ticks(table)
    p = surrogate_problem(ticks, seed)

    def best(assignments):
        loads = [np.bincount(a, ticks[range(len(a)), a], len(p.row)) for a in assignments]
        return min((load[p.b] for load in loads if load @ p.row <= 0), default=None)

    reduced = [
        {int(i), p.b} if profit else {int(i)}
        for i, profit in zip(p.knapsack.machine, p.knapsack.profit, strict=True)
    ]
    assert best(itertools.product(*reduced)) == best(schedules(table))


def test_penalty_is_one_pivot_toward_the_two_row_program():
    raised = reached = 0
    for seed in range(150):
        ticks = exact_times(generate("U", 7, 4, seed)).grid.ticks
        p = surrogate_problem(ticks, seed)
        schedule, loads, u = np.empty(7, np.int64), np.empty(4, np.int64), np.empty(4)
        relaxation.round_down(p.knapsack, p.lp, p.b, schedule)
        feasible_makespan(ticks, schedule, ANY_MACHINE, loads)
        penalty, row = pivot(p.root, p.knapsack, p.lp, p.b, schedule, loads, u)

        k = p.knapsack.order[p.lp.taken]
        fractional = loads.astype(float)
        fractional[p.knapsack.machine[k]] += p.lp.fraction * ticks[k, p.knapsack.machine[k]]
        fractional[p.b] -= p.lp.fraction * ticks[k, p.b]
        assert fractional[p.b] == pytest.approx(p.lp.value)
        assert row == fractional.argmax() or penalty == pytest.approx(0)
        violated = np.eye(4)[fractional.argmax()] - np.eye(4)[p.b]
        two_rows = least_load(ticks, ticks >= 0, p.b, [p.row, violated])

        bound = p.lp.value + penalty
        assert p.lp.value <= bound <= two_rows + 1e-6
        assert u.sum() == pytest.approx(1)
        assert (ticks * u).min(axis=1).sum() == pytest.approx(bound)
        # A pivot ends where a second job is split, or where (7) has lost its price.
        terms = np.sort(ticks * u, axis=1)
        assert (terms[:, 1] - terms[:, 0] < 1e-9).sum() >= 2 or (
            np.isclose(terms[k, 0], terms[k, 2]) or np.isclose(u, 0).any()
        )
        raised += penalty > 1e-6
        reached += penalty > 1e-6 and bound > two_rows - 1e-6
    assert raised > 100
    assert reached > 10


@settings(max_examples=50)
@given(SEEDS, st.booleans())
def test_branching_follows_steps_6_and_7(seed, dominant):
    ticks = np.random.default_rng(seed).integers(1, 10**4, (6, 3))
    p = surrogate_problem(ticks, seed)
    weight = ticks[:, [p.b]] + np.where(np.arange(3) == p.b, np.inf, ticks * p.row)
    ratio = ticks[:, p.b] / weight.min(axis=1)
    top, bottom = ((weight[j].argmin(), j) for j in (ratio.argmax(), ratio.argmin()))
    if not dominant:
        ratios = np.where(weight < np.inf, ticks[:, [p.b]] / weight, np.inf)
        bottom = np.unravel_index(ratios.argmin(), ratios.shape)[::-1]

    def load_with(variable, value):
        node.fix(p.root, *variable, value)
        allowed = pairs(p.root)
        node.undo(p.root, 0)
        i, j = variable
        assert allowed[j].tolist() == [(k == i) == value for k in range(3)]
        return least_load(ticks, allowed, p.b, [p.row])

    without_top, with_bottom = load_with(top, 0), load_with(bottom, 1)
    branch = choose_branch(p.root, p.knapsack, p.b, dominant, np.empty(NOTES))
    assert branch[:3] == ((*top, 1) if without_top > with_bottom else (*bottom, 0))
    worse = max(without_top, with_bottom)
    assert branch.other_bound == (math.ceil(worse - 1e-7) if worse < math.inf else -1)


@given(tables(max_jobs=6, largest=(3, 20, 100, 10**13)), SEEDS, st.integers(1, 3))
def test_fixing_keeps_every_better_schedule(table, seed, margin):
    ticks = as_ticks(table)
    (n, m), upper = ticks.shape, optimum(table) + margin
    root = node.new_node(ticks, ticks >= 0)
    assert apply_load_limit(root, upper, np.empty(m, np.int64)) < upper
    weights, least = integer_weights(np.random.default_rng(seed).random(m)), np.empty(n, np.int64)
    _, total = multipliers.lagrangian_bound(root, weights, least)
    scratch = np.empty((m, fixing.FEW_VARIABLES), np.int64), np.empty(m, np.int64)
    slack = (upper - 1 << node.WEIGHT_BITS - root.shift) - total
    slack -= fixing.unusable_capacity(root, weights, upper, *scratch)
    assert slack >= 0
    fixing.fix_by_reduced_cost(root, weights, least, slack)
    allowed = pairs(root)
    assert all(allowed[range(n), a].all() for a in schedules(table) if makespan(table, a) < upper)


def test_fixing_removes_what_it_should():
    ticks = np.array([[4, 5], [4, 9], [4, 20]])
    root, weights = node.new_node(ticks, ticks >= 0), integer_weights(np.ones(2))
    assert apply_load_limit(root, 11, np.empty(2, np.int64)) == 4
    assert root.choices.tolist() == [2, 2, 1]
    # Machine 0 has room 6 and takes one job of 4; machine 1 has room 10 and takes at most 9.
    scratch = np.empty((2, fixing.FEW_VARIABLES), np.int64), np.empty(2, np.int64)
    assert fixing.unusable_capacity(root, weights, 11, *scratch) == 3 * weights[0]
    assert fixing.fix_by_reduced_cost(root, weights, 4 * weights[[0, 0, 0]], weights[0])
    assert root.choices.tolist() == [2, 1, 1]


@pytest.mark.parametrize("kind", ["U", "P", "J", "PJ"])
def test_multipliers_reach_the_linear_bound(kind):
    ticks = exact_times(instance := generate(kind, 200, 8)).grid.ticks
    expected = lp_value(ticks)
    root, ascent = node.new_node(ticks, ticks >= 0), multipliers.new_ascent(8)
    *_, duals = lp_duals(ticks, ticks >= 0, ascent.best, Run(instance, math.inf))
    assert (ticks * duals).min(axis=1).sum() == pytest.approx(expected, rel=1e-7)
    multipliers.begin_ascent(ascent, ascent.best)
    multipliers.ascend(root, ascent, int(expected * 1.05), 500, 10)
    assert 0.999 * expected < (ticks * ascent.best).min(axis=1).sum() <= expected + 1e-6


def test_largest_totals_do_not_overflow():
    n = 10**5
    ticks = 10**13 - np.random.default_rng(0).integers(0, 10**6, (n, 3))
    p = surrogate_problem(ticks, 0)
    weights = integer_weights(np.array([1.0, 2.0, 3.0]))
    bound, _ = multipliers.lagrangian_bound(p.root, weights, np.empty(n, np.int64))
    exact = Fraction(sum((ticks * weights).min(axis=1).tolist()), 2**node.WEIGHT_BITS)
    assert exact - n <= bound <= math.ceil(exact)
    assert 0.1 * 10**18 < p.lp.bound <= 10**18 // 3 + 10**13


@pytest.mark.parametrize("on_heap", [False, True])
def test_candidates_come_back_in_order(on_heap):
    ticks = np.ones((30, 2), np.int64)
    root = node.new_node(ticks, ticks > 0)
    waiting = candidates.new_candidates(root, 30)
    bounds = np.random.default_rng(0).permutation(30).tolist()
    for j, bound in enumerate(bounds):
        candidates.add(waiting, root, on_heap, (bound, 1, j, 1))
    assert not candidates.has_heap_room(waiting)
    assert candidates.least_bound(waiting) == 0
    for bound in sorted(bounds) if on_heap else reversed(bounds):
        assert candidates.take(waiting, root, 99) == bound
        assert np.argwhere(~pairs(root)).tolist() == [[bounds.index(bound), 0]]
