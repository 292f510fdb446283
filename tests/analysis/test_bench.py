"""The bench command: its rows, and stopping and resuming."""

import io
import string
from pathlib import Path

import numpy as np
import pytest

import knapbb
from analysis import suites
from analysis.results import open_results, read_results
from analysis.rows import encode_schedule
from baselines.plan import Plan
from baselines.running.pool import cores, warn_if_crowded
from baselines.running.sources import content_hash
from baselines.running.spec import parse_specs
from knapbb.cli.main import main
from knapbb.instance import exact_times
from tests.analysis.helpers import count_lines, make_folder, read_rows, start, write_rows
from tests.baselines.helpers import FAULTY, has_ended, wait_until


def bench(line):
    return main(["bench", "cases", "--no-bounds", *line.split()])


@pytest.mark.usefixtures("without_figures")
def test_rows_hold_schedules_bounds_and_certificates():
    (instance,) = make_folder(1, jobs=12)
    optimum = knapbb.solve(instance, "enumerate").makespan
    Path("cases/best.csv").write_text(f"instance,best\nU/0,{optimum + 1}\n")
    solvers = ["--solvers", "lagrangian", "enumerate", "--certificates"]
    assert main(["bench", "cases", *solvers, "--best-known", "cases/best.csv"]) == 0
    rows = {row["solver"]: row for row in read_rows()}
    ours = rows["lagrangian"]
    assignment = [string.ascii_letters.index(letter) for letter in ours["schedule"]]
    assert knapbb.Result.from_assignment(instance, assignment).makespan == optimum
    assert (ours["instance"], ours["family"], ours["makespan"]) == ("U/0", "U", str(optimum))
    assert (ours["certified"], rows["enumerate"]["certified"]) == ("1", "")
    assert ours["best_known"] == str(optimum + 1) and int(ours["certificate_bytes"]) > 0
    for name in ("lp", "surrogate", "knapsack"):
        assert 0.8 * optimum < int(rows[name]["lower_bound"]) <= optimum
    assert int(rows["heuristic"]["makespan"]) >= optimum
    assert main(["report", "results.csv"]) == 0
    assert (
        "| U/0 | improved, closed | lagrangian | checked |" in Path("report/report.md").read_text()
    )


def test_kill_9_loses_no_finished_row_and_repeats_no_run():
    make_folder(8)
    solver = f"{FAULTY}:honest,journal=journal,pause=0.1"
    process = start("knapbb", "bench", "cases", "--no-bounds", "--solvers", solver)
    try:
        wait_until(lambda: count_lines("results.csv") >= 4)
    finally:
        process.kill()
        process.wait()
    finished = read_rows()
    with open("results.csv", "a") as file:
        file.write('4,cases,U,U/7,"cut sho')
    assert bench(f"--solvers {solver}") == 0
    rows = read_rows()
    assert 3 <= len(finished) < 8 and rows[: len(finished)] == finished
    assert [row["instance"] for row in rows] == [f"U/{seed}" for seed in range(8)]
    assert count_lines("journal") in (8, 9)  # the run in progress may have started twice
    journal = Path("journal").read_text()
    assert bench(f"--solvers {solver}") == 0
    assert (read_rows(), Path("journal").read_text()) == (rows, journal)


def test_solvers_do_not_outlive_a_killed_benchmark():
    make_folder(1, jobs=10)
    process = start("knapbb", "bench", "cases", "--solvers", f"{FAULTY}:hangs,pid_file=pids")
    try:
        wait_until(lambda: Path("pids").exists() and Path("pids").read_text())
    finally:
        process.kill()
        process.wait()
    wait_until(lambda: all(has_ended(int(pid)) for pid in Path("pids").read_text().split()), 20)


def test_other_settings_are_not_mixed_in(capsys):
    make_folder()
    assert bench("--solvers enumerate") == 0
    before = Path("results.csv").read_text()
    assert bench("--solvers enumerate --time-limit 3") == 2
    assert bench("--solvers enumerate --certificates") == 2
    make_folder(jobs=5)
    assert bench("--solvers enumerate") == 2
    errors = capsys.readouterr().err
    assert all(f"with {column} " in errors for column in ("time_limit", "certificates", "hash"))
    assert Path("results.csv").read_text() == before

    make_folder(3)
    Path("results.csv").write_text(before.replace("Python 3", "Python 2"))
    assert bench("--solvers enumerate") == 2
    assert "with versions" in capsys.readouterr().err


