import math
import pickle
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from knapbb import InputError, Instance
from knapbb.instance import as_instance, exact_times

pytestmark = pytest.mark.filterwarnings("error")
INF = math.inf
TIMES = [[5, 3], [7, 4], [2, 9]]


@pytest.mark.parametrize(
    "table",
    [
        [[1, None], [math.nan, 2.5]],
        ((1, INF), (Decimal("NaN"), Fraction(5, 2))),
        [np.array([1, INF]), np.array([np.nan, 2.5], np.float32)],
        np.array([[1, None], [None, 2.5]]),
        np.asfortranarray([[1, np.nan], [INF, 2.5]]),
        np.ma.masked_less([[1, -1], [-1, 2.5]], 0),
        np.array([[1000, "NaT"], ["NaT", 2500]], "m8[ms]"),
        [[timedelta(seconds=1), pd.NaT], [pd.NA, pd.Timedelta("2.5s")]],
        pd.DataFrame({"A": pd.array([1, None]), "B": [None, 2.5]}),
        pd.DataFrame({"A": pd.to_timedelta(["1s", None]), "B": pd.to_timedelta([None, "2.5s"])}),
    ],
)
def test_containers_and_missing_values(table):
    assert Instance(table).times.tolist() == [[1, INF], [INF, 2.5]]


@pytest.mark.parametrize(
    ("table", "value"),
    [
        ([[0.1]], Fraction(1, 10)),
        (np.array([[0.1]], np.float32), Fraction(1, 10)),
        ([[np.float32(0.1)], [1.0]], Fraction(1, 10)),
        (pd.DataFrame({"A": np.array([0.1, 1], np.float32), "B": [1, 2]}), Fraction(1, 10)),
        ([[2**53 + 1]], 2**53 + 1),
        (np.array([[2**64 - 1]], np.uint64), 2**64 - 1),
        (pd.DataFrame({"A": [2**60 + 1, 1], "B": [0.5, 1]}), 2**60 + 1),
        ([[10**40 + 1]], 10**40 + 1),
        ([[Decimal("0.1000000000000000000001")]], Fraction(10**21 + 1, 10**22)),
        ([[Fraction(1, 3)]], Fraction(1, 3)),
    ],
)
def test_every_digit_is_kept(table, value):
    assert exact_times(Instance(table)).value(0, 0) == value


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([[1, 2], [3, -4]], "job 2, machine 2: -4 is negative"),
        (np.array([[1, 2], [-INF, 4]]), "job 2, machine 1: -inf is negative"),
        ([[1, 2], [None, None]], r"job 2 \('J2'\) can run on no machine"),
        ([[1, 2], [3]], "ragged: row 2 has 1 times, but row 1 has 2"),
        ([[1, "2"]], "job 1, machine 2: '2' is text"),
        ([[True]], "True is not a time"),
        ([[1j]], "is not a time"),
        ([[[1]]], "is not a time"),
        ([[10**5000]], "out of range"),
        ([[1e-300]], "out of range"),
        ([[Decimal("1e-999999")]], "out of range"),
        ([3, 4], "identical machines"),
        (np.array([3, 4]), "identical machines"),
        (np.ones((2, 2, 2)), "2 dimensions"),
        ([], "empty"),
        ([[]], "empty"),
        (pd.DataFrame(), "empty"),
        ("times.csv", "knapbb.read"),
        ({"a": 1}, "machines=N"),
        ({1, 2}, "not set"),
        (np.broadcast_to(1.0, (10**6, 10**5)), "cells are more than the limit"),
        (pd.DataFrame({"A": [1, -2]}, ["p", "q"]), "row 'q', column 'A': -2 is negative"),
        (pd.DataFrame({"Thing": [1, 2, 3], "Lathe": [7, 5, 9]}), "set_index"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(table, message):
    with pytest.raises(InputError, match=message):
        Instance(table)


def test_rows():
    assert as_instance([[5, 7, 2], [3, 4, 9]], "machines").times.tolist() == TIMES
    with pytest.raises(InputError, match="machine 1, job 2"):
        as_instance([[5, -7]], "machines")
    with pytest.raises(InputError, match="rows must be"):
        as_instance(TIMES, "columns")
    with pytest.raises(InputError, match="always has a row per job"):
        as_instance(Instance(TIMES), "machines")


def test_only_an_unlabelled_wide_table_warns():
    with pytest.warns(UserWarning, match="rows='machines'") as caught:
        as_instance([[1, 2]])
    assert caught[0].filename == __file__
    assert Instance([[1, 2]], rows="jobs").shape == (1, 2)
    assert Instance([[1, 2]], machines=["A", "B"]).shape == (1, 2)
    assert Instance(pd.DataFrame({"A": [1], "B": [2]})).shape == (1, 2)


def test_names():
    instance = Instance([[1, 2, 3, 4]] * 2, jobs=[7, 7], machines=["A", "A", "A (2)", "A"])
    assert instance.jobs == ("7", "7")
    assert instance.machines == ("A", "A (3)", "A (2)", "A (4)")
    with pytest.raises(InputError, match="2 job names for 3 jobs"):
        Instance(TIMES, jobs=["a", "b"])


def test_times_are_a_read_only_copy_that_pickles():
    source = np.array(TIMES, float)
    instance = Instance(source, name="x")
    source[0, 0] = 99
    copy = pickle.loads(pickle.dumps(instance))
    assert (copy.times.tolist(), copy.name) == (TIMES, "x")
    assert not instance.times.flags.writeable and not copy.times.flags.writeable


FRAME = pd.DataFrame(TIMES, pd.Index(["11", "12", "17"], name="job"), ["Lathe", "Mill"])
NUMBERED = FRAME.rename(index=int)


@pytest.mark.parametrize(
    ("frame", "rows"),
    [
        (FRAME, None),
        (FRAME.T, "machines"),
        (FRAME.reset_index(), None),
        (NUMBERED.reset_index(), None),
        (NUMBERED.reset_index().set_axis([4, 0, 2]), None),
        (NUMBERED.reset_index(names="Unnamed: 0"), None),
        (FRAME.assign(Total=FRAME.sum(axis=1)), None),
        (pd.concat([FRAME, FRAME.sum().to_frame("Total").T]), None),
        (FRAME.reset_index().melt("job", var_name="machine", value_name="time"), None),
    ],
)
def test_frames_keep_their_labels_out_of_the_times(frame, rows):
    instance = as_instance(frame, rows)
    assert instance.times.tolist() == TIMES
    assert (instance.jobs, instance.machines) == (("11", "12", "17"), ("Lathe", "Mill"))
