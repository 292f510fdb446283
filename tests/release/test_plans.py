"""Every file that release a3bf91f wrote still opens whole, and its plans are given as before."""

import json
import math
import shlex
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

import knapbb

# Each plan's makespan and proved bound.
PLANS = {
    "week": (495, 495),
    "shift": (495, 485),
    "fewest": (297.42, None),
    "parts": (102, 102),
    "speeds": (54, 54),
}
SCHEDULES = [
    f"{name}-schedule.{suffix}"
    for name in ("week", "fewest", "parts", "speeds")
    for suffix in ("csv", "json", "xlsx")
]
# The optimum of the table that needs each rule.
RULES = {
    "cores": 272764,
    "counts": 11116,
    "cover": 2412548,
    "exact": 2.6000271940729665,
    "fill": 1890,
    "groups": 1622584,
    "limit": 1258,
    "subsets": 877649,
}


@pytest.fixture
def plans(second):
    """Each plan's table and flags."""
    lines = map(shlex.split, (second / "plans.txt").read_text().splitlines())
    return {name: [second / table, *flags] for name, table, *flags in lines}


def test_every_released_file_is_covered(second, plans):
    assert plans.keys() == PLANS.keys()
    assert {path.name for path in second.iterdir()} == {
        *("plans.txt", "results.csv", "fanjul.csv", *SCHEDULES),
        *(plan[0].name for plan in plans.values()),
        *(f"{name}.jsonl" for name in PLANS),
        *(f"rule-{name}.{suffix}" for name in RULES for suffix in ("json", "jsonl.gz")),
    }


def test_the_tables_keep_every_name_and_time(second):
    week = knapbb.read(second / "week.csv", together="Fixture")
    assert week.machines == ("Old lathe", "CNC lathe", "Machining centre")
    assert list(week.jobs) == json.loads((second / "week-schedule.json").read_text())["jobs"]
    assert week.times.T.tolist() == [
        [220, 150, 150, 190, math.inf, math.inf, math.inf, 115, 270, 130, 70, 55],
        [130, 85, 85, 105, 230, math.inf, 60, 70, 155, 95, 50, 35],
        [165, 75, 75, 110, 125, 180, 40, 95, 230, 90, 45, 50],
    ]
    parts = knapbb.read(second / "parts.csv", quantity="qty")
    assert parts.jobs == ("bolt",) * 7 + ("flange",) * 5 + ("pin",) * 9
    assert parts.times.tolist() == [[12, 17, math.inf]] * 7 + [[31, 22, 25]] * 5 + [[9, 14, 11]] * 9
    sizes = knapbb.read(second / "sizes.json", machines=1)
    assert sizes.times.ravel().tolist() == json.loads((second / "sizes.json").read_text())
    tests = knapbb.read(second / "tests.xml", machines=1)
    slots = json.loads((second / "fewest-schedule.json").read_text())["schedule"]
    assert list(tests.jobs) == [slot["job"] for slot in slots]
    assert tests.times.ravel().tolist() == [round(s["end"] - s["start"], 2) for s in slots]


@pytest.mark.parametrize("name", PLANS)
def test_a_certificate_proves_its_claim(second, plans, run, name):
    (table, *flags), (makespan, bound) = plans[name], PLANS[name]
    verdict = run("check", table, second / f"{name}.jsonl", *flags, "--json")
    expected = {"valid": True, "optimal": name != "shift", "makespan": makespan}
    assert verdict.items() >= (expected | {"lower_bound": bound}).items()
    other = "week" if name == "parts" else "parts"
    run("check", table, second / f"{other}.jsonl", *flags, status=1)


@pytest.mark.parametrize("name", SCHEDULES)
def test_a_schedule_checks(second, plans, run, name):
    plan = name.partition("-")[0]
    table, *flags = plans[plan]
    verdict = run("check", table, second / name, *flags, "--json")
    expected = {"valid": True, "optimal": False, "makespan": PLANS[plan][0], "lower_bound": None}
    assert verdict.items() >= expected.items()


@pytest.mark.parametrize("name", [name for name in SCHEDULES if "fewest" not in name])
def test_a_schedule_serves_as_a_start(second, plans, run, name):
    plan = name.partition("-")[0]
    flags = ["--start", second / name, "--method", "users_own:greedy", "--json"]
    old = json.loads((second / f"{plan}-schedule.json").read_text())
    assert run("solve", *plans[plan], *flags)["assignment"] == old["assignment"]


@pytest.mark.parametrize("name", RULES)
def test_each_rule_still_proves_its_optimum(second, name):
    table, proof = second / f"rule-{name}.json", second / f"rule-{name}.jsonl.gz"
    times = knapbb.read(table).times
    assert times.tolist() == json.loads(table.read_text())["times"]
    verdict = knapbb.check(table, proof)
    assert verdict.valid and verdict.optimal, verdict.message
    assert verdict.makespan == verdict.lower_bound == RULES[name]
    assert not knapbb.check(times + 1, proof).valid


@pytest.mark.parametrize("name", ["week", "fewest", "parts", "speeds"])
def test_a_plan_is_solved_with_every_key_and_column(second, plans, run, rows_of, name):
    new = run("solve", *plans[name], "--json", "-o", "s.csv", "--certificate", "p.jsonl")
    old = json.loads((second / f"{name}-schedule.json").read_text())
    assert new.keys() >= old.keys() and new["schedule"][0].keys() >= old["schedule"][0].keys()
    same = {"jobs", "machines", "speeds", "busy", "deadline", "deadline_met", "machines_needed"}
    same |= set() if name == "fewest" else {"status", "makespan", "lower_bound", "gap"}
    assert new.items() >= {key: old[key] for key in same & old.keys()}.items()
    assert rows_of("s.csv")[0].keys() >= rows_of(second / f"{name}-schedule.csv")[0].keys()
    assert run("check", plans[name][0], "p.jsonl", *plans[name][1:], "--json")["optimal"]


