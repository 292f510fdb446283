"""Quantities stay counts, and mean what their repeated rows would."""

import dataclasses
import json
import pickle
import random
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

import knapbb
from knapbb import InputError, Result
from knapbb.instance import Form, exact_times, expanded, terms
from knapbb.model.model import Model
from knapbb.plans.reduction import reduced
from knapbb.plans.values import planned
from knapbb.result import AttributeReader, exact_range
from knapbb.runtime.balancing import balanced
from knapbb.runtime.run import Run
from knapbb.schedule import machine_loads
from knapbb.solver.portfolio import SEARCHES
from knapbb.times.counts import Schedule
from knapbb.times.grid import MAX_LOAD

TIMES = [[3, 5, None], [7, 2, 4], [6, 6, 1]]
MANY = [4 * 10**8, 10**8 + 1, 5 * 10**8 - 1]


def counts(*lots):
    return Schedule(*np.array(lots).T)


def small_plan(seed):
    r = random.Random(seed)
    n, m = r.randint(1, 4), r.randint(2, 3)
    time = r.choice([lambda: r.randint(0, 9), lambda: r.randint(1, 99) / 10, r.random])
    plan = {"quantity": [r.randint(1, 3)] + [r.randint(0, 3) for _ in range(n - 1)]}
    r.shuffle(plan["quantity"])
    if r.random() < 0.5:
        rows = [[time()] + [r.choice([time(), time(), None]) for _ in range(m - 1)] for _ in "ab"]
        plan |= {"times": [r.choice(rows) for _ in range(n)], "rows": "jobs"}
    else:
        plan |= {"times": [time() for _ in range(n)], "machines": m}
        if r.random() < 0.5:
            plan["speeds"] = [r.choice([1, 2, 1.37]) for _ in range(m)]
    if r.random() < 0.4:
        plan["busy"] = [r.randint(0, 6) for _ in range(m)]
    if r.random() < 0.4:
        plan["together"] = [r.choice(["", "", "x", "y"]) for _ in range(n)]
    return plan


def repeated(plan):
    rows = [r for r, count in enumerate(plan["quantity"]) for _ in range(count)]
    by_row = {key: [plan[key][r] for r in rows] for key in ("times", "together") if key in plan}
    return plan | by_row | {"quantity": None}


@pytest.mark.parametrize("seed", range(80))
def test_a_plan_with_quantities_is_its_repeated_rows(seed, tmp_path):
    plan, proof = small_plan(seed), tmp_path / "proof.jsonl"
    result, seen = knapbb.solve(**plan, certificate=proof, gap=0), []
    plain = knapbb.solve(**repeated(plan), gap=0)
    assert result.status == "optimal" and exact_range(result) == exact_range(plain)
    assert Result.from_assignment(plain.instance, result.assignment).loads == result.loads
    given = {key: value for key, value in plan.items() if key not in ("times", "rows")}
    assert knapbb.check(
        planned(plan["times"], "jobs", plan.get("machines")), proof, **given
    ).optimal
    for start in (result, result.assignment, result.to_frame(lots=True), result.to_frame()):
        again = knapbb.solve(**plan, start=start, callback=seen.append)
        assert again.assignment == result.assignment
    assert all(len(progress.assignment) == result.instance.shape[0] for progress in seen)


@pytest.mark.parametrize("seed", range(80))
def test_merging_and_repeating_commute(seed):
    plan = small_plan(seed)
    merged = expanded(reduced(planned(**plan), Form.MERGED).table)
    other = reduced(planned(**repeated(plan)), Form.MERGED).table
    assert merged.times.tolist() == other.times.tolist() and terms(merged).busy == terms(other).busy


