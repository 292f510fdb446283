"""No row or column of an everyday file is lost, made up, or taken for what it is not."""

import re

import pytest


@pytest.mark.parametrize(
    ("line", "jobs", "machines", "makespan"),
    [
        ("du.txt --machines 2", 4, 2, 900),
        ("du-total.txt --machines 2", 4, 2, 900),
        ("time-first.txt --machines 2", 3, 2, 12.3),
        ("pytest-durations.txt --machines 2", 3, 2, 12.31),
        ("m-n-times.txt --machines 3", 8, 3, 138),
        ("per-piece-units.csv --quantity Qty", 9, 2, 120),
        ("total-qty.csv --quantity Qty", 35, 2, 70),
        ("two-row-header.xlsx", 5, 4, 5),
        ("clean-speeds.csv", 12, 4, 61140),
        ("together-dash.csv --together Fixture", 7, 2, 98),
    ],
)
def test_files_that_need_no_warning(answer, line, jobs, machines, makespan):
    found = answer(line)
    assert (len(found["jobs"]), len(found["machines"])) == (jobs, machines)
    assert found["makespan"] == makespan


def test_names_may_follow_the_time(answer):
    assert answer("du.txt --machines 2")["jobs"][:2] == ["/data/audio", "/data/books"]
    assert answer("pytest-durations.txt --machines 2")["jobs"][0] == "tests/a.py::t1"


@pytest.mark.parametrize(
    ("line", "column", "flag", "makespan"),
    [
        ("batch-size.csv", "Batch size", "--ignore", 74),
        ("length-columns.csv", "Length (mm)", "--ignore", 74),
        ("long-qty.csv", "Qty", "--quantity", 13),
        ("long-qty.csv", "Qty", "--ignore", 6),
        ("setup.csv --machines 2", "Setup (min)", "--ignore", 100),
    ],
)
def test_the_advice_of_a_warning_settles_it(run, answer, line, column, flag, makespan):
    warnings = run(f"solve {line}").err
    assert f"warning: column {column!r}" in warnings
    advice = " ".join(re.findall(f"{flag} '.*?'", warnings))
    assert answer(f"{line} {advice}")["makespan"] == makespan


def test_columns_without_a_heading_are_counted_as_the_flags_count_them(run, answer):
    advice = re.search(
        r"larger than any other\. Use (--ignore \d)", run("solve ctest-cost.txt").err
    )
    found = answer(f"ctest-cost.txt --machines 2 {advice[1]}")
    assert (found["jobs"], found["makespan"]) == (["alpha", "beta", "gamma", "delta"], 0.007)


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("rates.csv --quantity Qty", "column 'Press A (pcs/h)' holds a rate"),
        ("together-case.csv --together Fixture", "'F7' and 'f7' are read as two groups"),
    ],
)
def test_warnings(run, line, warning):
    assert warning in run(f"solve {line}").err
