"""The flags, exit statuses, JSON keys and CSV columns of the releases still work.

The flags for reading a table are tested beside the arguments of `read`.
"""

import io
import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import knapbb
from knapbb.cli.main import main

GREEDY = "users_own:greedy"
ADDITIONS = ["shared-tree", "load-limit", "slack-rows", "round-down", "fractional-penalty"]
ADDITIONS += ["unusable-room", "reduced-costs", "dominant-branching"]


@pytest.fixture(autouse=True)
def tables(scratch):
    Path("t.csv").write_text("job,A,B\na,5,3\nb,7,-\nc,2,9\n")
    Path("turned").mkdir()
    Path("turned/t.csv").write_text("5,7,2\n3,4,9\n")


def test_version_and_help(run):
    assert run("--version").startswith("knapbb ")
    for flag in ("-h", "--help"):
        for command in ("solve", "check", "generate", "compile", "verify", "bench", "report"):
            assert command in run(flag)
            assert f"knapbb {command}" in run(command, flag)


def test_solve_prints_and_writes_every_key(run, released):
    flags = ["--method", "lagrangian", "--time-limit", "inf", "--gap", 0, "--threads", 1]
    flags += ["--seed", 2, "--certificate", "proof.jsonl", "--gantt", "chart.png"]
    printed = run("solve", "t.csv", *flags, "--json", "--output", "s.json")
    expected = {"status": "optimal", "makespan": 9, "lower_bound": 9, "gap": 0}
    expected |= {"assignment": [1, 0, 0], "loads": [9, 3]}  # the only optimum
    expected |= {"jobs": ["a", "b", "c"], "machines": ["A", "B"]}
    old = json.loads((released / "schedule.json").read_text())
    for new in (printed, json.loads(Path("s.json").read_text())):
        assert new.items() >= expected.items() and new["version"] >= 1
        assert {key: type(new[key]) for key in old} == {key: type(old[key]) for key in old}
        slots = [(s["job"], s["machine"], s["start"], s["end"]) for s in new["schedule"]]
        assert slots == [("a", "B", 0, 3), ("b", "A", 0, 7), ("c", "A", 7, 9)]
    assert Path("chart.png").read_bytes().startswith(b"\x89PNG")
    verdict = run("check", "t.csv", "proof.jsonl", "--json")
    expected = {"valid": True, "optimal": True, "makespan": 9, "lower_bound": 9}
    assert verdict.items() >= expected.items() and "9" in verdict["message"]


@pytest.mark.parametrize("name", ["s.csv", "s.json", "s.xlsx"])
def test_a_written_schedule_checks(run, name):
    run("solve", "t.csv", "-o", name)
    assert run("check", "t.csv", name, "--json")["makespan"] == 9


