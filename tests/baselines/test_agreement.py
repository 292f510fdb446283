"""Our methods and the baselines find the same optima."""

from fractions import Fraction
from itertools import islice

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import knapbb
from baselines import lp_bound
from baselines.plan import Plan
from baselines.running.sources import STRUCTURED, awkward, generated
from baselines.work import Work
from knapbb.generate import PAPER_CLASSES
from tests import support

METHODS = ("lagrangian", "paper", "cbc", "cpsat", "highs", "scip", "enumerate")


def optima(instance, methods):
    results = {method: knapbb.solve(instance, method) for method in methods}
    assert all(result.status == "optimal" for result in results.values())
    return {method: result.makespan for method, result in results.items()}


@settings(max_examples=40)
@given(
    st.sampled_from([*PAPER_CLASSES, None]),
    st.integers(4, 11),
    st.integers(2, 4),
    st.integers(0, 999),
)
def test_generated_instances(kind, jobs, machines, seed):
    size = (jobs, machines, seed)
    instance = knapbb.generate(kind, *size) if kind else awkward(*size)
    found = optima(instance, ("lagrangian", "paper", "cbc", "cpsat"))
    assert len(set(found.values())) == 1, found
    assert lp_bound(instance) <= found["cbc"]


@pytest.mark.parametrize("kind", STRUCTURED)
def test_structured_instances(kind):
    for instance, *_ in islice(generated([kind], range(4, 9), range(2, 5), seed=0), 10):
        assert instance.name.startswith(kind)
        assert len(set(optima(instance, ("lagrangian", "enumerate")).values())) == 1, instance


@settings(max_examples=50)
@given(support.tables(largest=(3, 20, 100, 10**5)))
def test_awkward_tables(table):
    optimum = support.optimum(table)
    assert optima(knapbb.Instance(table, rows="jobs"), METHODS) == dict.fromkeys(METHODS, optimum)
    assert lp_bound(table) <= optimum


@settings(max_examples=30)
@given(support.tables(largest=(10**7, 10**12)))
def test_large_values_get_the_optimum_or_a_refusal(table):
    instance, optimum = knapbb.Instance(table, rows="jobs"), support.optimum(table)
    assert lp_bound(instance) <= optimum
    for method in METHODS:
        try:
            assert optima(instance, [method]) == {method: optimum}
        except knapbb.InputError as error:
            assert method in ("cbc", "highs", "scip") and "precision" in str(error)


@pytest.mark.parametrize("method", METHODS[2:])
def test_decimals_are_exact(method):
    result = knapbb.solve([[0.1, 0.4], [0.2, 0.4], [0.5, 0.25]], method)
    assert (result.status, result.makespan, result.lower_bound) == ("optimal", 0.3, 0.3)


@pytest.mark.parametrize(
    ("table", "value"),
    [
        ([[52, 52], [52, 52]], 52),  # must not become 52.0000001
        ([[2, 3]], Fraction(6, 5)),
        ([[0.5, None], [1, 1], [0, 7]], Fraction(3, 4)),
        ([[0, 4], [4, 0]], 0),
    ],
)
def test_lp_bound_is_the_lp_value_and_never_above(table, value):
    assert value - Fraction(1, 10**9) <= lp_bound(table) <= value


def test_lp_bound_on_identical_machines_is_the_mean_load():
    assert lp_bound(knapbb.Instance([3, 4.5] * 50_000, machines=7000)) == Fraction(375, 7)


@pytest.mark.parametrize(
    "table",
    [
        [[2**60 + 1, 2**60 + 2], [2**60 + 3, 2**60], [2**60 + 5, 2**60 + 4]],
        [[2**51 + 1, 2**51 + 2], [2**51 + 3, 2**51], [2**51 + 5, 2**51 + 4]],
        [[3, 2**60 + 1], [4, 2], [2**60 + 1, 5]],
    ],
)
def test_sums_of_62_bits_are_exact_or_refused(table):
    optimum = support.optimum(table)
    assert optimum / 2 < lp_bound(table) <= optimum
    for method in METHODS[2:]:
        try:
            result = knapbb.solve(table, method)
        except knapbb.InputError as error:
            assert method != "enumerate" and "precision" in str(error)
        else:
            assert result.makespan == result.lower_bound == optimum


def test_the_greedy_schedule_avoids_forbidden_pairs_at_62_bits():
    work = Work(Plan(knapbb.Instance([[None, 2**61], [None, 2**61], [0, None]])))
    assert work.greedy().machines.tolist() == [1, 1, 0]
