"""The estimate and the simulation on a certificate's tree."""

import pytest

from analysis import long_solves


def recorded(tmp_path, rules):
    (path := tmp_path / "proof.jsonl").write_text(
        '{"format":"knapbb-certificate"}\n' + "".join(f'{{"rule":"{rule}"}}\n' for rule in rules)
    )
    return str(path)


def balanced(depth):
    return ["assume", "fix", *balanced(depth - 1) * 2] if depth else ["prune", "refuted"]


def test_a_tree_over_counts_is_read_with_the_trees_in_its_leaves(tmp_path):
    rules = ["counts", "limit", "lift", "assume", "refuted", "refuted", "modes", "refuted"]
    assert long_solves.read_tree(recorded(tmp_path, rules)) == (
        [5, 4, 3, 4, 5],
        [0, 0, 0, 0.25, 0.5],
    )


def test_a_balanced_tree_is_estimated_well_and_keeps_a_few_workers_busy(tmp_path, capsys):
    ends, estimates = long_solves.read_tree(path := recorded(tmp_path, balanced(11)))
    assert estimates[len(ends) // 4] == pytest.approx(0.25, abs=0.01)
    for workers in (1, 4):
        assert 200 < workers * long_solves.simulate(ends, 200, workers)[0] < 220
    long_solves.main(path, 200, 4)
    assert "4 workers, simulated" in capsys.readouterr().out
