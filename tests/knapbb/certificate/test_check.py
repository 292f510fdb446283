import gzip
import json
import math
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import knapbb
from knapbb.certificate.header import fingerprint
from knapbb.cli.main import main
from knapbb.solver import frontier
from knapbb.solver.partitioning import search as window
from knapbb.solver.tree import depth_first, subtree
from tests.support import optimum, tables

HERE = Path(__file__).parent
TABLE = [[10, 11], [10, 11], [10, 11]]


def certify(table, path, **settings):
    instance = knapbb.Instance(table, rows="jobs")
    result = knapbb.solve(instance, certificate=path, **settings)
    return instance, result


def load(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def save(path, lines):
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))


def branching_table(seed):
    rng = np.random.default_rng(seed)
    return (rng.integers(10**8, 10**9, (7, 1)) + rng.integers(0, 1000, (7, 3))).tolist()


@pytest.fixture
def tree_only(monkeypatch):
    monkeypatch.setattr(window, "_MOST_WORK", 0)


@settings(max_examples=200)
@given(
    table=tables(max_jobs=9), gap=st.sampled_from([0, 0, 0.1]), divisor=st.sampled_from([1, 8, 7])
)
def test_every_certificate_checks(tmp_path, table, gap, divisor):
    table = [[None if t is None else t / divisor for t in row] for row in table]
    instance, result = certify(table, tmp_path / "proof.jsonl", gap=gap)
    verdict = knapbb.check(instance, tmp_path / "proof.jsonl")
    assert verdict.valid, verdict.message
    assert (verdict.makespan, verdict.lower_bound) == (result.makespan, result.lower_bound)
    assert verdict.optimal == (result.status == "optimal")


def mutate(lines, table, rng):
    """Raise the bound or shorten a time, so that the claim may be false; then tamper further."""
    if rng.random() < 0.5:
        lines[0]["bound"][0] += int(rng.choice([1, 1, 2, 10**6]))
    else:
        for _ in range(rng.integers(1, 4)):
            row, i = table[rng.integers(len(table))], rng.integers(len(table[0]))
            row[i] = int((row[i] or 0) * rng.random())
        lines[0]["sha256"] = fingerprint(knapbb.Instance(table, rows="jobs"), lines[0]["version"])
    for _ in range(rng.integers(3) if len(lines) > 2 else 0):
        k = rng.integers(1, len(lines))
        step, kind = lines[k], rng.integers(4)
        if kind == 0 and len(lines) > 2:
            del lines[k : k + rng.integers(1, 4)]
            lines.append({"rule": "refuted"})
        elif kind == 1:
            lines.insert(k, {"rule": "refuted"})
        elif step.get("values"):
            step["values"][rng.integers(len(step["values"]))] = int(rng.integers(1 << 29))
            step["shift"] += int(kind == 3)
        elif "job" in step:
            step["machine"] = int(rng.integers(len(table[0])))


@settings(max_examples=250)
@given(table=tables(6) | st.integers(0, 99).map(branching_table), seed=st.integers(0, 2**32))
def test_no_mutation_gets_a_false_bound_accepted(tmp_path, table, seed):
    path = tmp_path / "proof.jsonl"
    certify(table, path)
    lines = load(path)
    mutate(lines, table, np.random.default_rng(seed))
    save(path, lines)
    claim = Fraction(*lines[0]["bound"])
    assert claim <= optimum(table) or not knapbb.check(knapbb.Instance(table, rows="jobs"), path)


def test_each_dropped_branch_is_noticed(tmp_path, tree_only):
    path = tmp_path / "proof.jsonl"
    instance, _ = certify(branching_table(0), path)
    lines = load(path)
    closings = [k for k, line in enumerate(lines) if line.get("rule") == "refuted"]
    assert len(closings) > 2
    for k in closings:
        save(path, lines[:k] + lines[k + 1 :])
        assert not knapbb.check(instance, path)


def test_an_unsound_prune_in_the_solver_is_caught(tmp_path, monkeypatch):
    def hasty(ticks, space, target, budget, probing):
        outcome = depth_first.search(ticks, space, target, 1, False)
        if outcome == depth_first.PAUSED and space.state[0]["phase"] == depth_first.FIX:
            space.state[0]["phase"] = depth_first.CLOSE
        return outcome

    instance = knapbb.generate("J", 50, 10, 1)
    truth = knapbb.solve(instance).makespan
    monkeypatch.setattr(subtree, "search", hasty)
    _, result = certify(instance, tmp_path / "proof.jsonl")
    assert result.status == "optimal" and result.makespan > truth
    assert "nothing has refuted it" in knapbb.check(instance, tmp_path / "proof.jsonl").message


