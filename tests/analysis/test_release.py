from pathlib import Path

import pytest

import knapbb
from analysis import suites

METHOD = "analysis.release:solve"
ROOT = str(Path(__file__).parents[2])


@pytest.mark.slow
def test_another_copy_of_the_source_solves_and_times_itself():
    result = knapbb.solve([5, 4, 3, 3, 3], METHOD, machines=2, folder=ROOT)
    assert (result.status, result.makespan) == ("optimal", 9)
    assert result.stats["version"] == f"release {knapbb.__version__}"


def test_a_whole_plan_and_its_certificate_are_passed_on():
    plan = {"speeds": [1.37, 1], "busy": [0, 2], "quantity": [3, 2, 1], "together": ["", "a", "a"]}
    result = knapbb.solve([5, 4, 3], METHOD, folder=ROOT, certificate="proof.jsonl", **plan)
    assert (result.status, result.makespan) == ("optimal", 12)
    assert knapbb.check([5, 4, 3], "proof.jsonl", **plan).optimal
    assert knapbb.solve([5, 4, 3], METHOD, folder=ROOT, deadline=11, **plan).deadline_met is False


def test_pieces_that_are_too_many_to_list_come_back_in_lots():
    result = knapbb.solve([[2, 3], [9, 9], [5, 1]], METHOD, folder=ROOT, quantity=[10**7, 0, 10**7])
    assert (result.status, result.makespan) == ("optimal", 16_000_000)


def test_a_folder_without_the_source_is_refused(tmp_path):
    with pytest.raises(knapbb.InputError, match="no source of knapbb"):
        knapbb.solve([[1]], METHOD, folder=str(tmp_path))


def test_the_suites_with_structure_have_twenty_of_each_size():
    cases = suites.load(["six-digits", "speeds", "types"], [], [])
    sizes = [(case.suite, case.plan.shape) for case in cases]
    assert len(set(sizes)) == 7
    assert {sizes.count(size) for size in sizes} == {20}
