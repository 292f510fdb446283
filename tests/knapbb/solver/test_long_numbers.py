"""The window search, and whole numbers of up to 62 bits."""

import json
import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import knapbb
from knapbb.solver.partitioning import listing, search, steps
from tests.knapbb.solver.support import alone, best_makespan, paced
from tests.support import optimum, tables

LARGEST = (3, 20, 10**6, 2**48, 2**59)


def several(table):
    return len(table[0]) > 1


def rules(path):
    return {json.loads(line).get("rule") for line in path.read_text().splitlines()[1:]}


@settings(max_examples=150)
@given(instance=paced(tables(largest=LARGEST).filter(several)))
def test_the_window_search_alone_finds_and_proves_the_optimum(tmp_path, instance):
    assert alone(instance, "window", tmp_path / "proof.jsonl") == (best_makespan(instance),) * 2


@settings(max_examples=60)
@given(instance=paced(tables(12, 5, largest=LARGEST[:4]).filter(several)))
def test_the_window_search_survives_full_slabs_and_lists(tmp_path, monkeypatch, instance):
    monkeypatch.setattr(search, "_FEWEST_SETS", 2)
    monkeypatch.setattr(steps, "SLICE", 50)
    for module in (listing, steps):
        monkeypatch.setattr(module, "SLAB", 8)
    makespan, bound = alone(instance, "window", tmp_path / "proof.jsonl", 10**12)
    assert makespan == bound


@settings(max_examples=100)
@given(table=tables(largest=(10**14, 2**51, 2**59)))
def test_whole_numbers_are_exact_up_to_sums_of_62_bits(tmp_path, table):
    instance = knapbb.Instance(table, rows="jobs")
    result = knapbb.solve(instance, certificate=tmp_path / "proof.jsonl")
    assert (result.status, result.makespan) == ("optimal", optimum(table))
    assert knapbb.check(instance, tmp_path / "proof.jsonl").optimal


@given(seed=st.integers(0, 2**32))
@settings(max_examples=10)
def test_the_tree_is_exact_on_sums_of_62_bits(tmp_path, seed):
    table = np.random.default_rng(seed).integers(2**57, 2**62 // 12, (12, 3)).tolist()
    instance, path = knapbb.Instance(table, rows="jobs"), tmp_path / "proof.jsonl"
    by_windows = alone(instance, "window", path)
    assert alone(instance, "tree", path) == by_windows == by_windows[::-1]


@pytest.mark.parametrize(
    ("table", "best"),
    [
        ([[t, t] for t in (2**51 + 1, 2**51 + 2, 2**51 + 5)], 4503599627370499),
        ([[10**14 + 5, 10**14 + 1], [10**14 + 1, 10**14 + 5]], 10**14 + 1),
    ],
)
def test_the_last_digit_decides(table, best):
    result = knapbb.solve(table, rows="jobs")
    assert (result.status, result.makespan) == ("optimal", best)


def long_table(kind, n, m):
    rng = np.random.default_rng([n, m])
    if kind == "identical":
        return rng.integers(1, 2**48, (n, 1)).repeat(m, 1)
    if kind == "types":
        return rng.integers(1, 2**40, (n, 1)) * (2 + np.arange(m) % 2)
    if kind == "speeds":
        return np.round(rng.uniform(1, 1000, (n, 1)) / rng.uniform(1, 3, m), 2)
    return rng.integers(1, 10**9, (n, 1)) + rng.integers(0, 3, (n, m))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "shape",
    [
        ("identical", 36, 3),
        ("identical", 36, 9),
        ("types", 28, 6),
        ("speeds", 20, 3),
        ("noisy", 25, 5),
    ],
)
def test_small_tables_of_long_numbers_are_certified(tmp_path, shape, threads):
    instance, path = knapbb.Instance(long_table(*shape)), tmp_path / "proof.jsonl"
    result = knapbb.solve(instance, certificate=path, threads=threads)
    assert result.status == "optimal" and knapbb.check(instance, path).optimal
    assert rules(path) == {"cover", "refuted"}
    header, *rest = path.read_text().splitlines()
    overclaim = json.loads(header)
    overclaim["bound"] = (
        Fraction(*overclaim["bound"]) + Fraction(*overclaim["unit"])
    ).as_integer_ratio()
    path.write_text("\n".join([json.dumps(overclaim), *rest]))
    assert "there is a short schedule" in knapbb.check(instance, path).message


def test_twelve_jobs_on_nearly_equal_machines_end_optimal(tmp_path):
    instance = knapbb.Instance(long_table("noisy", 12, 7) + 10**9)
    assert knapbb.solve(instance, certificate=tmp_path / "proof.jsonl").status == "optimal"
    assert knapbb.check(instance, tmp_path / "proof.jsonl").optimal


def test_the_window_search_runs_without_the_compiler(tmp_path):
    table = long_table("types", 16, 4).tolist()
    code = (
        "import sys, knapbb; from tests.knapbb.solver.support import alone; "
        f"print(alone(knapbb.Instance({table}), 'window', sys.argv[1])[1])"
    )
    command = [sys.executable, "-c", code, tmp_path / "plain.jsonl"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    plain = subprocess.check_output(command, env=environment)
    assert int(plain) == alone(knapbb.Instance(table), "window", tmp_path / "proof.jsonl")[0]
