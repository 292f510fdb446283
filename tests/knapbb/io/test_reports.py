"""JUnit reports, one or many: each test counts once."""

from pathlib import Path

import pytest

import knapbb
from knapbb import InputError

pytestmark = pytest.mark.filterwarnings("error")


def report(**times):
    cases = (f'<testcase classname="c" name="{name}" time="{t}"/>' for name, t in times.items())
    return f"<testsuite>{''.join(cases)}</testsuite>"


def by_name(instance):
    return dict(zip(instance.jobs, instance.times[:, 0].tolist(), strict=True))


@pytest.mark.parametrize(
    ("line", "makespan"),
    [
        ("reports --machines 2", 5),
        ("reports/TEST-shop.T2.xml --machines 1 reports/TEST-shop.T3.xml", 5),
        ("reports reports/TEST-shop.T1.xml --machines 1", 10),
        ("go-subtests.xml --machines 2 --together classname", 12),
        ("go-subtests.xml --machines 1 --no-totals", 32),
        ("twice.xml --machines 2", 11),
        ("suite-time.xml --machines 2 --use suite", 70),
        ("suite-time.xml --machines 2 --use time", 10),
    ],
)
def test_makespans(answer, line, makespan):
    assert answer(line)["makespan"] == makespan


def test_one_empty_name_renames_no_other(answer):
    assert answer("nameless.xml --machines 2")["jobs"] == ["cart::adds", "cart::removes", "J3"]


def test_a_suite_that_takes_far_longer_than_its_tests(cases):
    with pytest.warns(UserWarning, match="takes 60 seconds, but only its tests' 1 .* --use suite"):
        knapbb.read("suite-time.xml", machines=2, together="suite")


def test_a_test_in_several_runs_has_its_median(tmp_path):
    runs = [report(a=1, b=0.1), report(a=90, b=0.2, new=7), report(a=2, b=0)]
    for k, text in enumerate(runs):
        (tmp_path / str(k)).mkdir()
        (tmp_path / str(k) / "junit.xml").write_text(text)
    (tmp_path / "pom.xml").write_text("<?xml version='1.0'?><project/>")
    (tmp_path / "log.txt").write_text("passed")
    assert by_name(knapbb.read(tmp_path, machines=2)) == {"c::a": 2, "c::b": 0.15, "c::new": 7}


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ({"TestA": 10, "TestA/x": 6, "TestA/x/y": 5, "TestB": 1}, {"TestA": 10, "TestB": 1}),
        ({"TestA": 0, "TestA/x": 6, "TestA/y": 4}, {"TestA": 10}),  # they ran side by side
        ({"TestA/x": 6, "TestA/y": 4}, None),
        ({"GET ": 9, "GET /users": 2}, None),
        ({"api": 1, "api/users": 5}, None),
    ],
)
def test_subtests(read, times, expected):
    found = by_name(read(report(**times), machines=2))
    assert found == {f"c::{name}": time for name, time in (expected or times).items()}


def test_several_files_must_be_reports_and_none_is_overwritten(run):
    assert "du.txt: this is no JUnit report" in run("solve twice.xml du.txt --machines 2").err
    kept = Path("reports/TEST-shop.T2.xml")
    before = kept.read_bytes()
    assert run(f"solve reports --machines 2 --certificate {kept}").status == 2
    assert kept.read_bytes() == before
    Path("empty").mkdir()
    with pytest.raises(InputError, match="empty: there is no JUnit report"):
        knapbb.read("empty", machines=2)
    kept.write_bytes(before[:-20])
    with pytest.raises(InputError, match=r"T2\.xml: this is HTML or damaged XML"):
        knapbb.read("reports", machines=2)