def test_a_crash_is_one_row_and_a_contradiction_fails(capsys):
    make_folder(1, jobs=10)
    assert bench(f"--solvers {FAULTY}:dies enumerate") == 0
    assert [row["status"] for row in read_rows()] == ["crashed", "optimal"]
    assert bench(f"--solvers {FAULTY}:one_too_high") == 1
    assert "one_too_high claims an optimum" in capsys.readouterr().out


@pytest.mark.parametrize("content", ["my notes\n", "no line break"])
def test_another_file_is_not_overwritten(content):
    make_folder()
    Path("results.csv").write_text(content)
    assert bench("--solvers enumerate") == 2
    assert Path("results.csv").read_text() == content


def test_two_benchmarks_cannot_share_a_file(capsys):
    make_folder()
    with open_results("results.csv"):
        assert bench("--solvers enumerate") == 2
    assert "in use" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("name,value\n", "columns instance and best"),
        ("instance,best\nU/0,many\n", "line 2: 'many'"),
        ("instance,best\nother,3\n", "lists none of these"),
    ],
)
def test_bad_best_known_tables(capsys, table, words):
    make_folder()
    Path("best.csv").write_text(table)
    assert bench("--best-known best.csv") == 2
    assert words in capsys.readouterr().err


def test_named_suites():
    sizes = {name: len([*instances()]) for name, (instances, _) in suites.SUITES.items()}
    assert sizes == {
        "quick": 16,
        "paper": 300,
        "scaling": 80,
        "identical": 140,
        "families": 140,
        "six-digits": 60,
        "speeds": 40,
        "types": 40,
        "long-numbers": 107,
        "costs": 36,
        "replans": 24,
        "plans": 146,
    }
    with pytest.raises(knapbb.InputError, match="no file, folder or suite"):
        suites.load(["papers"], [], [])


def test_too_many_threads_warn():
    with pytest.warns(UserWarning, match="inflates times"):
        warn_if_crowded(parse_specs(["cpsat,threads=2"]), cores())


def test_schedules_take_a_letter_a_job_where_they_can():
    for assignment, machines, text in (([0, 25, 26, 51], 52, "azAZ"), ([0, 52], 53, "aaba")):
        plan = Plan(knapbb.Instance([1] * len(assignment), machines=machines))
        assert encode_schedule(plan.lots(np.array(assignment)), plan) == text
    plan = Plan(knapbb.Instance([1, 1, 1], machines=3), quantity=[3, 0, 1])
    assert encode_schedule(plan.lots(np.array([2, 0, 2, 1])), plan) == "a1c2//b1"


def test_plans_and_deadlines_are_recorded_exactly(capsys):
    Path("plans").mkdir()
    Path("plans/t.csv").write_text("job,time,lot\na,7,1\nb,5,2\nc,3,2\n")
    line = "bench ./plans --quantity lot --solvers enumerate"
    for output, flags, expected in (
        ("thirds", "--speeds 3,0.5", ["optimal", "20/3", "20/3", ""]),
        ("missed", "--machines 2 --deadline 11", ["optimal", "12", "12", "cannot be met"]),
        ("fewest", "--deadline 8", ["optimal", "3", "3", "counts the machines"]),
    ):
        assert main(f"{line} {flags} --no-bounds -o {output}.csv".split()) == 0
        (row,) = read_results([f"{output}.csv"])
        assert [row[name] for name in ("status", "makespan", "lower_bound")] == expected[:3]
        assert expected[3] in row["message"] and row["jobs"] == "5"
    assert main(f"{line} --deadline 9 --no-bounds -o fewest.csv".split()) == 2
    assert "with hash" in capsys.readouterr().err
    assert main(["bench", "quick", "--deadline", "9"]) == 2


