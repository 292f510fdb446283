"""Benchmarks and reports on plans with costs."""

from pathlib import Path

import numpy as np
import pytest

from analysis import suites
from knapbb.cli.main import main
from tests.analysis.helpers import read_rows, row, write_rows
from tests.analysis.test_report import report  # noqa: F401
from tests.baselines.helpers import script


def test_the_types_c_d_and_e_are_as_published():
    plans = {case.family: case.plan for case in suites.load(["costs"], [], [], sizes=[(200, 5)])}
    (c, d, e), times = plans.values(), {kind: plan.table.times for kind, plan in plans.items()}
    assert (times["C"].min(), times["C"].max(), c.cost.min(), c.cost.max()) == (5, 25, 10, 50)
    assert (times["D"].max(), (times["D"] + d.cost).min(), (times["D"] + d.cost).max()) == (
        100,
        101,
        121,
    )
    assert (
        times["E"].mean() == pytest.approx(10.5, abs=1)
        and np.ptp(1000 // times["E"] - e.cost) == 10
    )
    for plan in plans.values():
        capacities = [plan.deadline - busy for busy in plan.busy]
        assert capacities == (plan.table.times.sum(axis=0) * 4 // 25).tolist()


def test_a_replan_repeats_and_differs_from_its_plan_in_two_long_jobs():
    draws = {"kinds": ["tokens"], "sizes": [(30, 4)], "seeds": [101]}
    before, after = suites.load(["plans", "replans"], [], [], **draws)
    growth = after.plan.table.times[:, 0] / before.plan.table.times[:, 0]
    assert growth[growth != 1] == pytest.approx([1.3, 1.3], abs=1e-3)
    assert suites.load(["replans"], [], [], **draws)[0].hash == after.hash


def test_costs_go_from_a_file_to_the_results_and_are_checked(capsys):
    Path("small").write_text("2 3\n1 1 1\n5 5 5\n4 3 2\n4 3 2\n7 6\n")
    Path("best.csv").write_text("instance,best\nsmall,11\n")
    posta = "posta,binary=" + script("solve", r'printf "6*\t0.25\t9\t4\n"')
    solvers = ["enumerate", "blind=enumerate,cost=false", posta]
    assert (
        main(["bench", "small", "--best-known", "best.csv", "--no-bounds", "--solvers", *solvers])
        == 0
    )
    found = [(row["status"], row["cost"], row["cost_bound"]) for row in read_rows()]
    assert found[0] == ("optimal", "7", "7") and found[2] == ("finished", "", "")
    assert found[1] in [("cost_ignored", cost, "") for cost in ("7", "11")]
    assert read_rows()[0]["improvements"].endswith(":7")
    assert main(["check", "small", "results.csv"]) == 0
    write_rows("forged.csv", [read_rows()[0] | {"cost": "6"}])
    assert main(["check", "small", "forged.csv"]) == 1
    assert "costs 7, but the row says 6" in "".join(capsys.readouterr())


def test_the_report_measures_costs_against_the_best_known_and_the_quickest_rival(report):  # noqa: F811
    def costly(instance, solver, seconds, **cells):
        usual = {
            "objective": "cost",
            "deadline": 100,
            "lower_bound": 0,
            "cost": 50,
            "cost_bound": 50,
        }
        return row(instance, solver, seconds, **usual | {"best_known": 50} | cells)

    nothing = dict.fromkeys(("makespan", "lower_bound", "cost", "cost_bound"), "")
    rows = [
        costly("a", "lagrangian", 0.009),
        costly("a", "highs", 0.159),
        costly("a", "posta", 0.039, status="finished", **nothing),
    ]
    rows += [
        costly("b", "lagrangian", 0.009),
        costly("b", "highs", 10, status="time_limit", cost=51),
    ]
    text = report(rows)
    assert "| lagrangian | 1 | 4.00 | 4.00 | 0 |" in text and "| posta | 1 | 1 | 0 | – |" in text
    assert "| highs | 0 | 1 | 1 | 1.000% | 2.000% | 0 |" in text and "best known costs" in text
    text = report([costly("a", "liar", 1, cost=51, cost_bound=51, makespan=90)])
    assert "liar claims a cost of at least 51, but the best known table has" in text


def test_fewer_moves_do_not_make_up_for_a_longer_makespan(report):  # noqa: F811
    moves = {"objective": "moves", "status": "time_limit"}
    text = report(
        [
            row("a", "lagrangian", cost=9, cost_bound=9, **moves),
            row("a", "lazy", makespan=101, cost=2, **moves),
        ]
    )
    assert "| lazy | 1 | 1 | 2 | 1 | 0 | 0 |" in text  # its cost is summed
    assert "| lazy | 1 | 1 | 0 | – |" in text and "None. Every schedule checked out" in text
