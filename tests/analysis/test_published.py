"""The results in data/ stay readable, and agree with themselves."""

from pathlib import Path

import pytest

from analysis.results import read_results
from analysis.rows import refuted

RESULTS = Path(__file__).parents[2] / "data/results"


@pytest.mark.parametrize("name", sorted(path.name for path in RESULTS.iterdir()))
def test_a_published_file_opens_whole_and_has_no_contradiction(name):
    rows = read_results([str(RESULTS / name)])
    assert len(rows) == len((RESULTS / name).read_text().splitlines()) - 1 > 0
    assert not refuted(rows)
