"""Saving a solve, and going on from there."""

import json
import logging
import math
import os
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

import knapbb
from knapbb.certificate.writer import StepFile
from knapbb.cli.progress import Watcher, _describe
from knapbb.runtime.run import Run
from knapbb.solver import checkpoint, driver, scheduler
from knapbb.solver.cardinality import tree as count_tree
from knapbb.solver.portfolio import SEARCHES
from knapbb.solver.tree import tree

TABLE = knapbb.generate("JobsCorre", 60, 15, 3)
NEAR_EQUAL = knapbb.generate("U100a200", 80, 8, 2)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda _: None)  # it only takes time here


def use_only(monkeypatch, *names):
    """Leave these searches to `solve`, in short turns."""
    always = {"applies": lambda _: True, "share": 1, "start": 0}
    rows = [row._replace(**always) for row in SEARCHES if row.name in names]
    monkeypatch.setattr(driver.run_to_end, "__defaults__", (rows,))
    monkeypatch.setattr(scheduler, "_LONGEST_TURN", 300_000)
    monkeypatch.setattr(scheduler, "_WORK_WORTH_THREADS", 1)
    monkeypatch.setattr(count_tree, "_LEAF_BUDGET", 1)
    monkeypatch.setattr(tree, "_PATIENCE", math.inf)  # so that small trees branch, and not restart


def stop_after(monkeypatch, steps):
    """Make each run end after so many steps, as if its time were up."""

    def should_stop(run):
        run.steps = vars(run).get("steps", 0) + 1
        return run.best.lower >= run.best.stopping_bound or run.steps > steps

    monkeypatch.setattr(Run, "should_stop", should_stop)


def saved_subtrees(folder, question=""):
    state = json.loads(Path(folder, "checkpoint.jsonl").read_text().splitlines()[1])
    saved = [run for name, run in state["questions"].items() if name.startswith(question)]
    return [
        part for run in saved for tree in run["trees"].values() for part in tree["open"].values()
    ]


def contents(folder):
    return {p.name: p.read_bytes() for p in Path(folder).iterdir() if p.suffix != ".lock"}


def in_sittings(table, question="", **plan):
    """Solve until optimal, and return the last result and all the subtrees that were saved."""
    subtrees = []
    for k in range(100):
        proof = ("proof.jsonl", "proof.jsonl.gz")[k % 2]
        result = knapbb.solve(table, threads=1 + k % 3, checkpoint="run", certificate=proof, **plan)
        subtrees += saved_subtrees("run", question)
        if result.status == "optimal":
            assert knapbb.check(table, proof, **plan).optimal
            return result, subtrees
    pytest.fail("the sittings do not add up")


def test_the_tree_goes_on_with_any_threads_and_ends_with_one_certificate(monkeypatch):
    use_only(monkeypatch, "tree")
    whole = knapbb.solve(TABLE)
    stop_after(monkeypatch, 60)
    result, subtrees = in_sittings(TABLE)
    assert result.makespan == whole.makespan and result.nodes < 2 * whole.nodes
    assert any(part["floor"] for part in subtrees) and any(part["assumed"] for part in subtrees)


def test_the_tree_over_counts_goes_on_inside_its_leaves(monkeypatch):
    optimum = knapbb.solve(NEAR_EQUAL).makespan
    use_only(monkeypatch, "cardinality")
    knapbb.solve(NEAR_EQUAL, checkpoint="run", certificate="p", time_limit=0)
    copies = copy_each_save(monkeypatch)
    knapbb.solve(NEAR_EQUAL, checkpoint="run", certificate="p")
    monkeypatch.undo()
    in_leaves = [c for c in copies if any(p.get("tree", {}).get("open") for p in saved_subtrees(c))]
    in_branches = [c for c in copies if len(saved_subtrees(c)) > 1]
    for copy in {in_leaves[-1], in_branches[0], in_branches[-1]}:
        with monkeypatch.context() as patch:
            use_only(patch, "cardinality")
            result = knapbb.solve(NEAR_EQUAL, checkpoint=copy, certificate=copy / "p")
        assert result.makespan == optimum and knapbb.check(NEAR_EQUAL, copy / "p").optimal