@pytest.mark.parametrize(
    ("times", "plan", "makespan"),
    [
        ([7, 5, 4, 3, 3], {"machines": 2}, 11),
        ([7, 5, 4, 3, 3], {"speeds": [3, 1]}, 17 / 3),
        ([7, 5, 4, 3, 3], {"speeds": {"big": 3, "small": 1}}, 17 / 3),
        ([7, 5, 4, 3, 3], {"busy": [6, 0]}, 14),
        ([[5, 3], [7, None], [2, 9]], {"busy": {"M2": 8}}, 11),
        ({"bolt": 4, "clip": 7}, {"machines": 2, "quantity": [3, 2]}, 14),
        ([7, 5, 4, 3, 3], {"machines": 2, "together": ["a", "a", None, "b", "b"]}, 12),
    ],
)
def test_the_keywords_of_a_plan(times, plan, makespan):
    result = knapbb.solve(times, certificate="p.jsonl", **plan)
    assert (result.status, result.makespan) == ("optimal", makespan)
    assert (result.deadline, result.deadline_met, result.machines_needed) == (None, None, None)
    for start in (result, list(result.assignment)):
        assert knapbb.solve(times, start=start, **plan).assignment == result.assignment
    verdict = knapbb.check(times, "p.jsonl", start=result, **plan)
    assert verdict.optimal and verdict.makespan == makespan


def test_deadlines(second):
    fewest = knapbb.solve([7, 5, 4, 3, 3], deadline=7, certificate="p.jsonl")
    assert (fewest.deadline, fewest.deadline_met, fewest.machines_needed) == (7, True, 4)
    assert len(fewest.loads) == 4 and knapbb.check([7, 5, 4, 3, 3], "p.jsonl", deadline=7).optimal
    week = knapbb.read(second / "week.csv", together="Fixture")
    for hours, met in ((8, False), (12, True)):
        result = knapbb.solve(week, busy={"CNC lathe": "2h"}, deadline=timedelta(hours=hours))
        assert (result.deadline, result.deadline_met) == (60 * hours, met)
        assert result.status in ("decided", "optimal")


def test_an_instance_of_identical_machines():
    assert knapbb.Instance([7, 5], machines=3).times.tolist() == [[7] * 3, [5] * 3]
    assert knapbb.Instance({"a": 7, "b": 5}, machines=["A", "B"]).machines == ("A", "B")


@pytest.mark.usefixtures("without_figures")
def test_results_are_reported_and_extended(second, run, rows_of):
    shutil.copyfile(second / "results.csv", "results.csv")
    before = rows_of("results.csv")
    assert len(before) == 96
    flags = ["--certificates", "--time-limit", 0.5]
    run("bench", *flags, "--solvers", "lagrangian", "cpsat", "users_own:greedy")
    after = rows_of("results.csv")
    for old, new in zip(before, after[:96], strict=True):
        del old["format"]
        assert new.items() >= old.items()
    added = [row["solver"] for row in after[96:] if row["kind"] == "solver"]
    assert added == ["users_own:greedy"] * 16
    run("report", second / "results.csv", "-o", "out")
    text = Path("out/report.md").read_text(encoding="utf-8")
    assert "| lagrangian | 16 | 16 | 16 | 16 |" in text and "| cpsat | 16 | 14 | 14 |" in text


def test_version_1_of_the_table_of_public_instances(second, run, rows_of):
    """fanjul.csv holds the first row of each finding in that release's data/fanjul.csv."""
    old = rows_of(second / "fanjul.csv")
    now = {row["instance"]: row for row in rows_of(Path(__file__).parents[2] / "data/fanjul.csv")}
    assert len(old) == 5 and len(now) == 1400
    for row in old:
        new = now[row["instance"]]
        assert new.keys() >= row.keys() and int(new["format"]) >= int(row["format"]) == 1
        same = ("hash", "jobs", "machines", "best", "claimed_optimal")
        assert [new[key] for key in same] == [row[key] for key in same]
        assert int(new["bound"]) <= int(row["makespan"]) and int(row["bound"]) <= int(
            new["makespan"]
        )
        # A stand-in for the instance, whose optimum is the table's makespan.
        path = Path("public", f"{row['instance']}.csv")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"job,A,B\na,{row['makespan']},-\nb,2,1\n")
    flags = ["--solvers", "enumerate", "--no-bounds", "--grace", 600]
    run("bench", "public", *flags, "--best-known", second / "fanjul.csv", status=2)  # other hashes
    run("bench", "public", *flags)
    text = (second / "fanjul.csv").read_text()
    stand_ins = {row["instance"]: row for row in rows_of("results.csv")}
    for row in old:
        own = (
            ",".join(each[key] for key in same[:3]) for each in (row, stand_ins[row["instance"]])
        )
        text = text.replace(*own)
    Path("fanjul.csv").write_text(text)
    run("bench", "public", *flags, "--best-known", "fanjul.csv", "-o", "known.csv")
    assert {
        (row["instance"], row["best_known"], row["best_known_optimal"])
        for row in rows_of("known.csv")
    } == {(row["instance"], row["makespan"], row["optimal"]) for row in old}
