"""Every file that release f9c77ae wrote still opens whole."""

import math
import shutil
from pathlib import Path

import pytest

import knapbb

# Each instance's shape, and the CSV file that spells out its names and times.
INSTANCES = {
    "workshop.csv": ((12, 4), "workshop.csv"),
    "branching.csv": ((50, 8), "branching.csv"),
    "identical.csv": ((15, 4), "identical.csv"),
    "generated.csv": ((40, 10), "generated.csv"),
    "generated.txt": ((40, 10), "generated.csv"),
    "generated.json": ((40, 10), "generated.csv"),
    "generated.xlsx": ((40, 10), "generated.csv"),
}
SCHEDULES = ["schedule.csv", "schedule.json", "schedule.xlsx"]
CERTIFICATES = {
    "workshop.jsonl": ("workshop.csv", 102),
    "branching.jsonl.gz": ("branching.csv", 363),
    "identical.jsonl.gz": ("identical.csv", 610.5),
    "generated.jsonl.gz": ("generated.csv", 379),
}
RESULTS = "results.csv"


def test_every_released_file_is_covered(released):
    assert {path.name for path in released.iterdir()} == {
        *INSTANCES,
        *SCHEDULES,
        *CERTIFICATES,
        RESULTS,
    }


@pytest.mark.parametrize("name", INSTANCES)
def test_an_instance_keeps_every_name_and_time(released, name):
    shape, table = INSTANCES[name]
    header, *rows = (line.split(",") for line in (released / table).read_text().splitlines())
    instance = knapbb.read(released / name)
    assert instance.shape == shape
    assert list(instance.machines) == header[1:]
    assert list(instance.jobs) == [row[0] for row in rows]
    assert instance.times.tolist() == [
        [math.inf if cell == "-" else float(cell) for cell in row[1:]] for row in rows
    ]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("generated.csv", ("PJ", 40, 10, 5)), ("branching.csv", ("JobsCorre", 50, 8, 0))],
)
def test_the_same_arguments_generate_the_same_times(released, name, arguments):
    assert knapbb.generate(*arguments).times.tolist() == knapbb.read(released / name).times.tolist()


@pytest.mark.parametrize("name", SCHEDULES)
def test_a_schedule_checks(released, run, name):
    verdict = run("check", released / "workshop.csv", released / name, "--json")
    expected = {"valid": True, "optimal": False, "makespan": 102, "lower_bound": None}
    assert verdict.items() >= expected.items()
    assert not knapbb.check(released / "identical.csv", released / name).valid


@pytest.mark.parametrize("name", CERTIFICATES)
def test_a_certificate_proves_its_optimum(released, name):
    table, optimum = CERTIFICATES[name]
    for instance in (each for each in INSTANCES if INSTANCES[each][1] == table):
        verdict = knapbb.check(released / instance, released / name)
        assert verdict.valid and verdict.optimal, verdict.message
        assert verdict.makespan == verdict.lower_bound == optimum
    assert not knapbb.check(knapbb.read(released / table).times + 1, released / name).valid


def test_results_are_reported(released, run, rows_of):
    # A second file, from this version, which has a published value to improve on.
    Path("t.csv").write_text("job,A,B\na,5,3\nb,7,-\nc,2,9\n")
    Path("best.csv").write_text("instance,best\nt,10\n")
    run("bench", "t.csv", "--solvers", "enumerate", "--best-known", "best.csv")
    run("report", released / RESULTS, "results.csv", "--output", "out", "--reference", "paper")

    text = Path("out/report.md").read_text(encoding="utf-8")
    # Runs, claimed, proved and certified.
    for counts in (
        "lagrangian | 16 | 16 | 16 | 16",
        "paper | 16 | 16 | 16",
        "cpsat | 16 | 14 | 14",
    ):
        assert f"| {counts} |" in text
    assert "faster paper is" in text
    assert "cpsat" in Path("out/report.html").read_text(encoding="utf-8")
    assert "cpsat" in Path("out/tables/quick-summary.tex").read_text(encoding="utf-8")
    for table in (
        *("time-by-family", "proved-by-family", "strength", "speed-ups"),
        *("setup", "resources", "certificates"),
    ):
        assert "tabular" in Path(f"out/tables/quick-{table}.tex").read_text(encoding="utf-8")
    for figure in ("profile", "growth", "proved-over-time"):
        assert Path(f"out/figures/quick-{figure}.png").read_bytes().startswith(b"\x89PNG")
        assert Path(f"out/figures/quick-{figure}.pdf").read_bytes().startswith(b"%PDF")
    assert [row["instance"] for row in rows_of("out/files-records.csv")] == ["t"]


def test_results_are_resumed_and_extended(released, run, rows_of):
    shutil.copyfile(released / RESULTS, "results.csv")
    before = rows_of("results.csv")
    assert len(before) == 112
    run("bench", "--certificates", "--solvers", "lagrangian", "paper", "cpsat", "users_own:greedy")
    after = rows_of("results.csv")
    for old, new in zip(before, after[:112], strict=True):
        del old["format"]
        assert new.items() >= old.items()
    added = [row["solver"] for row in after[112:] if row["kind"] == "solver"]
    assert added == ["users_own:greedy"] * 16
    assert not {row["solver"] for row in after[112:]} & {row["solver"] for row in before}
