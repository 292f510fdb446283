"""Every file that release 6ec53f5 wrote still opens whole, and what it added still works."""

import dataclasses
import json
import math
import pickle
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import knapbb

# Each plan's makespan and proved bound.
PLANS = {"orders": (43205, 43205), "speeds": (45, 45), "stock": (1000, None)}
SCHEDULES = [f"orders-schedule.{suffix}" for suffix in ("csv", "json", "xlsx")]
SCHEDULES += ["speeds-schedule.json", "stock-schedule.csv", "stock-schedule.json"]
# The optimum of the table that needs each rule.
RULES = {"changes": 2196, "cores": 3113321, "counts": 8053, "cover": 2949475441670, "lots": 5060}

PLAN_FLAGS = "speeds busy quantity together deadline"
READING_FLAGS = """format rows machines use ignore header no-header names no-names totals no-totals
    zeros no-zeros decimal encoding sheet"""
RUNNING_FLAGS = """solvers time-limit grace certificates workers scheduler rows machines zeros
    no-zeros totals no-totals output"""
FLAGS = {
    "solve": f"""{READING_FLAGS} {PLAN_FLAGS} start method time-limit gap threads seed output lots
        json gantt certificate""",
    "check": f"{READING_FLAGS} {PLAN_FLAGS} start json",
    "export": f"{READING_FLAGS} {PLAN_FLAGS} start output",
    "verify": f"{RUNNING_FLAGS} {PLAN_FLAGS} budget json classes jobs count seed",
    "bench": f"{RUNNING_FLAGS} {PLAN_FLAGS} best-known no-bounds kinds sizes seeds scale",
}
PLAN_KINDS = """shop orders smalllots skills skillsms busy busyms speeds speedsms speedsbusy fleet
    clones cpugpu tokens bytes"""


@pytest.fixture
def plans(third):
    """Each plan's table and flags."""
    lines = map(shlex.split, (third / "plans.txt").read_text().splitlines())
    return {name: [third / table, *flags] for name, table, *flags in lines}


def test_every_released_file_is_covered(third, plans):
    assert plans.keys() == PLANS.keys()
    assert {path.name for path in third.iterdir()} == {
        *("plans.txt", "results.csv", *SCHEDULES),
        *(plan[0].name for plan in plans.values()),
        *(f"{name}.jsonl" for name in PLANS),
        *(f"rule-{name}.{suffix}" for name in RULES for suffix in ("json", "jsonl.gz")),
    }


def test_the_tables_keep_every_name_and_time(third):
    orders = knapbb.read(third / "orders.csv", quantity="qty")
    assert orders.machines == ("Press 1 (s)", "Press 2 (s)", "Laser (s)")
    products = [
        ("Bolt", [7, 9, math.inf], 5200),
        ("Flange", [31, 22, 25], 830),
        ("Pin", [4, 6, 5], 12000),
        ("Cover", [math.inf, 48, 37], 415),
    ]
    assert list(zip(orders.jobs, orders.times.tolist(), strict=True)) == [
        (name, times) for name, times, quantity in products for _ in range(quantity)
    ]
    sizes = knapbb.read(third / "sizes.csv", machines=1)
    assert sizes.jobs == ("cut", "drill", "turn", "mill", "paint", "pack", "weld")
    assert sizes.times.ravel().tolist() == [17, 25, 9, 31, 12, 14, 22]
    stock = knapbb.read(third / "stock.txt", format="bpplib").times.ravel().tolist()
    assert stock == [452] * 9 + [367] * 14 + [311] * 6 + [143] * 21 + [96] * 8


@pytest.mark.parametrize("name", PLANS)
def test_a_certificate_proves_its_claim(third, plans, run, name):
    (table, *flags), (makespan, bound) = plans[name], PLANS[name]
    verdict = run("check", table, third / f"{name}.jsonl", *flags, "--json")
    expected = {"valid": True, "optimal": True, "makespan": makespan, "lower_bound": bound}
    assert verdict.items() >= expected.items()
    other = "orders" if name == "speeds" else "speeds"
    run("check", table, third / f"{other}.jsonl", *flags, status=1)


@pytest.mark.parametrize("name", SCHEDULES)
def test_a_schedule_checks_and_serves_as_a_start(third, plans, run, name):
    plan = name.partition("-")[0]
    table, *flags = plans[plan]
    verdict = run("check", table, third / name, *flags, "--json")
    expected = {"valid": True, "optimal": False, "makespan": PLANS[plan][0], "lower_bound": None}
    assert verdict.items() >= expected.items()
    old = json.loads((third / f"{plan}-schedule.json").read_text())
    key, in_lots = ("lots", ["--lots"]) if "lots" in old else ("schedule", [])
    new = run("solve", table, *flags, "--start", third / name, *in_lots, "--json")
    assert new[key] == old[key] and new["loads"] == old["loads"]


@pytest.mark.parametrize("name", RULES)
def test_each_rule_still_proves_its_optimum(third, name):
    table, proof = third / f"rule-{name}.json", third / f"rule-{name}.jsonl.gz"
    times = knapbb.read(table).times
    written = np.array(json.loads(table.read_text())["times"]).reshape(len(times), -1)
    assert (times == written).all()  # one time a job stands for every machine
    verdict = knapbb.check(table, proof)
    assert verdict.valid and verdict.optimal, verdict.message
    assert verdict.makespan == verdict.lower_bound == RULES[name]
    assert not knapbb.check(times + 1, proof).valid


