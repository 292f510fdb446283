"""A step that asks for too much work or memory is refused, before it has had either."""

import json
import tracemalloc
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import knapbb
from knapbb.certificate import completion, cores, counts, packing, rules
from knapbb.certificate.header import FORMAT
from knapbb.certificate.problem import in_ticks
from knapbb.certificate.rejection import Rejected
from knapbb.certificate.tabulation import Knapsacks

HEAVY = Path(__file__).parent / "heavy"


@pytest.mark.parametrize(
    ("name", "machines", "message"),
    [
        ("lift5000", 5000, 'line 3: step "lift": the new table is too large'),
        ("fix", None, 'line 2: step "fix": a table is too large'),
        ("fill", 2, 'line 3: step "fill": a pattern has no branch'),
        ("cover", 2, 'line 2: step "cover": too many sets are in doubt'),
    ],
)
def test_a_small_file_gets_its_verdict_in_little_memory(monkeypatch, name, machines, message):
    monkeypatch.setattr("knapbb.certificate.cover.MOST_DOUBTS", 1 << 12)
    tracemalloc.start()
    try:
        verdict = knapbb.check(HEAVY / f"{name}.csv", HEAVY / f"{name}.jsonl.gz", machines=machines)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert not verdict and verdict.message.endswith(message) and peak < 50e6


def test_a_header_in_lots_is_no_longer_than_its_products_and_machines_allow(tmp_path):
    verdict = knapbb.check(
        HEAVY / "lots.csv", HEAVY / "lots.jsonl.gz", machines=2, quantity="count"
    )
    assert verdict.message.endswith("line 1: the line is too long for this instance")
    plan, path = {"machines": 2, "quantity": [10**6]}, tmp_path / "proof.jsonl"
    knapbb.solve([7], certificate=path, **plan)
    assert knapbb.check([7], path, **plan).optimal
    path.write_text(path.read_text().replace('"lots":[', '"lots":[0,0,0,', 1))
    assert "more lots than there can be" in knapbb.check([7], path, **plan).message


@pytest.mark.parametrize(("capacity", "message"), [(2**17, "cut short"), (2**17 + 1, "too large")])
def test_a_table_may_be_as_wide_as_any_that_was_released(check, capacity, message):
    step = {"rule": "fix", "shift": 0, "values": [1] * 3}
    assert message in check([60_000] * 3, {"machines": 2}, capacity + 1, [0, 0, 1], [step]).message


@pytest.mark.parametrize("key", ["unit", "bound"])
def test_the_header_has_no_number_that_is_slow_to_multiply(check, key):
    def verdict(digits):
        keys = {"bound": [1, 1], key: [10**digits - 1] * 2}
        return check([4], {"machines": 1}, assignment=[0], steps=[{"rule": "refuted"}], **keys)

    assert verdict(1000) and f'"{key}" has a number of over 1000 digits' in verdict(1001).message


def test_the_makespan_itself_may_have_more_digits(check):
    times = [Fraction(10**90, 10**90 + k) for k in range(1, 14)]
    steps = [{"rule": "refuted"}]
    assert sum(times).denominator > 10**1000
    assert check(times, {"machines": 1}, sum(times), [0] * 13, steps, exact=True).optimal


def test_a_certificate_of_machines_cannot_ask_for_a_huge_table(check, tmp_path):
    n, m, path = 2100, 2099, tmp_path / "proof.jsonl"
    head = {"format": f"{FORMAT}-of-machines", "version": 1, "too_few": m}
    steps = [{"rule": "pack", "shift": 0, "values": [1] * n}, {"rule": "refuted"}]

    def verdict(**keys):
        check([4] * n, {"machines": m}, 8, [0] * n, steps if keys else [], **keys)
        path.write_text(json.dumps(head | {"assignment": [*range(n)]}) + "\n" + path.read_text())
        return knapbb.check([4] * n, path, deadline=7)

    assert verdict(groups=[0] * m).optimal and "too many groups" in verdict().message


