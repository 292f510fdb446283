"""Answers in lots: written, shown, and read back."""

import json
from pathlib import Path

import pytest

import knapbb
from knapbb.cli.main import main

ORDERS = "Part,Count,Saw,Mill\nBolt,1300,2,\nNone,0,1,1\nClip,{},,3\nBolt,1,,7\n"
PLAN = ["orders.csv", "--quantity", "Count"]
LOTS = """job,machine,quantity,start,end,job_number
Bolt,Saw,1300,0,2600,1
Clip,Mill,1000000000,0,3000000000,3
Bolt,Mill,1,3000000000,3000000007,4
"""


@pytest.fixture(autouse=True)
def orders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")
    Path("orders.csv").write_text(ORDERS.format(10**9))


def solve(*flags):
    return main(["solve", *PLAN, "--time-limit", "0", *flags])


def test_the_summary_and_the_chart_show_lots(capsys):
    assert solve("--gantt", "chart.svg") == 0
    out = capsys.readouterr().out
    assert "Read 1,000,001,301 jobs of 3 products and 2 machines" in out
    assert "Bolt × 1,300\n" in out and "Clip × 1,000,000,000, Bolt\n" in out
    assert "Clip × 1,000,000,000" in Path("chart.svg").read_text(encoding="utf-8")


def test_a_row_for_each_product_and_machine(capsys):
    assert solve("--lots", "--json", "-o", "lots.csv") == 0
    assert Path("lots.csv").read_text() == LOTS
    answer = json.loads(capsys.readouterr().out)
    assert answer["version"] == 2 and not {"assignment", "schedule"} & answer.keys()
    assert [*answer["lots"][0].values()] == ["Bolt", "Saw", 1300, 0, 2600, 1]


@pytest.mark.parametrize("name", ["lots.csv", "lots.json", "lots.xlsx"])
@pytest.mark.parametrize("clips", [5, 10**9])
def test_lots_are_checked_and_started_from(name, clips, capsys):
    Path("orders.csv").write_text(ORDERS.format(clips))
    assert solve("--lots", "--start", name, "-o", name) == 0
    assert "to start from yet" in capsys.readouterr().err
    assert main(["check", *PLAN, name]) == 0
    assert f"makespan is {max(2600, 3 * clips + 7)}" in capsys.readouterr().out
    assert solve("--lots", "--start", name, "-o", name) == 0
    assert "it is unchanged" in capsys.readouterr().out


def test_a_missing_start_is_an_error_unless_it_is_the_output(capsys):
    assert solve("--lots", "--start", "old.csv", "-o", "new.csv") == 2
    assert "old.csv" in capsys.readouterr().err and not Path("new.csv").exists()


@pytest.mark.parametrize("flags", [["--json"], ["-o", "plan.csv"], ["-o", "-"]])
def test_a_row_a_piece_is_refused_if_too_large(flags, capsys):
    assert solve(*flags) == 2
    out, err = capsys.readouterr()
    assert "--lots" in err and not out and not Path("plan.csv").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Saw,1300", "Saw,1299", "'Bolt' has a quantity of 1,300, but the schedule holds 1,299"),
        ("Saw,1300", "Saw,1302", "line 2: job 'Bolt' has 2 more than its quantity"),
        ("Saw,1300", "Saw,many", "line 2: job 'Bolt': the quantity 'many' is not a whole number"),
        ("Saw,1300", "Mill,1300", "'Bolt' cannot run on machine 'Mill'"),
        ("Saw,1300", "Drill,1300", "unknown machine 'Drill'"),
        ("Clip", "Clamp", "'Clamp' is not in the table"),
        ("0,2600", "0,2", "runs from 0 to 2, but takes 2600"),
        ("3000000000,3000000007", "10,17", "overlaps"),
    ],
)
def test_wrong_lots_are_not_valid(old, new, message):
    Path("lots.csv").write_text(LOTS.replace(old, new))
    verdict = knapbb.check("orders.csv", "lots.csv", quantity="Count")
    assert not verdict and message in verdict.message


def test_lots_from_elsewhere_need_three_columns():
    rows = "Clip,Mill,1\nBolt,Saw,1300\nNone,Saw,0\nBolt,Mill,1\nClip,Mill,999999999\n"
    Path("lots.csv").write_text(f"Job,Machine,Quantity\n{rows}")
    assert knapbb.check("orders.csv", "lots.csv", quantity="Count").makespan == 3 * 10**9 + 7


def test_a_quantity_beside_a_row_a_job_is_only_a_note():
    Path("jobs.csv").write_text("job,machine,quantity\na,M1,2\na,M2,2\nb,M2,1\n")
    assert knapbb.check({"a": 4, "b": 1}, "jobs.csv", machines=2, quantity=[2, 1]).makespan == 5


def test_the_fewest_machines_in_lots():
    Path("cuts.csv").write_text("Part,Count,Length\nRail,7,40\nPost,5,25\n")
    plan = ["cuts.csv", "--quantity", "Count", "--deadline", "105"]
    assert main(["solve", *plan, "--lots", "-o", "lots.csv", "--certificate", "proof.jsonl"]) == 0
    assert main(["solve", *plan, "--start", "lots.csv"]) == 0
    assert main(["check", *plan, "lots.csv"]) == main(["check", *plan, "proof.jsonl"]) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"quantities": [1300, 4, 1]}, "other quantities"),
        ({"lots": [0, 0, 1300, 1, 1, 4, 2, 1, 1]}, "do not add up"),
        ({"lots": [0, 0, 1300, 1, 1, 5, 2, 2, 1]}, "unknown product or machine"),
        ({"lots": [0, 1, 1300, 1, 1, 5, 2, 1, 1]}, "cannot run"),
        ({"lots": [0, 0, 1301, 0, 1, -1, 1, 1, 5, 2, 1, 1]}, "from 0"),
        ({"lots": [0, 0]}, "three numbers"),
        ({"bound": [2601, 1]}, "line 2"),
    ],
)
def test_a_certificate_holds_the_counts(change, message):
    Path("orders.csv").write_text(ORDERS.format(5))
    assert main(["solve", *PLAN, "--certificate", "proof.jsonl"]) == 0
    first, *steps = Path("proof.jsonl").read_text().splitlines(keepends=True)
    header = json.loads(first)
    assert header["lots"] == [0, 0, 1300, 1, 1, 5, 2, 1, 1] and "assignment" not in header
    assert knapbb.check("orders.csv", "proof.jsonl", quantity="Count").optimal
    Path("proof.jsonl").write_text("".join([json.dumps(header | change), "\n", *steps]))
    verdict = knapbb.check("orders.csv", "proof.jsonl", quantity="Count")
    assert not verdict and message in verdict.message
