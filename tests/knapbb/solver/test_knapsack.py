import itertools

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from knapbb.solver.knapsack import simd
from knapbb.solver.knapsack.counting import CountingArrays, count_packings
from knapbb.solver.knapsack.dynamic_program import new_scratch, pack
from knapbb.solver.knapsack.expanding import pack_long
from knapbb.solver.knapsack.losses import losses


@st.composite
def knapsacks(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count = draw(st.integers(1, 45))
    low, high = draw(
        st.sampled_from([(0, 5), (1, 100), (100, 120), (1000, 1010), (1000, 1200), (1, 3000)])
    )
    weight = np.sort(rng.integers(low, high + 1, count)).astype(np.int32)
    slope, noise = draw(st.sampled_from([(0, 3), (0, 10**6), (1000, 1), (1000, 3000)]))
    price = (slope * weight + rng.integers(0, noise, count)).astype(np.int32)
    return price, weight, int(rng.integers(weight[-1], weight.sum() + 1))


def best_value(price, weight, capacity):
    best = np.zeros(capacity + 1, np.int64)
    for gain, size in zip(price.tolist(), weight.tolist(), strict=True):
        if size <= capacity:
            best[size:] = np.maximum(best[size:], best[: capacity + 1 - size] + gain)
    return best[-1]


@settings(max_examples=400)
@given(knapsack=knapsacks(), radius=st.sampled_from([0, 100, 10**7]))
def test_pack_is_exact_unless_its_packing_is_too_heavy(knapsack, radius):
    price, weight, capacity = knapsack
    packed = np.zeros(len(price), bool)
    value, _ = pack(price, weight, capacity, radius, packed, new_scratch(45, 1 << 22))
    assert best_value(*knapsack) <= value <= price[packed].sum()
    assert weight[packed].sum() <= capacity or len(price) * capacity > 100_000


@given(knapsack=knapsacks(), cells=st.sampled_from([0, 200, 5000]))
def test_a_table_that_is_too_small_still_bounds_the_value(knapsack, cells):
    price, weight, capacity = knapsack
    packed = np.zeros(len(price), bool)
    value, _ = pack(price, weight, capacity, 0, packed, new_scratch(45, cells))
    assert best_value(*knapsack) <= value


@settings(max_examples=150)
@given(knapsack=knapsacks(), slack=st.sampled_from([0, 900, 10**6]), tabled=st.booleans())
def test_losses_are_valid_and_with_a_table_exact_up_to_the_slack(knapsack, slack, tabled):
    price, weight, capacity = knapsack
    best, count = best_value(*knapsack), len(price)
    loss_in, loss_out = np.zeros((2, count), np.int64)
    scratch, cells = new_scratch(45, 1 << 22), (1 << 22) * tabled
    packed = np.zeros(count, bool)
    losses(price, weight, capacity, best, slack, cells, False, packed, loss_in, loss_out, scratch)
    for k in range(0, count, 3):
        rest = np.delete(price, k), np.delete(weight, k)
        true_in = best - price[k] - best_value(*rest, capacity - weight[k])
        true_out = best - best_value(*rest, capacity)
        for found, true in ((loss_in[k], true_in), (loss_out[k], true_out)):
            assert (min(true, slack + 1) if tabled else 0) <= found <= true


@settings(max_examples=300)
@given(knapsack=knapsacks(), sets=st.sampled_from([2, 30, 200_000]))
def test_a_long_knapsack_is_exact_if_its_list_has_space(knapsack, sets):
    price, weight, capacity = knapsack
    packed = np.zeros(len(price), bool)
    scratch = new_scratch(45, 1 << 22)._replace(sets=np.empty(6 * sets, np.int64))
    value, _ = pack_long(price, weight, capacity, packed, scratch)
    assert weight[packed].sum() <= capacity and best_value(*knapsack) <= value
    assert value == price[packed].sum() or sets < 100


@given(knapsack=knapsacks(), slack=st.sampled_from([0, 900, 10**6]))
def test_losses_from_a_rounded_core_are_valid(knapsack, slack):
    price, weight, capacity = knapsack
    best, packed = best_value(*knapsack), np.zeros(len(price), bool)
    loss_in, loss_out = np.zeros((2, len(price)), np.int64)
    scratch = new_scratch(45, 1 << 22)
    losses(price, weight, capacity, best, slack, 1 << 22, True, packed, loss_in, loss_out, scratch)
    for k in range(0, len(price), 3):
        rest = np.delete(price, k), np.delete(weight, k)
        assert 0 <= loss_in[k] <= best - price[k] - best_value(*rest, capacity - weight[k])
        assert 0 <= loss_out[k] <= best - best_value(*rest, capacity)


@pytest.mark.parametrize(("weight", "price"), [(0, 5), (7, 40), (21, 9), (-3, 9), (-21, 30)])
def test_the_vector_step_matches_its_definition(weight, price):
    vector = numba.njit(lambda *arguments: simd.relax_block(*arguments))
    plain = np.random.default_rng(0).integers(-50, 50, 160).astype(np.int32)
    fast = plain.copy()
    for old, new in ((48, 96), (64, 112), (80, 80)):
        bits = simd.relax_block_plainly.py_func(plain, old, new, weight, price)
        assert vector(fast, old, new, weight, price) == bits
    assert (plain == fast).all()


@pytest.mark.parametrize("weights", [[3, 5, 6, 9, 10, 14, 15], [500, 501, 503, 504, 506, 509, 510]])
def test_counting_matches_enumeration(weights):
    weight, capacity = np.array(weights), sum(weights[1:5])
    field = weight * 0.4 + np.random.default_rng(1).normal(size=7)
    message = -0.4 * weight
    arrays = CountingArrays(np.empty(7), *np.empty((3, 7), np.int64))
    count_packings(field, weight, capacity, 0.4, message, arrays, np.empty(1 << 16, np.float32))
    sets = np.array([s for s in itertools.product((0, 1), repeat=7) if weight @ s <= capacity])
    mass = np.exp(sets @ field - (sets @ field).max())
    odds = np.log(mass @ sets) - np.log(mass @ (1 - sets))
    assert message + field == pytest.approx(odds, abs=0.02)
