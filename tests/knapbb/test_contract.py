"""What every exact method of ours promises."""

import os
import signal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import knapbb
from tests.support import makespan, optimum, tables

pytestmark = pytest.mark.parametrize("method", ["lagrangian", "paper"])

# Identical machines, from public bug reports and questions.
REPORTED = {
    "coin-or/prtpy#9": (2, [18, 12, 22, 22], 40),
    "coin-or/python-mip#267": (2, [11, 11, 11, 11, 22], 33),
    "stackoverflow 56356586": (3, [1, 2, 4, 5, 7, 8], 9),
    "stackoverflow 56356586, one job": (2, [1], 1),
}
CBC_615 = (
    "23 26 10 26 19 20 22 15 29 11 15 17 21 18 12 10 10 10 12 29 13 23 25 14 15 18 15 29 13 27 25 "
    "26 12 17 22 19 23 23 23 11 29 21 28 15 17 27 13 11 17 23 12 27 16 14 20"
)


def solve(table, method, **settings):
    return knapbb.solve(table, method, rows="jobs", **settings)


def hard():
    return knapbb.generate("U1000a1100", 500, 30, seed=7)


@given(table=tables())
def test_the_optimum_is_that_of_enumeration(method, table):
    result = solve(table, method)
    assert result.status == "optimal"
    assert result.makespan == result.lower_bound == optimum(table)
    assert makespan(table, result.assignment) == max(result.loads) == result.makespan
    assert result.gap == 0


@given(table=tables(), data=st.data())
def test_permuting_changes_no_optimum(method, table, data):
    columns = data.draw(st.permutations(range(len(table[0]))))
    shuffled = [[row[i] for i in columns] for row in data.draw(st.permutations(table))]
    assert solve(shuffled, method).makespan == solve(table, method).makespan


@given(table=tables(largest=(20, 1000)), factor=st.sampled_from([7, 10**9, Fraction(1, 100)]))
def test_scaling_scales_the_optimum_and_keeps_the_schedule(method, table, factor):
    plain = solve(table, method)
    scaled = solve([[None if t is None else t * factor for t in row] for row in table], method)
    assert scaled.status == "optimal"
    assert scaled.makespan == float(plain.makespan * factor)
    if isinstance(factor, int):
        assert scaled.assignment == plain.assignment


@given(table=tables(), gap=st.sampled_from([0.01, 0.2, 1]))
def test_a_gap_is_met_with_a_valid_bound(method, table, gap):
    result = solve(table, method, gap=gap)
    assert result.lower_bound <= optimum(table) <= result.makespan
    assert result.gap <= gap
    assert result.status == ("optimal" if result.gap == 0 else "within_gap")


@given(table=tables())
def test_no_time_still_gives_a_schedule_and_a_valid_bound(method, table):
    result = solve(table, method, time_limit=0)
    assert result.lower_bound <= optimum(table) <= makespan(table, result.assignment)
    assert (result.status == "optimal") == (result.lower_bound == result.makespan)


@pytest.mark.parametrize("report", REPORTED)
def test_reported_cases(method, report):
    machines, times, best = REPORTED[report]
    result = solve([[time] * machines for time in times], method)
    assert (result.status, result.makespan) == ("optimal", best)


def test_the_case_on_which_cbc_was_wrong(method):
    table = [[int(time)] * 20 for time in CBC_615.split()]
    result = solve(table, method, time_limit=60 if method == "lagrangian" else 0.2)
    assert result.lower_bound <= 52 <= result.makespan
    assert result.status == "optimal" or method == "paper"


@given(table=tables(largest=(10**14, 2**51, 2**59)))
def test_whole_numbers_are_exact_up_to_sums_of_62_bits(method, table):
    result = solve(table, method)
    assert (result.status, result.makespan) == ("optimal", optimum(table))


def test_decimals_are_exact(method):
    result = solve([[0.1, None], [0.2, None], [None, 0.25]], method)
    assert (result.status, result.makespan) == ("optimal", 0.3)


def test_rounded_times_keep_the_bound_valid(method):
    table = (np.random.default_rng(1).random((7, 3)) * 100).tolist()
    result = solve(table, method)
    best = optimum([[Fraction(repr(t)) for t in row] for row in table])
    assert result.status == ("optimal" if method == "lagrangian" else "within_gap")
    assert result.status == "optimal" or Fraction(repr(result.lower_bound)) <= best
    assert result.makespan == float(best)


def test_a_finished_run_repeats_exactly(method):
    instance = knapbb.generate("J", *((60, 10) if method == "lagrangian" else (20, 5)), seed=3)
    first, second = (solve(instance, method, seed=5) for _ in range(2))
    assert first.status == "optimal"
    assert (first.assignment, first.nodes) == (second.assignment, second.nodes)


def test_the_time_limit_ends_a_hard_run(method):
    result = solve(hard(), method, time_limit=0.1)
    assert result.status == "time_limit"
    assert 0 < result.lower_bound < result.makespan


def test_the_callback_sees_each_improvement(method):
    instance, seen = knapbb.generate("PJ", 16, 4, seed=2), []
    result = solve(instance, method, callback=seen.append)
    spans = [(step.makespan, -step.lower_bound) for step in seen]
    assert len(seen) > 1 and len(set(spans)) == len(spans)
    assert all(sorted(column, reverse=True) == list(column) for column in zip(*spans, strict=True))
    assert spans[-1] == (result.makespan, -result.lower_bound)
    assert all(makespan(instance.times, step.assignment) == step.makespan for step in seen)


def test_ctrl_c_returns_the_best_schedule(method):
    handler = signal.getsignal(signal.SIGINT)
    result = solve(hard(), method, callback=lambda _: os.kill(os.getpid(), signal.SIGINT))
    assert result.status == "interrupted"
    assert result.lower_bound < result.makespan == makespan(hard().times, result.assignment)
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        ([[1, 2], [None, None]], {}, "job 2"),
        ([[1, 2], [3, -4]], {}, "job 2, machine 2.*negative"),
        ([[1, 2], [3]], {}, "job 2|row 2"),
        ([[1]], {"time_limit": -1}, "time_limit"),
        ([[1]], {"gap": float("nan")}, "gap"),
        ([[1]], {"threads": 0}, "threads"),
        ([[1]], {"seed": 1.5}, "seed"),
        ([[1]], {"colour": 1}, "no option 'colour'"),
    ],
)
def test_refusals_name_the_cause(method, table, settings, message):
    with pytest.raises(knapbb.InputError, match=message):
        solve(table, method, **settings)
