import pytest

import knapbb
from analysis import reach


def test_each_find_is_credited_to_its_search_and_each_rule_is_counted(tmp_path, capsys):
    log, proof = tmp_path / "log.jsonl", tmp_path / "proof.jsonl"
    tables = (
        knapbb.Instance([[10, 11]] * 2 + [[10, 30]]),
        knapbb.Instance([3, 3, 2, 2, 2], machines=2),
    )
    results = [reach.solve(table, log=log, certificate=proof) for table in tables]
    assert [result.makespan for result in results] == [20, 6]
    counts = reach.tally(log)
    assert counts["schedule", "opening"] == counts["bound", "opening"] == 1
    assert counts["bound", "structured_portfolio"] == 1
    assert counts["schedule", "heuristics.resplitting"] == 1
    assert counts["rule", "refuted"] == 2 and not counts["rule", "cover"]
    assert reach.main([str(log)]) == 1
    assert "| Opening | 1 / 1 |" in capsys.readouterr().out


def test_another_file_is_refused(tmp_path, capsys):
    (path := tmp_path / "times.csv").write_text("1,2\n")
    with pytest.raises(SystemExit):
        reach.main([str(path)])
    assert "not logs" in capsys.readouterr().err