@pytest.mark.parametrize(
    "plan",
    [
        {"times": TIMES},
        {"times": TIMES, "busy": [10**9, 0, 7], "together": ["x", "", "x"], "deadline": 10**10},
        {"times": [3.5, 7, 0.1], "speeds": [1.37, 2], "busy": [0, 5]},
        {"times": [1 / 3, 2**0.5, 3], "machines": 5},
    ],
)
def test_a_billion_pieces_take_no_memory(plan, tmp_path):
    def everything(quantity):
        seen, proof = [], tmp_path / "proof.jsonl"
        first = knapbb.solve(**plan, quantity=quantity, time_limit=0.01, callback=seen.append)
        frame = first.to_frame(lots=True)
        result = knapbb.solve(
            **plan, quantity=quantity, time_limit=0.01, start=frame, certificate=proof
        )
        assert knapbb.check(**plan, quantity=quantity, proof=proof).makespan == result.makespan
        assert result.makespan <= first.makespan == frame.end.max()
        assert frame.groupby("job").quantity.sum().tolist() == quantity
        assert pickle.loads(pickle.dumps(result)).instance.shape[0] == sum(quantity)

    everything(MANY)  # which loads the code
    tracemalloc.start()
    try:
        everything(MANY)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_what_needs_a_row_a_piece_says_so():
    instance = planned(TIMES, quantity=MANY)
    result = Result.from_assignment(instance, counts(*((r, 1, n) for r, n in enumerate(MANY))))
    assert result.loads == (0, 5 * MANY[0] + 2 * MANY[1] + 6 * MANY[2], 0)
    for ask in (
        lambda: instance.times,
        lambda: instance.jobs,
        lambda: result.assignment,
        result.to_frame,
        lambda: knapbb.solve(instance, "paper"),
    ):
        with pytest.raises(InputError, match=r"1,000,000,000 pieces.*--lots"):
            ask()


def test_the_pieces_are_spelled_out_on_demand():
    instance = planned({"a": 2, "none": 9, "b": 3}, machines=2, quantity=[2, 0, 3])
    result = Result.from_assignment(instance, counts((0, 1, 2), (1, 0, 2), (1, 1, 1)))
    assert "assignment" not in vars(result) and "times" not in vars(instance)
    assert result.assignment == (1, 1, 0, 0, 1) and instance.jobs == ("a", "a", "b", "b", "b")
    assert instance.times[:, 1].tolist() == [2, 2, 3, 3, 3] and exact_times(instance).is_flat
    assert dataclasses.replace(result, assignment=(0,) * 5).to_frame().end.max() == 13
    assert knapbb.Instance(instance, jobs=["v", "w", "x", "y", "z"]).jobs[3] == "y"


def test_a_callback_that_reads_only_attributes_is_spared_the_list_of_pieces():
    watch = AttributeReader((seen := []).append)
    knapbb.solve(TIMES, quantity=[20, 30, 10], together=["", "x", ""], callback=watch)
    assert isinstance(seen[-1][-1], Schedule) and len(seen[-1].assignment) == 60


def test_progress_is_the_released_tuple():
    seen = []
    knapbb.solve(TIMES, quantity=[20, 30, 10], callback=seen.append)
    *_, assignment = last = seen[-1]
    assert isinstance(last, knapbb.Progress) and type(assignment) is tuple and len(assignment) == 60
    assert assignment == last.assignment == last[5] == last[4:][1] == last._asdict()["assignment"]
    assert json.loads(json.dumps(last))[5] == [*assignment]
    assert last == knapbb.Progress(*last) == pickle.loads(pickle.dumps(last))


@pytest.mark.parametrize(
    ("lots", "message"),
    [
        ([(0, 0, 4), (1, 0, 1), (2, 0, 2)], "'J1' has a quantity of 5, but the schedule holds 4"),
        ([(0, 2, 5), (1, 0, 1), (2, 0, 2)], "'J1' cannot run on machine 'M3'"),
        ([(0, 0, 5), (1, 0, 1), (2, 0, 1), (2, 1, 1)], "must stay together"),
        ([(0, 0, 6), (0, 1, -1), (1, 0, 1), (2, 0, 2)], "negative"),
        ([(0, 3, 5), (1, 0, 1), (2, 0, 2)], "unknown machine"),
    ],
)
def test_wrong_lots_make_no_result(lots, message):
    instance = planned(TIMES, quantity=[5, 1, 2], together=["", "", "x"])
    with pytest.raises(InputError, match=message):
        Result.from_assignment(instance, counts(*lots))


@pytest.mark.parametrize("time", [10**9, 5 * 10**9 + 1, 10**13 + 1, 2**0.5, Fraction(10**12, 7)])
def test_the_grid_counts_the_copies(time):
    model = Model(planned([[time, 3], [time, time]], quantity=[10**9, 10**9]))
    assert sum(model.times[:, 0].tolist()) * 10**9 < MAX_LOAD
    lots = counts((0, 1, 10**9), (1, 0, 10**9))
    ticks, true = model.value(lots), max(machine_loads(model.instance, lots))
    assert ticks <= true / model.unit <= ticks + model.rounding_error


