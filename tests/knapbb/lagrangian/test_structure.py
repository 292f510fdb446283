"""Identical machines, speeds, machine types and repeated jobs."""

import itertools
import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import knapbb
from knapbb.certificate.writer import bare_step, fit_step
from knapbb.instance import exact_times
from knapbb.lagrangian.bounds.sizes import size_bound
from knapbb.lagrangian.heuristics.pair_split import new_pool, split_pool
from knapbb.lagrangian.heuristics.resplitting import Resplitting
from knapbb.lagrangian.patterns import pricing
from knapbb.lagrangian.patterns.completion import complete
from knapbb.lagrangian.patterns.listing import list_patterns
from knapbb.lagrangian.patterns.lp import find_classes
from knapbb.lagrangian.patterns.machine_types import TypeSearch
from knapbb.lagrangian.patterns.prover import GroupProver
from knapbb.lagrangian.patterns.search import PatternSearch
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.structure import find_structure
from knapbb.runtime.incumbent import Incumbent
from tests.support import finish, optimum

# The pattern LP of these is feasible at one below the optimum, which CP-SAT confirms.
GAP_TIMES = [22, 23, 24, 31, 32, 33, 35, 46, 47, 50, 51, 53, 55, 56, 61, 62, 68]
GAP_MACHINES, GAP_OPTIMUM = 6, 127


