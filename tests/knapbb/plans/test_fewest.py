"""Bin packing: the fewest machines, and the bounds that serve a deadline or a makespan too."""

import itertools
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import knapbb
from knapbb.model.model import Model
from knapbb.plans import fewest
from knapbb.runtime.clock import Clock
from knapbb.solver.divisors import Divisors
from knapbb.solver.patterns import fewest as narrowing
from tests.knapbb.solver.test_structure import GAP_MACHINES, GAP_OPTIMUM, GAP_TIMES
from tests.support import optimum

NARROW, ONE_ODD = (
    [*map(int, (Path(__file__).parents[1] / "cases" / name).read_text().split())]
    for name in ("narrow-sizes.txt", "one-odd-size.txt")
)
GAP = {"deadline": GAP_OPTIMUM - 1}  # the LP fits these jobs on one machine too few


@pytest.fixture
def proof(tmp_path):
    return tmp_path / "proof.jsonl"


@pytest.fixture
def no_bisection(monkeypatch):
    monkeypatch.setattr(fewest.Fewest, "_try", lambda *_: pytest.fail("a count was left open"))


def certified(times, proof, options=None, **plan):
    result = knapbb.solve(times, certificate=proof, **plan, **options or {})
    verdict = knapbb.check(times, proof, **plan)
    assert verdict.valid, verdict.message
    return result, verdict


@pytest.mark.parametrize(
    ("times", "deadline", "machines"),
    [(NARROW, 100_000, 58), (ONE_ODD, 48_186_535, 3), (ONE_ODD, 48_186_536, 2)],
)
def test_rounding_settles_a_count_and_a_deadline(proof, no_bisection, times, deadline, machines):
    result, verdict = certified(times, proof, deadline=deadline)
    assert verdict.optimal and len(result.loads) == machines
    for count, met in ((machines - 1, False), (machines, True)):
        assert certified(times, proof, deadline=deadline, machines=count)[0].deadline_met is met


def test_rounding_settles_a_makespan(proof):
    result, verdict = certified(ONE_ODD, proof, machines=2)
    assert verdict.optimal and result.makespan == 48_186_536
    assert certified(NARROW, proof, {"gap": 0.01}, machines=57)[1].lower_bound > 100_000


@given(times=st.lists(st.integers(1, 30), min_size=1, max_size=6), room=st.integers(0, 30))
def test_rounding_never_asks_for_too_many_machines(times, room):
    capacity = max(times) + room
    model = Model(knapbb.Instance(times, machines=2))
    too_few = Divisors(model).best(int(capacity // model.grid.unit)).machines - 1
    assert not too_few or optimum([[time] * too_few for time in times]) > capacity


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), capacity=st.sampled_from([100, 10**4, 10**6]))
def test_cutting_stock_is_certified(tmp_path, seed, capacity):
    rng = np.random.default_rng(seed)
    sizes, quantity = rng.integers(capacity // 8, capacity * 2 // 3, 12), rng.integers(1, 20, 12)
    assert certified(sizes, tmp_path / "proof", quantity=quantity, deadline=capacity)[1].optimal


@pytest.mark.parametrize("options", [{}, {"threads": 3}, {"gap": 0.5}])
def test_bin_completion_closes_a_gap_of_the_lp_and_repeats(proof, no_bisection, options):
    result, verdict = certified(GAP_TIMES, proof, options, **GAP)
    assert verdict.optimal and len(result.loads) == GAP_MACHINES + 1
    assert knapbb.solve(GAP_TIMES, **GAP).assignment == result.assignment


def test_the_callback_sees_ever_fewer_machines(no_bisection):
    pairs = np.random.default_rng(0).integers(260, 370, (20, 2))
    times, seen = [*pairs.ravel(), *(1000 - pairs.sum(axis=1))], []
    knapbb.solve(times, deadline=1000, callback=lambda x: seen.append(len(set(x.assignment))))
    assert seen == sorted(set(seen), reverse=True) and seen[0] > seen[-1] == 20


@pytest.mark.parametrize("step", ["Divisors", "new_splitter", "PatternLP", "decide"])
def test_ctrl_c_at_any_stage_leaves_a_certificate(proof, monkeypatch, step):
    original = getattr(narrowing, step)

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return original(*arguments)

    monkeypatch.setattr(narrowing, step, interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result, verdict = certified(GAP_TIMES, proof, **GAP)
    finally:
        signal.signal(signal.SIGINT, before)
    assert (result.status, result.machines_needed) == ("interrupted", GAP_MACHINES)
    assert not verdict.optimal


def test_the_time_limit_leaves_a_certificate(proof, monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(Clock, "now", lambda _: next(ticks))
    result, verdict = certified(GAP_TIMES, proof, {"time_limit": 4}, **GAP)
    assert (result.status, result.machines_needed) == ("time_limit", GAP_MACHINES)
    assert not verdict.optimal


@pytest.mark.parametrize("seed", [664, 690, 725, 820])
def test_a_dive_ends_though_a_coarse_table_leaves_doubt(seed):
    rng = np.random.default_rng(seed)
    times = rng.integers(50, 5000, 40).repeat(rng.integers(1, 4, 40))
    model = Model(knapbb.Instance(times, machines=round(times.sum() / 10_000)))
    target = model.target(-(-int(times.sum()) // model.machines) + 1)
    lp = narrowing.PatternLP(model, target, 0)
    lp.begin(target, afresh=True)
    assert lp.advance(300_000_000) != narrowing.PAUSED