def test_a_slow_machine_is_kept_if_the_quantity_needs_it():
    assert Model(planned([[0.5, 1e14]], "jobs", quantity=[2])).times[0, 1] < 0
    assert Model(planned([[1000.5, 1e14]], "jobs", quantity=[10**12])).times[0, 1] > 0


def test_equal_products_are_one_class():
    run = Run(planned([[2, 3], [5, 5], [2, 3]], quantity=[10**8, 4, 3 * 10**8]), 1)
    assert run.model.merged.copies.tolist() == [4 * 10**8, 4]
    offer = np.array([[24 * 10**7, 16 * 10**7], [1, 3]])
    assert run.best.offer(run.model.merged.from_counts(offer))
    assert run.result().loads == (48 * 10**7 + 5, 48 * 10**7 + 15)
    with pytest.raises(RuntimeError, match="not the quantities"):
        run.model.merged.from_counts(offer - 1)


def test_searches_by_the_piece_wait_or_stay_out():
    tree = next(search for search in SEARCHES if search.name == "tree")
    few, more, most = (
        tree.start_of(Model(planned(TIMES, quantity=[n] * 3))) for n in (1, 99, 10**6)
    )
    assert few == 0 < more < most == float("inf")


def test_lots_are_evened_out():
    instance = planned([10**10, 7, 3], machines=5, quantity=[1, 10**8, 2])
    lots = balanced(instance, counts((0, 0, 1), (1, 1, 10**8), (2, 1, 2)), 50_000)
    longest, *others = Result.from_assignment(instance, lots).loads
    assert longest == 10**10 and max(others) < 1.05 * min(others)
    few = planned([1], machines=5, quantity=[5])
    assert balanced(few, counts((0, 0, 5))).machines.tolist() == [0, 1, 2, 3, 4]


def test_a_start_follows_new_quantities():
    old = planned({"a": 2, "b": 3}, machines=2, quantity=[10**8, 10**8])
    start = Result.from_assignment(old, counts((0, 0, 10**8), (1, 1, 10**8)))
    times = {"c": 1, "b": 3, "a": 2}
    result = knapbb.solve(
        times, "lagrangian", 0, machines=2, quantity=[7, 10**7, 3 * 10**8], start=start
    )
    lots = result.to_frame(lots=True).set_index(["job", "machine"]).quantity
    kept = min(lots.get(("a", "M1"), 0), 10**8) + lots.get(("b", "M2"), 0)
    assert f"Kept {kept:,} jobs of the start, placed 200,000,007 new" in result.stats["remark"]
    assert "dropped 90,000,000" in result.stats["remark"] and result.makespan < 1.03 * 315e6


@pytest.mark.parametrize(("products", "machines"), [(900, 20), (3, 6000)])
def test_an_order_of_many_pairs_gets_a_close_schedule(products, machines, tmp_path):
    rng, proof = np.random.default_rng(1), tmp_path / "proof.jsonl"
    wide = machines < products
    times = rng.integers(50, 100, (products, machines) if wide else products)
    plan = {
        "quantity": rng.integers(10**5, 10**6, products),
        "machines": None if wide else machines,
    }
    result = knapbb.solve(times, **plan, certificate=proof, gap=0.02, time_limit=20)
    assert result.gap <= 0.02
    assert knapbb.check(times, proof, **plan).lower_bound == result.lower_bound


def test_one_time_a_job_stays_one_column(tmp_path):
    """A column for each machine would pass the limit on cells."""
    times, m = np.arange(1, 6001), 10_000
    plan = {"speeds": [1.37, 2.11] * (m // 2), "busy": [10**6] + [1] * (m - 1)}
    result = knapbb.solve(times, **plan, certificate=tmp_path / "proof.jsonl")
    assert (
        result.makespan == 10**6 and knapbb.check(times, tmp_path / "proof.jsonl", **plan).optimal
    )
    assert knapbb.solve(times, **plan, start=result.to_frame()).assignment == result.assignment
