import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from knapbb import Instance
from knapbb.instance import exact_times
from knapbb.schedule import machine_loads
from knapbb.times.counts import Schedule
from knapbb.times.grid import FORBIDDEN


def decimals(digits, exponents):
    return st.builds(lambda d, e: Decimal(f"{d}e{e}"), st.integers(0, 10**digits), exponents)


def near_whole(whole, steps, scale):
    value = whole * 10.0**scale
    for _ in range(abs(steps)):
        value = math.nextafter(value, steps * math.inf)
    return value


KINDS = [
    st.integers(0, 100),
    st.integers(10**13 - 2, 10**13 + 2),
    st.integers(0, 2**62),
    st.integers(0, 10**25),
    st.floats(1e-3, 1e3),
    st.floats(1e-100, 1e100),
    st.builds(near_whole, st.integers(1, 1000), st.integers(-2, 2), st.integers(-30, 30)),
    decimals(4, st.integers(-4, 0)),
    decimals(3, st.integers(10, 30)),
    decimals(25, st.integers(-30, -15)),
    st.fractions(0, 100, max_denominator=30),
]


@st.composite
def exact_tables(draw):
    cell = st.one_of(draw(st.lists(st.sampled_from(KINDS), min_size=1, max_size=2)))
    row = st.tuples(cell, *[st.none() | cell] * draw(st.integers(0, 2)))
    return draw(st.lists(row, min_size=1, max_size=4))


def exact(value):
    return Fraction(str(value))


def grid_of(table):
    return exact_times(Instance(table, rows="jobs")).grid


@settings(max_examples=300)
@given(exact_tables())
def test_ticks_are_the_floor_of_the_exact_times(table):
    ticks, unit, rounded = grid_of(table)
    greedy = sum(min(exact(t) for t in row if t is not None) for row in table)
    lost_digits = False
    for (j, i), tick in np.ndenumerate(ticks):
        if tick == FORBIDDEN:
            assert table[j][i] is None or exact(table[j][i]) > greedy
        else:
            assert tick == exact(table[j][i]) // unit
            lost_digits |= exact(table[j][i]) % unit != 0
    assert rounded == lost_digits
    assert max(sum(column) for column in ticks.clip(0).T.tolist()) < 2**62
    assert ticks.dtype == np.int64 and ticks.flags.c_contiguous


@given(exact_tables())
def test_loads_are_exact(table):
    loads = machine_loads(
        Instance(table, rows="jobs"), Schedule.from_assignment(np.zeros(len(table), np.int64))
    )
    assert loads[0] == sum(exact(row[0]) for row in table)


@pytest.mark.parametrize(
    "times",
    [
        [10**12, 10**12 - 1],
        [10**13, 1],
        [2**61 + 1, 2**61 - 2],
        [1e18, 3],
        [0.1, 0.2, 0.3],
        [1e12, 0.5],
        [91753.195312, 2113779.0],
        [1e-9, 3.5],
        [3e40, 7e41],
        [3e-40, 7e-41],
        [Fraction(1, 3), Fraction(2, 7)],
    ],
)
def test_ordinary_times_are_not_rounded(times):
    ticks, unit, rounded = grid_of([[t] for t in times])
    assert not rounded
    assert [int(tick) * unit for tick in ticks[:, 0]] == [exact(t) for t in times]


def test_a_large_table_keeps_one_finer_decimal():
    times = np.full((30_000, 2), 2.5)
    times[12_345, 1] = 2.501
    ticks, unit, rounded = grid_of(times)
    assert (rounded, unit, ticks[12_345, 1]) == (False, Fraction(1, 1000), 2501)


def test_a_huge_stand_in_for_forbidden_costs_no_precision():
    ticks, _, rounded = grid_of([[0.001, 1e30], [1e30, 0.002]])
    assert ticks.tolist() == [[1, FORBIDDEN], [FORBIDDEN, 2]] and not rounded


def test_whole_numbers_are_exact_while_each_machine_sums_to_62_bits():
    assert not grid_of(np.arange(10**13 - 200_000, 10**13).reshape(-1, 1)).rounded
    assert not grid_of([[2**61 + 1, 2**61 - 3], [2**61 - 2, 2**61 + 1]]).rounded
    assert grid_of([[2**61 + 1], [2**61 - 1]]).rounded
    assert grid_of([[2**60 + Fraction(1, 2)], [1]]).rounded


def test_the_sum_of_many_long_times_fits():
    grid = grid_of(np.arange(10**14 - 200_000, 10**14).reshape(-1, 1))
    assert grid.rounded and sum(grid.ticks[:, 0].tolist()) <= 10**18


def test_scaling_leaves_the_ticks_alone():
    assert grid_of([[6, 9], [3, 12]]).ticks.tolist() == [[2, 3], [1, 4]]
    assert grid_of([[0.06, 0.09], [0.03, 0.12]]).ticks.tolist() == [[2, 3], [1, 4]]


@pytest.mark.parametrize("digits", [0, 2, 9, 17])
@pytest.mark.parametrize("size", [1e-30, 1, 1e5, 1e14, 1e40])
def test_the_loads_of_many_jobs_are_exact(size, digits):
    rng = np.random.default_rng(digits)
    times, machines = (
        (rng.random(300) * size).round(digits + 30 * (size < 1)),
        rng.integers(0, 3, 300),
    )
    expected = [sum(Fraction(repr(t)) for t in times[machines == i].tolist()) for i in range(4)]
    assert (
        machine_loads(Instance(times, machines=4), Schedule.from_assignment(machines)) == expected
    )