def test_a_root_goes_on_with_the_effort_that_restarts_had_reached(monkeypatch):
    def effort_after(steps):
        stop_after(monkeypatch, steps)
        knapbb.solve(TABLE, checkpoint="run")
        state = json.loads(Path("run/checkpoint.jsonl").read_text().splitlines()[1])
        return state["questions"]["makespan"]["trees"]["pairs"]["notes"]["effort"]

    use_only(monkeypatch, "tree")
    monkeypatch.setattr(tree, "_PATIENCE", 1)
    assert 1 < effort_after(30) <= effort_after(1)


def copy_each_save(monkeypatch):
    """Save after every step, and return a list of the folders that a kill would have left."""
    copies, save = [], checkpoint.Checkpoint.save

    def copying(self, shared):
        save(self, shared)
        self.interval = 0
        copies.append(Path(shutil.copytree("run", f"copy-{len(copies)}")).resolve())

    monkeypatch.setattr(checkpoint, "_LEAST_INTERVAL", 0)
    monkeypatch.setattr(checkpoint.Checkpoint, "save", copying)
    return copies


@pytest.mark.parametrize("digits", [0, Fraction(1, 7 * 10**20)])
def test_costs_go_on_too(monkeypatch, digits):
    rng = np.random.default_rng(1)
    times = rng.integers(1, 100, (24, 5))
    plan = {"cost": 111 - times + rng.integers(-10, 11, times.shape), "deadline": 200}
    table = (times + digits * rng.integers(0, 2, times.shape)).tolist()
    use_only(monkeypatch, "tree")
    whole = knapbb.solve(table, **plan)
    stop_after(monkeypatch, 12)
    result, subtrees = in_sittings(table, "cost", **plan)
    assert result.cost == whole.cost and any(part["assumed"] for part in subtrees)
    with pytest.raises(knapbb.InputError, match="another table or plan"):
        knapbb.solve(table, checkpoint="run", certificate="p", **plan | {"cost": plan["cost"] + 1})


@pytest.mark.parametrize(
    ("table", "plan"),
    [
        ([[3, 4], [5, 6], [7, 8]], {"busy": [Fraction(1, 3), 0]}),
        ([7, 5, 5, 4, 4, 3, 3], {"deadline": 11}),
        ([7, 5, 4], {"speeds": [1, 1.37], "quantity": [30, 20, 11]}),
        ([7, 5, 5, 4, 4, 3, 3], {"machines": 3}),
    ],
)
def test_a_finished_solve_keeps_its_schedule_and_the_proof_of_its_bound(monkeypatch, table, plan):
    first = knapbb.solve(table, checkpoint="run", certificate="first.gz", **plan)
    use_only(monkeypatch)
    again = knapbb.solve(table, checkpoint="run", certificate="again", **plan)
    assert (again.status, again.nodes) == (first.status, first.nodes)
    assert knapbb.check(table, "again", **plan).optimal


def test_a_kill_in_the_middle_of_a_save_loses_only_that_save(monkeypatch):
    use_only(monkeypatch, "tree")
    with monkeypatch.context() as patch:
        copies = copy_each_save(patch)
        stop_after(patch, 30)
        knapbb.solve(TABLE, checkpoint="run", certificate="p")
    copy = [copy for copy in copies if saved_subtrees(copy)][-10]
    (copy / "checkpoint.steps").write_bytes(Path("run/checkpoint.steps").read_bytes()[:-3])
    knapbb.solve(TABLE, checkpoint=copy, certificate="p")
    assert knapbb.check(TABLE, "p").optimal


@pytest.mark.parametrize("failing", [(StepFile, "_chunks"), (os, "fsync"), (os, "replace")])
def test_a_full_disk_costs_neither_the_schedule_nor_the_last_save(monkeypatch, failing):
    def full(*_):
        raise OSError(28, "No space left on device")

    use_only(monkeypatch, "tree")
    with monkeypatch.context() as patch:
        stop_after(patch, 100)
        knapbb.solve(TABLE, checkpoint="run", certificate="p")
        state = contents("run")["checkpoint.jsonl"]
        patch.setattr(*failing, full)
        with pytest.raises(knapbb.InputError, match="No space left") as caught:
            knapbb.solve(TABLE, checkpoint="run", certificate="p")
    assert caught.value.result.makespan and contents("run")["checkpoint.jsonl"] == state
    knapbb.solve(TABLE, checkpoint="run", certificate="p")
    assert knapbb.check(TABLE, "p").optimal


