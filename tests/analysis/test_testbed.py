"""The stored test bed, and the default solver on all of it."""

import json
from pathlib import Path

import pytest

import knapbb
from analysis.testbed import write_test_bed
from baselines.running.sources import content_hash
from knapbb.generate import paper_test_bed
from tests.analysis.helpers import ROOT, read_rows, row

FOLDER = ROOT / "data" / "testbed"


def stored():
    lines = (FOLDER / "instances.jsonl").read_text().splitlines()
    return {table["instance"]: table["times"] for table in map(json.loads, lines)}


def test_the_generator_still_gives_the_stored_instances():
    assert stored() == {each.name: each.times.tolist() for _, each in paper_test_bed()}


def test_the_default_solver_proves_all_300_optima():
    optima = {each["instance"]: int(each["optimum"]) for each in read_rows(FOLDER / "optima.csv")}
    assert len(optima) == 300
    for name, times in stored().items():
        result = knapbb.solve(times)
        assert (result.makespan, result.lower_bound) == (optima[name], optima[name]), name


def test_only_unrefuted_proofs_confirm_an_optimum():
    hashes = [content_hash(instance) for _, instance in paper_test_bed()]
    rows = [row(digest, "lagrangian") for digest in hashes]
    with pytest.raises(knapbb.InputError, match="no run in these results proves"):
        write_test_bed(rows[1:], Path())
    rows += [
        row(hashes[0], "cpsat", settings="threads=8"),
        row(hashes[0], "cbc", makespan=101, lower_bound=101),
        row(hashes[0], "highs", status="time_limit", lower_bound=99),
    ]
    write_test_bed(rows, Path())
    first, second, *_ = Path("optima.csv").read_text().splitlines()[1:]
    assert (first, second) == (
        "U-n10-m2-s1,100,lagrangian,cpsat,0",
        "U-n10-m2-s2,100,lagrangian,,0",
    )