@pytest.mark.parametrize("name", ["orders", "stock"])
def test_lots_are_written_with_every_key_and_column(third, plans, run, rows_of, name):
    new = run("solve", *plans[name], "--lots", "--json", "-o", "s.csv", "--certificate", "p.jsonl")
    old = json.loads((third / f"{name}-schedule.json").read_text())
    assert new.keys() >= old.keys() and new["lots"][0].keys() >= old["lots"][0].keys()
    same = {"jobs", "machines", "busy", "deadline", "deadline_met", "machines_needed"}
    same |= set() if name == "stock" else {"status", "makespan", "lower_bound", "gap"}
    assert new.items() >= {key: old[key] for key in same & old.keys()}.items()
    assert new["version"] >= 2 and len(new["loads"]) == len(old["loads"])
    assert rows_of("s.csv")[0].keys() >= rows_of(third / "orders-schedule.csv")[0].keys()
    assert run("check", plans[name][0], "p.jsonl", *plans[name][1:], "--json")["optimal"]


def test_a_result_in_lots():
    seen = []
    plan = {"machines": 2, "quantity": [3, 2]}
    result = knapbb.solve({"bolt": 4, "clip": 7}, callback=seen.append, **plan)
    lots = result.to_frame(lots=True)
    assert list(lots.columns[:5]) == ["job", "machine", "quantity", "start", "end"]
    assert sorted(zip(lots.job, lots.quantity, lots.end, strict=True)) == [
        ("bolt", 3, 12),
        ("clip", 2, 14),
    ]
    assert result.assignment in ((0, 0, 0, 1, 1), (1, 1, 1, 0, 0))
    assert sorted(result.loads) == [12, 14] and isinstance(result.loads, tuple)
    assert result.instance.jobs == ("bolt",) * 3 + ("clip",) * 2
    *numbers, assignment = last = seen[-1]
    assert numbers[0] == 14 and assignment == last.assignment == last[5] and len(assignment) == 5
    assert pickle.loads(pickle.dumps(result)) == result
    assert dataclasses.replace(result, nodes=7).assignment == result.assignment
    assert dataclasses.asdict(result)["assignment"] == result.assignment


def test_pieces_are_counted_and_not_listed():
    seen = []
    result = knapbb.solve([[2, 3], [5, 1]], quantity=[10**11, 10**11], callback=seen.append)
    assert (result.status, result.makespan) == ("optimal", 160_000_000_000)
    assert result.instance.shape == (2 * 10**11, 2) and seen[-1].makespan == result.makespan
    assert result.to_frame(lots=True).quantity.sum() == 2 * 10**11
    for holder in (result, seen[-1]):
        with pytest.raises(knapbb.InputError):
            holder.assignment  # noqa: B018


def test_check_reports_the_bytes_that_it_has_read(third):
    seen, proof = [], third / "speeds.jsonl"
    plan = {"speeds": ["1.37", "2/3", 1], "busy": [4, 0, 0]}
    assert knapbb.check(third / "sizes.csv", proof, callback=seen.append, **plan).optimal
    assert seen[-1] == proof.stat().st_size


def test_a_certificate_that_cannot_be_written_leaves_the_result():
    def remove_the_folder(progress):
        shutil.rmtree("proofs", ignore_errors=True)

    Path("proofs").mkdir()
    with pytest.raises(knapbb.InputError) as refusal:
        knapbb.solve([[5, 3], [7, 4]], certificate="proofs/p.jsonl", callback=remove_the_folder)
    assert refusal.value.result.makespan == 5


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_still_offered(run, command):
    assert set(re.findall(r"--([a-z-]+)", run(command, "--help"))) >= set(FLAGS[command].split())


@pytest.mark.parametrize(("suffix", "word"), [("lp", "Minimize"), ("mps", "COLUMNS")])
def test_export(plans, run, suffix, word):
    run("export", *plans["orders"], "-o", f"model.{suffix}")
    assert word in Path(f"model.{suffix}").read_text()


def test_scip_is_a_method():
    result = knapbb.solve([[5, 3], [7, None], [2, 9]], "scip", time_limit=600, seed=3)
    assert (result.status, result.makespan) == ("optimal", 9)


def test_verify_draws_plans(run):
    flags = ["--classes", "plans", "lots", "near-ties", "long", "floats", "--count", 5]
    flags += ["--jobs", 4, "--machines", 2, "--grace", 600, "--json"]
    summary = run("verify", "--solvers", "lagrangian", "cpsat", *flags)
    assert (summary["passed"], summary["instances"]) == (True, 5)


def test_the_suite_of_plans(run, rows_of):
    flags = ["--kinds", *PLAN_KINDS.split(), "--sizes", "4x2", "--seeds", 1, "--scale", 2]
    run("bench", "plans", *flags, "--solvers", "users_own:greedy", "--no-bounds", "--grace", 600)
    assert [row["family"] for row in rows_of("results.csv")] == PLAN_KINDS.split()


@pytest.mark.usefixtures("without_figures")
def test_results_are_reported_and_extended(third, run, rows_of):
    shutil.copyfile(third / "results.csv", "results.csv")
    before = rows_of("results.csv")
    assert len(before) == 24
    flags = ["--kinds", "orders", "busy", "--sizes", "6x3", "--seeds", "1-2", "--certificates"]
    run("bench", "plans", *flags, "--solvers", "lagrangian", "cpsat", "users_own:greedy")
    after = rows_of("results.csv")
    for old, new in zip(before, after[:24], strict=True):
        del old["format"]
        assert new.items() >= old.items()
    assert [row["solver"] for row in after[24:]] == ["users_own:greedy"] * 4
    run("report", third / "results.csv", "-o", "out")
    text = Path("out/report.md").read_text(encoding="utf-8")
    assert "| lagrangian | 4 | 4 | 4 | 4 |" in text and "| cpsat | 4 | 4 | 4 |" in text