@pytest.mark.parametrize("name", ["proof.jsonl", "proof.jsonl.gz"])
def test_a_proof_that_is_spooled_to_disk_checks(tmp_path, monkeypatch, tree_only, name):
    monkeypatch.setattr(frontier, "_HELD", 5)
    monkeypatch.setattr(subtree, "_LOG_SIZE", 16)
    instance, _ = certify(branching_table(2), tmp_path / name)
    assert knapbb.check(instance, tmp_path / name).optimal
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert ((tmp_path / name).read_bytes()[:2] == b"\x1f\x8b") == name.endswith(".gz")


def test_a_time_out_proves_the_bound_reached(tmp_path):
    instance = knapbb.generate("U100a200", 300, 29, 1)
    result = knapbb.solve(instance, time_limit=0.02, certificate=tmp_path / "proof.jsonl")
    verdict = knapbb.check(instance, tmp_path / "proof.jsonl")
    assert (verdict.valid, verdict.lower_bound) == (True, result.lower_bound)


def test_a_certificate_of_version_1_still_checks():
    verdict = knapbb.check(HERE / "version-1.csv", HERE / "version-1.jsonl")
    rules = {line.get("rule") for line in load(HERE / "version-1.jsonl")[1:]}
    assert rules == {"weights", "fix", "prune", "count", "assume", "refuted"}
    assert verdict.optimal


def header(**changes):
    return lambda lines: [lines[0] | changes, *lines[1:]]


def step(**fields):
    return lambda lines: [lines[0], fields, *lines[1:]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: lines[:-1], "cut short"),
        (lambda lines: [*lines, lines[-1]], "follows the last step"),
        (lambda lines: [lines[0], [1]], "line 2: .*not a JSON object"),
        (header(version=5), "version 5"),
        (header(sha256="0"), "another instance"),
        (header(bound=[21, 1]), "line 2: .*nothing follows"),
        (header(version=2, bound=2**70), "too large"),
        (header(bound=[20.5, 1]), "whole number"),
        (header(jobs=3.0), "3.0 is not written as a whole number"),
        (header(note=math.nan), "NaN is not written as a whole number"),
        (header(machines=[2]), '"machines" must be a whole number'),
        (header(exact=1), '"exact" must be true'),
        (header(exact=True, bound=[19, 1], version=3), "not the makespan"),
        (header(groups=[0, 0]), "different times"),
        (header(groups=[0, 2]), "numbered from 0"),
        (lambda lines: step(rule="subsets")(header(version=1, bound=20)(lines)), "no known rule"),
        (step(rule="cover", shift=0, values=[1, 0], order=[0, 1, 2, 3, 4]), "positive weight"),
        (step(rule="cover", shift=0, values=[1, 1], order=[0, 1, 2, 3, 3]), "each item once"),
        (step(rule="cover", shift=0, values=[2**61, 1], order=[0, 1, 2, 3, 4]), "too large"),
        (step(rule="pack", shift=0, values=[2**61] * 3), "prices are too large"),
        (header(unit=[1, 0]), "unit"),
        (header(unit=[1, 10**17 * 3], bound=[15, 1]), "unit is too small"),
        (header(assignment=[0, 1, 2]), "a machine a job"),
        (step(rule=["fix"]), "no known rule"),
        (step(rule="fix", shift=0, values=[1, -1, 1]), "whole numbers"),
        (step(rule="fix", shift=0, values=[1, True, 1]), "whole numbers"),
        (step(rule="fix", shift=0, values=[1, 1]), "one price a job"),
        (step(rule="fix", shift=64, values=[1, 1, 1]), "shift"),
        (step(rule="prune", shift=0, values=[2**30] * 3), "prices are too large"),
        (step(rule="weights", shift=0, values=[2**61, 1]), "weights are too large"),
        (step(rule="assume", job=3, machine=0), "no such job"),
        (step(rule="refuted", padding="x" * 10**5), "too long"),
    ],
)
def test_a_broken_certificate_is_rejected_with_its_cause(tmp_path, change, message):
    instance, _ = certify(TABLE, path := tmp_path / "proof.jsonl")
    save(path, change(load(path)))
    verdict = knapbb.check(instance, path)
    assert not verdict.valid and verdict.lower_bound is None
    assert re.search(message, verdict.message)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"bound":[20,1]', b'"bound":[99,1],"bound":[20,1]', "line 1: a key appears twice"),
        (b'"bound":[20,1]', b'"bound":[2e1,1]', "2e1 is not written as a whole number"),
        (b'{"rule":', b'{"rule":"count","rule":', "a key appears twice"),
        (b'{"format"', b'\xef\xbb\xbf{"format"', "malformed"),
    ],
)
def test_text_that_readers_could_take_two_ways_is_rejected(tmp_path, old, new, message):
    instance, _ = certify(TABLE, path := tmp_path / "proof.jsonl")
    path.write_bytes(path.read_bytes().replace(old, new))
    assert message in knapbb.check(instance, path).message