def edit(name, change):
    path = Path("run", name)
    return lambda: path.write_bytes(change(path.read_bytes()))


@pytest.mark.parametrize(
    ("damage", "settings", "message"),
    [
        (edit("checkpoint.jsonl", lambda b: b.replace(b'"bound":', b'"bound":1')), {}, "checksum"),
        (edit("checkpoint.jsonl", lambda b: b[:-80]), {}, "checksum"),
        (edit("checkpoint.jsonl", lambda b: b""), {}, "not made by knapbb"),
        (edit("checkpoint.jsonl", lambda b: b"[1]\n\xff"), {}, "not made by knapbb"),
        (edit("checkpoint.jsonl", lambda b: b.replace(b'n": 1', b'n": 2', 1)), {}, "version 2"),
        (edit("checkpoint.steps", lambda b: b"[" + b[1:]), {}, "steps does not match"),
        (edit("checkpoint.steps", lambda b: b[:-1]), {}, "steps does not match"),
        (Path("run/checkpoint.steps").unlink, {}, "steps does not match"),
        (Path("run/checkpoint.jsonl").unlink, {}, "only its steps"),
        (None, {"times": [[3, 4], [5, 6], [7, 9]]}, "another table or plan"),
        (None, {"deadline": 10}, "another table or plan"),
        (None, {"busy": [0, 1]}, "another table or plan"),
        (None, {"cost": "work"}, "another table or plan"),
        (None, {"certificate": None}, "made with a certificate"),
    ],
)
def test_a_damaged_or_foreign_checkpoint_is_refused_and_left(damage, settings, message):
    usual = {"times": [[3, 4], [5, 6], [7, 8]], "checkpoint": "run", "certificate": "p"}
    knapbb.solve(**usual)
    if damage:
        damage()
    before = contents("run")
    with pytest.raises(knapbb.InputError, match=f"the checkpoint run .*{message}"):
        knapbb.solve(**usual | settings)
    assert contents("run") == before


def test_a_checkpoint_without_a_proof_or_in_use_or_in_no_folder_is_refused():
    knapbb.solve(TABLE, checkpoint="run", time_limit=0)
    with pytest.raises(knapbb.InputError, match="made without a certificate"):
        knapbb.solve(TABLE, checkpoint="run", certificate="p")
    with FileLock("run/checkpoint.lock"), pytest.raises(knapbb.InputError, match="in use"):
        knapbb.solve(TABLE, checkpoint="run")
    with pytest.raises(knapbb.InputError, match="is a file"):
        knapbb.solve(TABLE, checkpoint="run/checkpoint.jsonl")
    for settings in ({"checkpoint": ""}, {"checkpoint": 1}, {"scheduler": 8786}):
        with pytest.raises(knapbb.InputError, match="must be"):
            knapbb.solve(TABLE, **settings)
    with pytest.raises(knapbb.InputError, match="no option 'checkpoint'"):
        knapbb.solve(TABLE, "paper", checkpoint="run")


def test_the_share_that_is_done_rises_and_reaches_the_progress_line(monkeypatch, caplog):
    table = knapbb.generate("JobsCorre", 80, 16, 1)
    optimum = knapbb.solve(table).makespan
    use_only(monkeypatch, "tree")
    monkeypatch.setattr(scheduler, "_WORK_AN_ESTIMATE", 1)
    with caplog.at_level(logging.DEBUG, "knapbb.estimate"):
        result = knapbb.solve(table, deadline=optimum - 1)
    *shares, last = [record.args[0] for record in caplog.records]
    assert shares == sorted(shares) and 0.2 < shares[len(shares) // 2] < 0.8 < shares[-1] < 1
    assert last is None and "share_done" not in result.stats
    stop_after(monkeypatch, 40)
    watcher = Watcher()
    result = knapbb.solve(table, deadline=optimum - 1, callback=watcher)
    assert 0 < result.stats["share_done"] < 1
    assert not watcher.filter(caplog.records[-2]) and watcher.share_done == shares[-1]
    assert "tree ~0.39% done" in _describe(watcher.latest, knapbb.Instance([[1]]), 1 / 256)