def test_files_of_bin_packing_bring_their_own_deadlines():
    Path("bins").mkdir()
    Path("bins/a.txt").write_text("4\n10\n6\n5\n5\n4\n")
    Path("bins/b.txt").write_text("2\n9\n5 3\n4 2\n")
    assert main(["bench", "bins", "--solvers", "enumerate", "--no-bounds"]) == 0
    rows = [(row["status"], row["makespan"]) for row in read_results(["results.csv"])]
    assert rows == [("optimal", "2"), ("optimal", "3")]


def test_a_part_of_the_plans_suite_is_drawn_with_other_seeds_and_quantities(capsys):
    line = "bench plans --kinds orders --sizes 2x2 --seeds 0 7-8 --solvers cpsat --no-bounds"
    assert main(line.split()) == main([*line.split(), "--scale", "100"]) == 0
    pieces = {row["instance"]: int(row["jobs"]) for row in read_results(["results.csv"])}
    names = [f"orders-n2-m2-s{seed}" for seed in (0, 7, 8)]
    assert len(pieces) == 6 and all(pieces[f"{name}-x100"] == 100 * pieces[name] for name in names)
    assert main(["bench", "quick", "--seeds", "1"]) == 2
    assert "--seeds is for the suites plans" in capsys.readouterr().err


def test_the_identical_suite_is_flat_with_the_hashes_of_full_tables():
    for case in suites.load(["identical"], [], []):
        full = knapbb.Instance(case.plan.table.times.tolist(), rows="jobs")
        assert exact_times(case.plan.table).is_flat and case.hash == content_hash(full)


def test_names_are_no_formulas_and_resume_in_every_format(capsys):
    names = ["'=B1", "=SUM(A1)", "a\x1b[2J"]
    Path("cases").mkdir()
    for name in names:
        Path(f"cases/{name}.csv").write_text("3,5\n4,2\n")
    assert bench(f"--solvers {FAULTY}:one_too_high enumerate") == 1
    assert r"On a\x1b[2J" in capsys.readouterr().out
    assert [row["instance"] for row in read_rows()][:2] == ["''=B1", "'=SUM(A1)"]
    rows = read_results(["results.csv"])
    assert [row.pop("file") and row["instance"] for row in rows] == names * 2
    write_rows("old.csv", [row | {"format": "1"} for row in rows])
    Path("second.csv").write_text(Path("results.csv").read_text().replace("\n4,", "\n2,"))
    for file in ("results.csv", "second.csv", "old.csv"):
        bench(f"--solvers enumerate -o {file}")
        assert "0 runs made, 3 found done" in capsys.readouterr().out


def test_a_path_that_the_console_cannot_spell(monkeypatch):
    make_folder(1)
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr("sys.stdout", console)
    assert bench("--solvers enumerate -o ж.csv") == 0
    assert main(["report", "ж.csv", "-o", "ж"]) == 0
    console.flush()
    assert console.buffer.getvalue().count(rb"\u0436") == 2


@pytest.mark.usefixtures("without_figures")
def test_a_large_file_of_identical_machines():
    Path("cases").mkdir()
    Path("cases/big.txt").write_text("60000 3000\n" + "7\n" * 60_000)
    Path("best.csv").write_text("instance,jobs,best,seconds\nbig,60000,141,0.5\n")
    solvers = ["--solvers", f"{FAULTY}:deals_in_turn", "enumerate"]
    assert main(["bench", "cases", *solvers, "--best-known", "best.csv"]) == 0
    dealt, enumerated, lp, *others = read_results(["results.csv"])
    assert (dealt["makespan"], len(dealt["schedule"]), lp["lower_bound"]) == ("140", 180_000, "140")
    assert [row["status"] for row in (enumerated, *others)] == ["refused"] * 4
    assert main(["report", "results.csv"]) == 0
    assert read_rows("report/cases-records.csv")[0]["schedule"] == dealt["schedule"]


def test_sums_of_62_bits_are_recorded_and_judged_exactly(capsys):
    Path("cases").mkdir()
    Path("cases/long.csv").write_text(f"{2**61 + 1},{2**61 + 2}\n1,1\n")
    Path("best.csv").write_text(f"instance,best\nlong,{2**61}\n")
    assert bench("--solvers enumerate --best-known best.csv") == 1
    assert read_rows()[0]["makespan"] == str(2**61 + 1)
    assert f"claims an optimum of {2**61 + 1}" in capsys.readouterr().out
