"""Tables of costs as people save them, and what the command says about costs."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

import knapbb
from knapbb.instance import terms
from knapbb.plans.costs import with_costs

TIMES = "Part,Lathe (min),Mill (min),Saw (min)\nPin,2,3,4\nNut,5,-,1\nCap,3,3,2\n"
COSTS = "Part,Lathe,Mill,Saw\nPin,12,0,7\nNut,1.5,,1200\nCap,3,4,5\n"
WANTED = [[12, 0, 7], [1.5, 0, 1200], [3, 4, 5]]
PLAN = "job,machine\nPin,Mill\nNut,Lathe\nCap,Saw\n"


@pytest.fixture
def files(cases):
    for name, text in (("times", TIMES), ("costs", COSTS), ("plan", PLAN)):
        Path(f"{name}.csv").write_text(text)


def costs_of(cost=None, times=TIMES, rates=None, **flags):
    table = knapbb.read(io.StringIO(times), **flags)
    costs = terms(with_costs(table, cost, rates, None, **flags)).costs
    return (costs.whole * costs.unit).tolist()


def saved(text):
    Path("saved.csv").write_text(text, encoding="utf-8")
    return "saved.csv"


@pytest.mark.parametrize(
    "text",
    [
        COSTS,
        "12,0,7\n1.5,9,1200\n3,4,5\n",
        "Part,saw,LATHE,Mill,Drill\nCap,5,3,4,1\nBolt,1,1,1,1\nnut,1200,1.5,x,1\nPin,7,12,0,1\n",
        'Part,Lathe ($),Mill ($),Saw ($)\nPin,$12,$0,$ 7\nNut,$1.50,,"$1,200.00"\nCap,$3,4,$5\n',
        "Part;Lathe;Mill;Saw\nPin;12 €;0 €;7€\nNut;1,50 €;-;1.200,00 €\nCap;3 €;4 €;5 €\n",
        "Part,Lathe,Mill,Saw,Total\nPin,12,0,7,19\nNut,1.5,,1200,1201.5\nCap,3,4,5,12\n",
        "job,machine,time,cost\nPin,Lathe,1,12\nPin,Mill,1,0\nPin,Saw,1,7\nNut,Lathe,1,1.5\n"
        "Nut,Saw,1,1200\nCap,Lathe,1,3\nCap,Mill,1,4\nCap,Saw,1,5\n",
    ],
)
def test_a_file_gives_the_same_costs(cases, text):
    assert costs_of(saved(text)) == WANTED


@pytest.mark.filterwarnings("ignore:0 is read as a time")
def test_tables_in_memory_go_by_name_or_position():
    frame = pd.read_csv(io.StringIO(COSTS), index_col=0)
    priced = frame.map(lambda cost: f"${cost}", na_action="ignore")
    for cost in (frame.iloc[::-1, ::-1], priced, frame.to_numpy(), knapbb.Instance(frame)):
        assert costs_of(cost) == WANTED


def test_what_the_times_leave_out_may_be_in_the_costs_or_not(cases):
    for text in (COSTS, "Part,Lathe,Saw\nPin,12,7\nCap,3,5\n", COSTS.replace(",0,", ",ask,")):
        assert costs_of(saved(text), ignore=["Mill", "Nut"]) == [[12, 7], [3, 5]]
    assert costs_of(saved("7,1,9\n4,6,5\n"), "5,1,4\n8,3,2\n", ignore=["2"]) == [[7, 9], [4, 5]]


def test_a_quantity_of_zero_takes_its_row_out_of_the_costs():
    times = "Part,Qty,A,B\nPin,2,1,2\nNut,0,1,2\nCap,9,2,1\n"
    for cost in ([[1, 2], [3, 4], [5, 6]], [[1, 2], [5, 6]]):
        assert costs_of(cost, times, quantity="Qty") == [[1, 2], [5, 6]]


def test_a_rate_may_have_a_currency_and_a_unit():
    assert costs_of(rates="Saw=$2,Lathe=120 €/h,Mill=0") == [[4, 0, 8], [10, 0, 2], [6, 0, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COSTS.replace("Nut", "Nutt"), "job 'Nut' is not among 'Pin', 'Nutt', 'Cap'"),
        (COSTS.replace("Saw", "Drill"), r"machine 'Saw \(min\)' is not among"),
        (COSTS + "Cap,1,1,1\n", "job 'Cap' has 2 entries"),
        (COSTS.replace("12,", "-$12,"), "line 2, column 2 .* is negative"),
        (COSTS.replace("12,0", "$12,0 €"), "mixes the currencies"),
        (COSTS.replace(",4,", ",ask,"), "'ask' is not a cost$"),
        (COSTS.replace(",4,", ",,"), "'Cap' can run on machine 'Mill .*', but has no cost there"),
        ("1,2,3,9\n6,4,5,2\n9,8,7,3\n", r"wrong shape, with 4 machine\(s\) for 3"),
        ("7\n2\n4\n", r"wrong shape, with 1 machine\(s\) for 3"),
    ],
)
def test_refusals(cases, text, message):
    with pytest.raises(knapbb.InputError, match=rf"^--cost \(cost=\): .*{message}"):
        costs_of(saved(text))


def test_check_gives_the_cost_of_a_schedule(files, run):
    assert run("check times.csv plan.csv --cost costs.csv").out.endswith("its cost is 6.5\n")
    verdict = json.loads(run("check times.csv plan.csv --cost work --json").out)
    assert (verdict["cost"], verdict["cost_bound"], verdict["optimal"]) == (10, None, False)
    old = {"Pin": "Saw", "Nut": "Lathe"}
    assert knapbb.check("times.csv", "plan.csv", cost="moves", start=old).cost == 1


def test_the_costs_may_be_another_sheet_of_the_workbook(files, run):
    with pd.ExcelWriter("book.xlsx") as book:
        for name in ("times", "costs"):
            pd.read_csv(f"{name}.csv").to_excel(book, sheet_name=name, index=False)
    line = "check book.xlsx plan.csv --sheet times --cost book.xlsx"
    assert "--cost-sheet" in run(line).err
    assert "its cost is 6.5" in run(f"{line} --cost-sheet costs").out


def test_no_output_overwrites_the_costs(files, run):
    assert "would overwrite an input" in run("solve times.csv --cost costs.csv -o costs.csv").err


def test_the_summary_counts_every_move(run):
    table = Path(knapbb.__file__).parents[1] / "data" / "examples" / "workshop.csv"
    run(f"solve '{table}' -o old.csv")
    out = run(f"solve '{table}' --ignore Mill --start old.csv -o new.csv").out
    moves = (pd.read_csv("old.csv").machine != pd.read_csv("new.csv").machine).sum()
    assert moves > 2 and f"moved {moves}." in out


def test_the_command_proves_the_cheapest_schedule(files, answer, run):
    plan = "times.csv --cost costs.csv --deadline 5"
    result = answer(f"{plan} --certificate proof.jsonl -o new.csv")
    assert (result["status"], result["cost"], result["cost_bound"]) == ("optimal", 6.5, 6.5)
    assert pd.read_csv("new.csv").cost.tolist() == [0, 1.5, 5]
    verdict = json.loads(run(f"check {plan} proof.jsonl --json").out)
    assert (verdict["optimal"], verdict["cost"], verdict["cost_bound"]) == (True, 6.5, 6.5)


@pytest.mark.parametrize("jobs", [["J2", "J1"], ["J0", "J1"]])
def test_an_array_of_costs_goes_by_position_whatever_the_names(jobs):
    times = knapbb.Instance([[1, 1], [1, 1]], jobs=jobs, machines=["M2", "M1"])
    result = knapbb.solve(times, cost=[[1, 5], [2, 9]])
    assert (result.cost, result.assignment) == (7, (1, 0))
