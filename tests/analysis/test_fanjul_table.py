import csv
from pathlib import Path

import pytest

import knapbb
from analysis import fanjul_table
from analysis.cli import bench
from analysis.results import read_results
from knapbb.io.writer import write_instance


def test_each_instance_is_set_beside_its_published_value(tmp_path):
    (tmp_path / "all/U").mkdir(parents=True)
    published, optima = ["instance,best,claimed_optimal"], []
    for number, (above, claimed) in enumerate([(0, 1), (0, 0), (1, 0), (1, 1)], 8):
        instance = knapbb.generate("U", 8, 3, number)
        write_instance(instance, tmp_path / f"all/U/{number}.csv")
        optima.append(str(knapbb.solve(instance, "enumerate").makespan))
        published.append(f"U/{number},{int(optima[-1]) + above},{claimed}")
    (tmp_path / "best.csv").write_text("\n".join(published))
    paths = [str(tmp_path / name) for name in ("all", "best.csv", "table.csv")]
    assert fanjul_table.main([paths[0], "--best-known", paths[1], "-o", paths[2]]) == 0
    rows = list(csv.DictReader(Path(paths[2]).read_text().splitlines()))
    assert [(row["bound"], row["certified"]) for row in rows] == [(best, "1") for best in optima]
    findings = ["confirmed", "closed", "improved and closed", "refuted"]
    assert [row["finding"] for row in rows] == findings


@pytest.mark.slow
def test_an_open_instance_gets_a_long_run_with_the_settings_given(tmp_path, monkeypatch):
    def hurried(arguments):
        limit = [] if "--time-limit" in arguments else ["--time-limit", "1e-9"]
        return bench([*limit, *arguments])

    monkeypatch.setattr(fanjul_table, "bench", hurried)
    monkeypatch.chdir(tmp_path)
    Path("all/J").mkdir(parents=True)
    write_instance(knapbb.generate("J", 120, 10, 1), "all/J/1.csv")
    Path("best.csv").write_text("instance,best\nJ/1,9999")
    line = "all --best-known best.csv -o table.csv --threads 1 --workers 2 --long-limit 200"
    assert fanjul_table.main(line.split()) == 0
    (short,), (long,) = (read_results([f"table.{run}.csv"]) for run in ("short", "long"))
    assert short["status"] == "time_limit"
    assert (long["settings"], long["workers"], long["time_limit"]) == ("threads=1", "2", "200.0")
    (row,) = csv.DictReader(Path("table.csv").read_text().splitlines())
    assert (row["instance"], row["finding"], row["threads"]) == ("J/1", "improved and closed", "1")


def test_of_two_runs_the_certified_one_with_less_gap_is_kept():
    def run(makespan, bound, certified, settings=""):
        known = {"best_known": "11", "best_known_optimal": "0", "status": "time_limit"}
        found = {"makespan": makespan, "lower_bound": bound, "certified": certified}
        return {"instance": "U/1", "settings": settings} | known | found

    runs = [run("12", "7", "1"), run("10", "8", "1", "threads=2"), run("10", "9", "0")]
    (row,) = fanjul_table.table(runs)
    assert (row["bound"], row["finding"], row["threads"]) == ("8", "improved", "2")
    assert fanjul_table.table(runs[:1])[0]["finding"] == "open"
