"""Tables and columns of pandas, polars and pyarrow."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import knapbb
from knapbb import InputError, Instance
from knapbb.instance import as_instance, exact_times, terms

pytestmark = pytest.mark.filterwarnings("error")
HALVES = np.array([0.1, 2.3], np.float16)


@pytest.mark.parametrize("index", [None, "Part"])
@pytest.mark.parametrize("dropped", [[], ["Qty"]])
def test_a_series_follows_the_index_of_a_sorted_frame(cases, index, dropped):
    frame = pd.read_csv("qty.csv", index_col=index)
    result = knapbb.solve(frame.sort_values("Part").drop(columns=dropped), quantity=frame["Qty"])
    assert (result.makespan, result.instance.jobs.count("Flange")) == (10, 3)


def test_a_series_with_other_labels_is_warned_of():
    times, counts = {"a": 1, "b": 2}, pd.Series({"x": 2, "y": 1})
    with pytest.warns(UserWarning, match="such as 'x', name no job"):
        assert as_instance(times, machines=2, quantity=counts).jobs == ("a", "a", "b")
    assert as_instance(times, machines=2, quantity=counts.to_numpy()).jobs == ("a", "a", "b")


@pytest.mark.parametrize(
    "column",
    [
        pa.array(["F", None, None, "F"]),
        pa.chunked_array([["F", None], [None, "F"]]),
        pa.array(["F", None, None, "F"]).dictionary_encode(),
        [*pa.array([7, None, None, 7])],
        pl.Series([1.5, None, math.nan, 1.5]),
        pd.Series(["F", None, None, "F"], dtype="string[pyarrow]"),
        ["F", pd.NaT, pd.NaT, "F"],
    ],
)
def test_nulls_tie_no_jobs(column):
    instance = as_instance([1, 2, 3, 4], machines=2, together=column)
    assert terms(instance).groups.tolist() == [0, 1, 2, 0]


def test_wide_integers_keep_every_digit():
    column = pl.Series("A", [1, 2**70 + 1], dtype=pl.Int128)
    for instance in (Instance(column, machines=2), Instance(column.to_frame())):
        assert exact_times(instance).value(1, 0) == 2**70 + 1


def test_repeated_column_names():
    instance = Instance(pa.table([[1, 2], [3, 4]], names=["A", "A"]))
    assert (instance.machines, instance.times.tolist()) == (("A", "A (2)"), [[1, 3], [2, 4]])


@pytest.mark.parametrize(
    "table",
    [
        HALVES[:, None],
        pa.table({"A": HALVES}),
        pd.DataFrame({"A": HALVES, "B": [1, 2]}),
        pa.table({"A": HALVES}).to_pandas(types_mapper=pd.ArrowDtype),
        [[value] for value in pa.array(HALVES)],
    ],
)
def test_half_floats_are_the_numbers_that_they_show(table):
    assert Instance(table).times[:, 0].tolist() == [0.1, 2.3]


def test_a_frame_without_headings(cases):
    du = Instance(pd.read_csv("du-total.txt", sep="\t", header=None), machines=2)
    assert (du.jobs[0], du.times[:, 0].tolist()) == ("/data/audio", [900, 400, 300, 200])
    numbers = Instance(pd.DataFrame([[1, Fraction(1, 4)], [2, None]]))
    assert numbers.times.tolist() == [[1, 0.25], [2, math.inf]]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (pl.LazyFrame({"A": [1]}), "not a LazyFrame"),
        (pl.col("A"), "this Expr cannot be read"),
        (pa.table({}), "empty"),
        (pd.DataFrame({"machine": ["L", "M"], "J1": [1, 2], "J2": [3, 4]}), "Say rows='machines'"),
    ],
)
def test_refusals_are_our_own(table, cause):
    with pytest.raises(InputError, match=cause):
        Instance(table)
