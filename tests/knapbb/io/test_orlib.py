"""OR-Library's generalised assignment problems."""

import io
import pickle

import pytest

import knapbb
from knapbb.instance import reading, terms

PROBLEM = " 2 3\n 10 20 30\n 40 50\n 0\n 1 2 3 4 5 6\n 4 7\n"


def read(text, **flags):
    return knapbb.read(io.StringIO(text), **flags)


def test_a_file_brings_its_costs_and_capacities():
    table = pickle.loads(pickle.dumps(read(PROBLEM)))
    plan = terms(table)
    assert table.times.tolist() == [[1, 4], [2, 5], [3, 6]]
    assert (plan.costs.whole * plan.costs.unit).tolist() == [[10, 40], [20, 50], [30, 0]]
    assert (reading(table).deadline, plan.busy) == (7, (3, 0))


def test_a_table_of_two_columns_is_not_taken_for_one():
    text = "2 2\n5 1\n3 4\n9 2\n7 7\n6 8\n"
    assert read(text, names=False).shape == (6, 2)
    assert read(text, format="orlib").times.tolist() == [[9, 7], [2, 7]]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (f"2\n{PROBLEM}1 1 5 5 5\n", {}, "a list of 2 OR-Library problems"),
        (PROBLEM[:-3], {}, "As an OR-Library file, it is incomplete"),
        (PROBLEM[:-3], {"format": "orlib"}, "cut short"),
        (PROBLEM.replace("50", "-5"), {}, "whole numbers from 0"),
        (PROBLEM, {"machines": 2}, "drop --machines"),
    ],
)
def test_refusals(text, flags, message):
    with pytest.raises(knapbb.InputError, match=message):
        read(text, **flags)
