"""The checker's knapsacks against the enumeration of every packing."""

import math

import numba
import numpy as np
import pytest

from knapbb.certificate import cores, loops, tabulation
from knapbb.certificate.rejection import Rejected

JOBS, MACHINES = 9, 4
SETS = (np.arange(1 << JOBS)[:, None] >> np.arange(JOBS) & 1).astype(bool)


def random_knapsacks(rng, largest):
    """Knapsacks, and the value of each set on each machine, or -1 if it is no packing."""
    items = rng.random((JOBS, MACHINES)) < rng.choice([0.1, 0.6, 1])
    sizes = rng.integers(rng.choice([0, largest // 2, largest * 7 // 8]), largest, items.shape)
    prices = sizes * rng.integers(2) + rng.integers(0, largest // 3, items.shape)
    capacity = rng.integers(largest, 4 * largest, MACHINES)
    fits = (SETS @ sizes <= capacity) & ~(SETS @ ~items)
    values = np.where(fits, SETS @ prices, -1)
    return tabulation.Knapsacks(items, sizes, prices, capacity), values


def best_with_and_without(values):
    return (
        np.array([values[SETS[:, j] == side].max(axis=0) for j in range(JOBS)]) for side in (1, 0)
    )


@pytest.mark.parametrize("wide", [0, 1000])
@pytest.mark.parametrize(
    ("batch", "patience"), [(1, math.inf), (2000, math.inf), (1 << 21, math.inf), (0, -1)]
)
def test_tables_are_exact_in_any_batches_compiled_and_narrowed(monkeypatch, batch, patience, wide):
    monkeypatch.setattr(loops, "PATIENCE", patience)
    monkeypatch.setattr(tabulation, "WIDE", wide)
    monkeypatch.setattr(tabulation, "BATCH", batch)
    rng = np.random.default_rng(batch)
    for _ in range(60):
        knapsacks, values = random_knapsacks(rng, 25)
        best, loss_in, loss_out = tabulation.losses(knapsacks)
        within, without = best_with_and_without(values)
        assert best.tolist() == tabulation.best_values(knapsacks).tolist() == [*values.max(axis=0)]
        assert np.array_equal(loss_in, (best - within) * knapsacks.items)
        assert np.array_equal(loss_out, best - without)


def test_the_loops_take_over_once_the_tables_have_taken_enough_work(monkeypatch):
    by_loops = []
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 0)
    monkeypatch.setattr(numba, "njit", lambda code, **_: lambda *a: by_loops.append(code(*a)))
    monkeypatch.setattr(tabulation, "COMPILER", compiler := loops.Compiler())
    knapsacks, values = random_knapsacks(np.random.default_rng(0), 25)
    tabulation.best_values(knapsacks)
    monkeypatch.setattr(loops, "PATIENCE", 3 * compiler.work)
    for _ in range(5):
        assert tabulation.best_values(knapsacks).tolist() == [*values.max(axis=0)]
    assert len(by_loops) == 3


@pytest.mark.parametrize("largest", [9, 10**6])
def test_tops_hold_exactly_when_no_packing_exceeds_them(largest):
    rng = np.random.default_rng(largest)
    for _ in range(150):
        knapsacks, values = random_knapsacks(rng, largest)
        long = cores.Cores(knapsacks, *rng.integers([[0], [1]], largest, (2, MACHINES)))
        long.check_tops(values.max(axis=0))
        with pytest.raises(Rejected, match="exceeds its top"):
            long.check_tops(values.max(axis=0) - (np.arange(MACHINES) == rng.integers(MACHINES)))


@pytest.mark.parametrize("largest", [9, 10**6])
def test_no_packing_within_the_slack_is_worth_more_than_a_core_allows(monkeypatch, largest):
    monkeypatch.setattr(cores, "WIDEST", 64)
    rng, lost = np.random.default_rng(largest), 0
    for _ in range(150):
        knapsacks, values = random_knapsacks(rng, largest)
        tops, slack = values.max(axis=0) + rng.integers(0, 3), int(rng.integers(largest // 2))
        long = cores.Cores(knapsacks, *rng.integers([[0], [1]], largest, (2, MACHINES)))
        best, loss_in, loss_out = long.losses(tops, slack)
        values = np.where((values >= 0) & (values >= tops - slack), values, -(1 << 40))
        within, without = best_with_and_without(values)
        assert (within <= best - loss_in).all() and (without <= best - loss_out).all()
        lost += (loss_in > slack).sum()
    assert lost > 100