@st.composite
def shaped(draw, shapes=("identical", "speeds", "types")):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, m = draw(st.integers(1, 7)), draw(st.integers(2, 4))
    high = draw(st.sampled_from([5, 30, 1000, 10**9]))
    low = draw(st.sampled_from([0, 1, high // 2]))
    shape, sizes = draw(st.sampled_from(shapes)), rng.integers(low, high + 1, (n, 2))
    if shape == "types":
        sizes[rng.random(n) < 0.2, draw(st.integers(0, 1))] = -1
        table = sizes[:, draw(st.sampled_from([[0, 1, 0, 1], [0, 0, 0, 1]]))]
        return np.where(table < 0, None, table).tolist()
    return (
        sizes[:, :1] * (rng.integers(1, 4, m) if shape == "speeds" else np.ones(m, int))
    ).tolist()


def structure_of(times):
    instance = knapbb.Instance(times, rows="jobs")
    return find_structure(exact_times(instance).stored_grid.ticks, instance.shape[1])


def start(table, path):
    best = Incumbent(knapbb.Instance(table, rows="jobs"), math.inf)
    structure = find_structure(best.grid.ticks, len(table[0]))
    prover = GroupProver(best, Proof(path), structure.type_of)
    order = structure.ticks.max(axis=1).argsort()[::-1]
    prover.by_prices(*size_bound(structure, order, rounded=False))
    return best, structure, prover


def certified(best, prover, path):
    prover.proof.write(best)
    verdict = knapbb.check(best.instance, path)
    assert verdict.valid, verdict.message
    return verdict.lower_bound


@pytest.mark.parametrize(
    ("kind", "types", "proportional"),
    [("Identical", 1, True), ("Speeds", 6, True), ("Types", 3, False), ("Repeated", 24, False)],
)
def test_structure_is_found_in_a_plain_table(kind, types, proportional):
    times = np.array(knapbb.generate(kind, 60, 24, 1).times)
    found = structure_of(times)
    assert (len(found.machines), found.proportional) == (types, proportional)
    assert (found.ticks[:, found.type_of] * times[0, 0] == times * found.ticks[0, 0]).all()


@pytest.mark.parametrize("digits", [2, 17])
def test_rounded_speeds_are_found(digits):
    sizes = np.random.default_rng(0).integers(1, 1000, (30, 1))
    assert structure_of((sizes / [1.1, 3, 7]).round(digits)).proportional


@pytest.mark.parametrize("kind", ["U", "P", "J", "PJ", "U100a120", "U1000a1100"])
def test_unrelated_machines_have_no_structure(kind):
    for n, m, seed in itertools.product((10, 50), (2, 10), range(5)):
        assert structure_of(knapbb.generate(kind, n, m, seed).times) is None


@given(seed=st.integers(0, 2**32), count=st.integers(0, 8), high=st.sampled_from([4, 10**12]))
def test_a_pool_is_split_as_evenly_as_it_can_be(seed, count, high):
    rng, pool = np.random.default_rng(seed), new_pool(4)
    first, second = rng.integers(0, high, (2, count))
    a, b = rng.integers(0, high, 2).tolist()
    pool.first[:count], pool.second[:count] = first, second

    def end(chosen):
        return max(a + first[chosen].sum(), b + second[~chosen].sum())

    split_pool(pool, count, a, b, int(end(rng.random(count) < 0.5)), np.array([seed]))
    every = (np.array(bits, bool) for bits in itertools.product((0, 1), repeat=count))
    assert end(pool.to_first[:count]) == min(map(end, every))


@given(seed=st.integers(0, 2**32), scale=st.sampled_from([1, 10**9]))
def test_pricing_and_listing_agree_with_enumeration(seed, scale):
    rng = np.random.default_rng(seed)
    size = np.sort(rng.choice(np.arange(1, 20), 4, replace=False)) * scale
    price, demand = rng.integers(0, 30, 4), rng.integers(1, 4, 4)
    capacity, least = int(rng.integers(20, 40)) * scale, int(rng.integers(60))
    every = np.array([*itertools.product(*(range(count + 1) for count in demand))])
    every = every[every @ size <= capacity]
    found, pricer = np.empty(4, np.int64), pricing.new_pricer(demand, capacity)
    value = pricing.best_pattern(size, price, demand, capacity, found, pricer)
    assert value == found @ price == (every @ price).max()
    assert found.tolist() in every.tolist()
    full = [p for p in every if not ((p < demand) & (size <= capacity - p @ size)).any()]
    listed = list_patterns(size, price, demand, capacity, least)
    assert sorted(listed.tolist()) == [p.tolist() for p in full if p @ price >= least]


@settings(max_examples=200)
@given(table=shaped())
def test_the_pattern_lp_proves_only_what_is_true(tmp_path, table):
    best, structure, prover = start(table, tmp_path / "proof.jsonl")
    PatternSearch(best, structure, prover, 0).take_turn(300_000, 0)
    assert certified(best, prover, tmp_path / "proof.jsonl") <= optimum(table)


@settings(max_examples=150)
@given(table=shaped(["types"]))
def test_the_search_over_types_alone_certifies_the_optimum(tmp_path, table):
    best, structure, prover = start(table, tmp_path / "proof.jsonl")
    TypeSearch(best, structure, prover, 0).take_turn(10**10, 0)
    assert certified(best, prover, tmp_path / "proof.jsonl") == optimum(table)
    assert best.result().makespan == optimum(table)


@settings(max_examples=150)
@given(table=shaped(["identical"]), below=st.integers(0, 1))
def test_bin_completion_decides_a_target(tmp_path, table, below):
    best, structure, prover = start(table, tmp_path / "proof.jsonl")
    times, m = structure.ticks[:, 0], len(table[0])
    target = optimum([[time] * m for time in times.tolist()]) - below
    if target < max(best.lower, 1):
        return
    classes = find_classes(structure.ticks)
    answer = finish(complete(times, classes, m, target, 0))
    if below:
        steps = [fit_step(0, classes.jobs.tolist()), *answer.steps, bare_step("refuted")]
        prover.by_steps(target + 1, steps)
    else:
        best.offer(answer.schedule)
        assert best.upper == target
    assert certified(best, prover, tmp_path / "proof.jsonl") <= optimum(table)


def test_bin_completion_closes_a_gap_of_the_lp_and_every_branch_counts(tmp_path):
    path = tmp_path / "proof.jsonl"
    best, structure, prover = start([[time] * GAP_MACHINES for time in GAP_TIMES], path)
    search = PatternSearch(best, structure, prover, 0)
    for _ in range(100):
        search.take_turn(10**6, 0)
    assert certified(best, prover, path) == best.upper == GAP_OPTIMUM
    header, fit, root, *rest = map(json.loads, path.read_text().splitlines())
    assert root["branches"] > 0

    def holds(*lines):
        path.write_text("".join(json.dumps(line) + "\n" for line in lines))
        return knapbb.check(best.instance, path)

    assert holds(header, fit, root, *rest)
    assert "no branch" in holds(header, fit, root | {"branches": 0}, rest[-1]).message
    assert "no branch" in holds(header, fit, root, rest[0] | {"pattern": [0]}, *rest[1:]).message
    assert not holds(header | {"bound": GAP_OPTIMUM + 1}, fit, root, *rest)
    assert not holds(header, fit | {"jobs": fit["jobs"][:-1]}, root, *rest)
    assert "twice" in holds(header, fit | {"jobs": fit["jobs"] * 2}, root, *rest).message
    assert "not belong" in holds(header, fit, rest[-1]).message
    assert "not belong" in holds(header, root, *rest).message


@pytest.mark.parametrize("kind", ["IdenticalLong", "Speeds"])
def test_resplitting_alone_meets_the_bound(tmp_path, kind):
    best, structure, _ = start(knapbb.generate(kind, 150, 10, 1).times, tmp_path / "proof.jsonl")
    Resplitting(best, structure, 0).take_turn(10**9, 0)
    assert best.upper == best.lower


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    ("kind", "jobs", "machines"),
    [("Identical", 90, 36), ("Speeds", 100, 10), ("Types", 40, 9), ("Repeated", 60, 4)],
)
def test_mid_sizes_end_certified_and_repeat(tmp_path, kind, jobs, machines, threads):
    instance, path, seen = knapbb.generate(kind, jobs, machines, 2), tmp_path / "proof.jsonl", []
    result = knapbb.solve(instance, threads=threads, certificate=path, callback=seen.append)
    assert knapbb.check(instance, path).optimal
    assert seen[-1].makespan == seen[-1].lower_bound == result.makespan
    again = knapbb.solve(instance)
    assert again.makespan == result.makespan
    assert threads > 1 or again.assignment == result.assignment


@pytest.mark.parametrize("kind", ["Identical", "Types"])
def test_a_gap_and_ctrl_c_stop_the_run_with_a_certificate(tmp_path, kind):
    instance, path = knapbb.generate(kind, 150, 30, 3), tmp_path / "proof.jsonl"

    def impatient(progress):
        if progress.lower_bound:
            raise KeyboardInterrupt

    for status, how in (("within_gap", {"gap": 0.9}), ("interrupted", {"callback": impatient})):
        result = knapbb.solve(instance, certificate=path, **how)
        assert result.status == status
        assert knapbb.check(instance, path).lower_bound == result.lower_bound > 0


def test_one_time_a_job_passes_the_limit_on_cells(tmp_path):
    """With 3s and one 2, the mean load of 44 cannot be reached."""
    times, path = [3] * 29_000 + [2], tmp_path / "proof.jsonl"
    result = knapbb.solve(times, machines=2000, certificate=path)
    assert (result.status, result.makespan) == ("optimal", 45)
    assert result.instance.times.shape == (29_001, 2000)
    assert knapbb.check(times, path, machines=2000).optimal
    with pytest.raises(knapbb.InputError, match="only the default method"):
        knapbb.solve(times, "paper", machines=2000)


def test_speeds_in_floats_get_the_bound_of_whole_sizes(tmp_path):
    sizes, speeds = np.random.default_rng(0).integers(1, 1000, (100, 1)), [3, 3, 6, 7, 7]
    exact = knapbb.solve([[Fraction(int(size), speed) for speed in speeds] for (size,) in sizes])
    result = knapbb.solve(sizes / speeds, gap=1e-9, certificate=tmp_path / "proof.jsonl")
    assert exact.status == "optimal"
    assert result.lower_bound == pytest.approx(exact.makespan, rel=1e-9)
    assert knapbb.check(sizes / speeds, tmp_path / "proof.jsonl").lower_bound == result.lower_bound