def test_a_table_beyond_the_format_limit_is_refused_before_it_is_built(tmp_path, tree_only):
    instance, _ = certify(branching_table(0), path := tmp_path / "proof.jsonl")
    save(path, step(rule="fix", shift=0, values=[1] * 7)(load(path)))
    assert "table is too large" in knapbb.check(instance, path).message


@given(junk=st.binary(max_size=40), cut=st.integers(0, 300), zipped=st.booleans())
def test_damaged_bytes_give_a_verdict(tmp_path, junk, cut, zipped):
    instance, _ = certify(TABLE, path := tmp_path / "proof.jsonl")
    data = gzip.compress(path.read_bytes()) if zipped else path.read_bytes()
    path.write_bytes(data[: min(cut, len(data) - 3)] + b"[" + junk)
    assert not knapbb.check(instance, path).valid


def test_the_command(tmp_path, capsys):
    table, proof_path, schedule = (str(tmp_path / n) for n in ("t.csv", "p.jsonl", "s.csv"))
    Path(table).write_text("job,A,B\nx,10,11\ny,10,11\nz,10,11\n")
    assert main(["solve", table, "--certificate", proof_path, "-o", schedule]) == 0
    capsys.readouterr()
    assert main(["check", table, proof_path]) == 0
    assert "20 is optimal" in capsys.readouterr().out
    assert main(["check", table, schedule, "--json"]) == 0
    said = json.loads(capsys.readouterr().out)
    assert (said["makespan"], said["optimal"], said["lower_bound"]) == (20, False, None)
    Path(schedule).write_text("job,machine\nx,A\ny,B\n")
    assert main(["check", table, schedule]) == 1
    assert "'z' is missing" in capsys.readouterr().out
    Path(table).write_text("job,A,B\nx,10,11\ny,10,11\nz,10,12\n")
    assert main(["check", table, proof_path]) == 1
    assert "another instance" in capsys.readouterr().out
    assert main(["check", table, str(tmp_path / "absent")]) == 2


def test_a_bad_path_or_method_is_refused(tmp_path):
    with pytest.raises(knapbb.InputError, match="no folder"):
        knapbb.solve(TABLE, certificate=tmp_path / "absent/proof.jsonl")
    with pytest.raises(knapbb.InputError, match="must be a path"):
        knapbb.solve(TABLE, certificate=True)
    with pytest.raises(knapbb.InputError, match="no option 'certificate'"):
        knapbb.solve(TABLE, "paper", certificate=tmp_path / "proof.jsonl")


def test_the_checker_loads_no_solver():
    code = (
        "import sys, knapbb; assert knapbb.check(*sys.argv[1:]).optimal; "
        "print([m for m in sys.modules if m.startswith(('numba', 'knapbb.lag', 'knapbb.paper'))])"
    )
    files = [HERE / "version-1.csv", HERE / "version-1.jsonl"]
    assert subprocess.check_output([sys.executable, "-c", code, *files], text=True).strip() == "[]"


def test_the_manuals_example_is_a_proof(tmp_path):
    page = (Path(__file__).parents[3] / "docs/certificates.md").read_text(encoding="utf-8")
    path = tmp_path / "proof.jsonl"
    path.write_text(page.partition("```json\n")[2].partition("```")[0])
    verdict = knapbb.check([[10, 11]] * 3, path)
    assert verdict.optimal and verdict.makespan == 20