def test_the_knapsacks_of_one_pack_share_their_allowance(monkeypatch):
    sizes = (1000 << np.arange(8)) + 1  # the lists have 2, 4, ... 256 states: 510 in all

    def pack(machines):
        problem = in_ticks(sizes[:, None].repeat(machines, 1), [[255_008]] * machines, 3)
        rules.Replay(problem).pack(sizes.tolist(), 0, 1)

    monkeypatch.setattr(packing, "PACK_WORK", 1000)
    monkeypatch.setattr(packing, "WORK_A_PAIR", 2)
    with pytest.raises(Rejected, match="nothing follows"):
        pack(2)
    with pytest.raises(Rejected, match="a knapsack is too large"):
        pack(3)


def test_a_table_of_packings_is_charged_too():
    knapsack = np.arange(1, 200), np.arange(1, 200), np.array([1599]), np.ones(199, int)
    assert packing.Packer(20_000).best(*knapsack) == [1599]
    with pytest.raises(Rejected, match="too large"):
        packing.Packer(10_000).best(*knapsack)


def test_tops_get_work_in_proportion_to_their_items(monkeypatch):
    sizes = 2 * np.arange(100, 120)  # no packing fills an odd capacity, and no bound shows it
    knapsacks = Knapsacks(np.ones((20, 1), bool), sizes[:, None], sizes[:, None], np.array([2001]))
    long = cores.Cores(knapsacks, np.array([1]), np.array([1]))
    monkeypatch.setattr(cores, "LEAST_WORK", 0)
    long.check_tops(np.array([2000]))
    monkeypatch.setattr(cores, "WORK_AN_ITEM", 10)
    with pytest.raises(Rejected, match="too large"):
        long.check_tops(np.array([2000]))


@pytest.mark.parametrize(
    ("limit", "message"), [("MOST_VISITS", "too many patterns"), ("MOST_HELD", "are open")]
)
def test_the_patterns_of_a_fill_are_limited(monkeypatch, limit, message):
    def fill():
        completion.Completion(np.arange(100, 112), 2, 700, True).fill([], [0] * 12, 11, 999)

    fill()
    monkeypatch.setattr(completion, limit, 300)
    with pytest.raises(Rejected, match=message):
        fill()


def test_open_limits_are_limited_on_a_small_table_too(monkeypatch):
    monkeypatch.setattr(counts, "MOST_COUNTS", 3 * 1024)
    tree = counts.CountTree(in_ticks(np.ones((2, 2), np.int64), [[2], [2]], 3))
    for _ in range(3):
        tree.limit(0, 0, 2)
    with pytest.raises(Rejected, match="too deep"):
        tree.limit(0, 0, 2)


def test_a_long_chain_of_removals_takes_few_passes_over_the_table(monkeypatch):
    n, passes = 100, []
    ticks = np.where(np.tri(n, dtype=bool), 6, -1)  # job 0 fills machine 0, so job 1 fills 1, ...
    monkeypatch.setattr(rules.Replay, "_overfull", lambda *_: passes.append(1))
    search = rules.Replay(in_ticks(ticks, [[9]] * n, 3))
    assert np.array_equal(search.alive, np.eye(n)) and search.dead_at is None and len(passes) < 20


def test_removing_pairs_one_by_one_reaches_the_same_state(monkeypatch):
    rng, changed = np.random.default_rng(0), 0
    for _ in range(300):
        ticks = np.where(rng.random((8, 5)) < 0.5, rng.integers(1, 9, (8, 5)), -1)
        problem = in_ticks(ticks, rng.integers(8, 16, (5, 1)).tolist(), 3)
        monkeypatch.setattr(rules, "_ROUNDS", 99)
        by_rounds = rules.Replay(problem)
        monkeypatch.setattr(rules, "_ROUNDS", 0)
        chased = rules.Replay(problem)
        assert chased.dead_at == by_rounds.dead_at
        if chased.dead_at is None:
            assert np.array_equal(chased.alive, by_rounds.alive)
            changed += (chased.alive != (ticks >= 0)).any()
    assert changed > 50
