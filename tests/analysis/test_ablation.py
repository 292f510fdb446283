"""The method without a search, and with the one that the manual adds."""

import math
import re
import sys
import types
from pathlib import Path

import pytest

import knapbb
from analysis import ablation
from knapbb.solver.portfolio import SEARCHES, Search
from tests.knapbb.solver.support import at_its_last_question

NAMES = [row.name for row in SEARCHES]


def test_every_search_is_judged_on_tables_that_it_applies_to():
    judged = set()
    for trial in ablation.trials(NAMES):
        runs = [at_its_last_question(table) for table in trial._replace(draws=1).tables(1)]
        for name in trial.searches:
            row = SEARCHES[NAMES.index(name)]
            assert any(row.start_of(run.model) < math.inf and row.applies(run) for run in runs), (
                name
            )
        judged.update(trial.searches)
    assert judged == set(NAMES)


def test_a_line_sets_the_whole_method_beside_the_one_without_the_search(monkeypatch, capsys):
    def solve(table, limit, searches):
        whole = "types" in [row.name for row in searches]
        assert len(searches) == len(SEARCHES) - (not whole) and limit == 3
        status = "optimal" if whole else "time_limit"
        return types.SimpleNamespace(
            status=status, seconds=0.5 if whole else 3, gap=0.02 * (not whole), machines_needed=None
        )

    monkeypatch.setattr(ablation, "solve", solve)
    ablation.main(["types", "--scale", "3"])
    (line,) = capsys.readouterr().out.splitlines()[2:]
    assert line.endswith("(12, 3 s) | 12 | 0 | 6.00 | 36.00 | 0% | 2% |")
    with pytest.raises(SystemExit):
        ablation.main(["typos"])


def test_the_manuals_search_takes_one_module_and_one_row(monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "development.md").read_text(encoding="utf-8")
    source, row = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    row, module = (
        eval(row, {"Search": Search, "generate": knapbb.generate}),
        types.ModuleType("shuffle"),
    )
    exec(source, vars(module))
    monkeypatch.setitem(sys.modules, f"knapbb.solver.{row.module}", module)
    table = knapbb.Instance([[3, 4], [3, 4], [3, None], [3, 4]], rows="jobs")
    run = ablation.Run(table, 60)
    run.best.raise_bound(8)
    assert run.best.upper == 12
    assert ablation.run_to_end(ablation.SharedState(run), 0, [row]).makespan == 8
