from pathlib import Path

import pytest

import knapbb
from analysis import suites

METHOD = "analysis.release:solve"


def test_another_copy_of_the_source_solves_and_times_itself():
    root = str(Path(__file__).parents[2])
    result = knapbb.solve([5, 4, 3, 3, 3], METHOD, machines=2, folder=root)
    assert (result.status, result.makespan) == ("optimal", 9)
    assert result.stats["version"] == f"release {knapbb.__version__}"


def test_a_folder_without_the_source_is_refused(tmp_path):
    with pytest.raises(knapbb.InputError, match="no source of knapbb"):
        knapbb.solve([[1]], METHOD, folder=str(tmp_path))


def test_the_suites_with_structure_have_twenty_of_each_size():
    cases = suites.load(["six-digits", "speeds", "types"], None, [])
    sizes = [(case.suite, case.instance.shape) for case in cases]
    assert len(set(sizes)) == 7
    assert {sizes.count(size) for size in sizes} == {20}