def test_solve_between_standard_streams(run, rows_of, monkeypatch):
    table = b"job,A,B\na,5,3\na,7,-\nc,2,9\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(table)))
    Path("s.csv").write_text(run("solve", "-", "-o", "-", "--gantt", "chart.svg"), newline="")
    expected = {"job": "a", "machine": "A", "start": "0", "end": "7", "job_number": "2"}
    assert rows_of("s.csv")[1].items() >= expected.items()
    assert "<svg" in Path("chart.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("gap", ["0.25", "25%"])
def test_settings_reach_the_method(run, gap):
    flags = ["--time-limit", "inf", "--gap", gap, "--threads", 2, "--seed", 7]
    stats = run("solve", "t.csv", "--method", "users_own:echo", *flags, "--json")["stats"]
    assert (stats["gap"], stats["threads"], stats["seed"]) == (0.25, 2, 7)


@pytest.mark.parametrize(
    "flags",
    [
        "--multipliers equal --node-order best --no-penalty",
        "--multipliers subgradient --node-order lifo",
        "--multipliers dual",
        "--multipliers node",
        "--no-additions",
        " ".join(f"--no-{name}" for name in ADDITIONS),
        " ".join(["--no-additions", *(f"--{name}" for name in ADDITIONS)]),
    ],
)
def test_the_flags_of_paper(run, released, flags):
    result = run("solve", released / "workshop.csv", "--method", "paper", *flags.split(), "--json")
    assert (result["status"], result["makespan"]) == ("optimal", 102)


def test_the_trace_of_paper(capsys):
    assert main(["solve", "t.csv", "--method", "paper", "--trace"]) == 0
    assert "step" in capsys.readouterr().err.lower()


def test_the_flag_of_lr(run, lr_binary):
    assert run("solve", "t.csv", "--method", "lr", "--lr-binary", lr_binary, "--json")["gap"] == 0


def test_exit_statuses(run, released):
    assert run("solve", released / "branching.csv", "--time-limit", 0, "--json")["makespan"] >= 363
    verdict = run("check", "t.csv", released / "workshop.jsonl", "--json", status=1)
    assert verdict.items() >= {"valid": False, "makespan": None, "lower_bound": None}.items()
    for command in ("solve", "generate", "check", "verify", "bench", "report"):
        run(command, "absent", status=2)
    run("solve", "t.csv", "-o", "t.csv/s.csv", status=2)
    run("solve", "t.csv", "--method", "users_own:interrupt", status=130)


@pytest.mark.skipif(sys.platform == "win32", reason="closed pipes raise another error")
def test_a_closed_pipe_gives_141():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "knapbb", "generate", "U", "--jobs", "3", "--machines", "2"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with open(writer, "wb") as pipe:
        assert subprocess.run(command, stdout=pipe, env=environment).returncode == 141


def test_generate(run, released):
    command = ["generate", "PJ", "--jobs", 40, "--machines", 10, "--seed", 5]
    times = knapbb.read(released / "generated.csv").times.tolist()
    assert knapbb.read(io.StringIO(run(*command)), format="csv").times.tolist() == times
    for format in ("csv", "json", "xlsx", "fanjul"):
        run(*command, "--format", format, "--output", format)
        assert knapbb.read(format, format=format).times.tolist() == times
    run(*command, "-o", "g.json")
    new, old = (json.loads(p.read_text()) for p in (Path("g.json"), released / "generated.json"))
    assert new["version"] >= old.pop("version") and new.items() >= old.items()


def test_verify_on_generated_instances(run):
    solvers = ["lagrangian,certificate=true", "enumerate"]
    flags = [
        "--classes",
        "U",
        "awkward",
        "alike",
        "--jobs",
        "4-5",
        6,
        "--machines",
        2,
        "--count",
        3,
    ]
    flags += ["--seed", 1, "--time-limit", 600, "--grace", 600, "--budget", 3600, "--workers", 1]
    summary = run("verify", "--solvers", *solvers, *flags, "--certificates", "--json")
    expected = {"passed": True, "instances": 3, "agreed": 3, "inconclusive": 0, "contradicted": 0}
    assert summary.items() >= (expected | {"contradictions": [], "failures": []}).items()
    assert isinstance(summary["seconds"], float)
    counts = dict.fromkeys(("unproved", "refused", "hung", "crashed", "refuted"), 0)
    assert summary["solvers"][solvers[0]].items() >= {**counts, "proved": 3, "certified": 3}.items()
    proofs = summary["certificates"]
    assert proofs["count"] == 3 and proofs["bytes"] > proofs["worst_bytes"] > 0
    assert proofs["check_seconds"] >= proofs["worst_check_seconds"]


def test_verify_names_a_liar_and_a_crash(run):
    Path("turned/t.csv").write_text("555,7,2\n3,4,9\n")
    flags = ["--solvers", "users_own:liar", "users_own:crash", GREEDY, "--grace", 600, "--json"]
    summary = run("verify", "turned", "--rows", "machines", *flags, "--output", "found", status=1)
    assert (summary["passed"], summary["contradicted"]) == (False, 1)
    (wrong,), (failure,) = summary["contradictions"], summary["failures"]
    assert (wrong["solver"], failure["solver"]) == ("users_own:liar", "users_own:crash")
    assert all(each[key] for each in (wrong, failure) for key in ("instance", "reason"))
    assert Path(wrong["file"]).parent == Path("found")
    assert knapbb.read(wrong["file"], rows="jobs").shape == (wrong["jobs"], wrong["machines"])
    assert wrong["command"].startswith("knapbb verify")
    run("verify", "-o", "t.csv", "--count", 1, status=2)  # a file is no folder


@pytest.mark.usefixtures("without_figures")
def test_bench_writes_every_column(run, rows_of, released, second):
    Path("best.csv").write_text("instance,best,lower_bound,claimed_optimal\nt,8,6,0\n")
    flags = ["--rows", "machines", "--time-limit", 600, "--grace", 600, "--workers", 1]
    flags += ["--certificates", "--best-known", "best.csv", "--output", "r.csv"]
    run("bench", "turned", "--solvers", "lagrangian,seed=1", *flags)
    rows = {row["solver"]: row for row in rows_of("r.csv")}
    row = rows.pop("lagrangian")
    for folder in (released, second):
        assert row.keys() >= rows_of(folder / "results.csv")[0].keys()
    expected = {"suite": "turned", "family": "turned", "instance": "t", "kind": "solver"}
    expected |= {"settings": "seed=1", "status": "optimal", "message": ""}
    assert row.items() >= expected.items()
    numbers = {"jobs": 3, "machines": 2, "time_limit": 600, "certificates": 1, "workers": 1}
    numbers |= {"makespan": 7, "lower_bound": 7, "schedule_ok": 1, "certified": 1}
    numbers |= {"best_known": 8, "best_known_bound": 6, "best_known_optimal": 0}
    assert {name: float(row[name]) for name in numbers} == numbers
    assert row["schedule"] in ("aba", "bba") and "knapbb" in row["versions"]
    for name in ("format", "seconds", "nodes", "check_seconds", "certificate_bytes", "cores"):
        assert float(row[name]) >= 0
    for name in ("lp", "surrogate", "knapsack", "heuristic"):
        assert rows[name]["kind"] == "bound" and float(rows[name]["lower_bound"]) <= 7
    run("report", "r.csv", "-o", "out")
    assert "lagrangian,seed=1" in Path("out/report.md").read_text(encoding="utf-8")


def test_bench_gives_1_for_a_contradiction(run, rows_of):
    flags = ["--solvers", "users_own:liar", GREEDY, "--no-bounds", "--grace", 600, "-o", "r.csv"]
    run("bench", "turned", "--rows", "machines", *flags, status=1)
    assert [row["kind"] for row in rows_of("r.csv")] == ["solver", "solver"]


def test_the_named_suites(run, rows_of):
    sizes = {"quick": 16, "paper": 300, "scaling": 80, "identical": 140}
    sizes |= {"six-digits": 60, "speeds": 40, "types": 40}
    assert "families" in run("bench", "--help")  # too large to generate here
    run("bench", *sizes, "--solvers", GREEDY, "--no-bounds", "--grace", 600)
    assert Counter(row["suite"] for row in rows_of("results.csv")) == sizes


def test_bench_on_a_scheduler(run, rows_of):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        flags = ["--no-bounds", "--grace", 600, "--scheduler", cluster.scheduler_address]
        run("bench", "t.csv", "--solvers", "enumerate", *flags)
    assert [(row["status"], row["makespan"]) for row in rows_of("results.csv")] == [
        ("optimal", "9")
    ]
