import pytest

from analysis import packing_table


@pytest.mark.filterwarnings("ignore:6 and 10 are read as a count")
def test_each_half_is_set_beside_its_published_times(tmp_path, capsys):
    (tmp_path / "Hard28").mkdir()
    for name in "abc":
        (tmp_path / f"Hard28/{name}.txt").write_text("6\n10\n5\n4\n4\n3\n2\n2\n")
    best, rows = tmp_path / "best.csv", "\nHard28/a,2,1\nHard28/b,2,7\nHard28/c,2,2\n"
    line = [str(tmp_path), "--published", str(best), "-o", str(tmp_path / "results.csv")]
    best.write_text("instance,fewest_machines,published_seconds" + rows)
    assert packing_table.main(line) == 0
    tuned, other = (row.split(" | ") for row in capsys.readouterr().out.splitlines()[-2:])
    assert (tuned[1:4], tuned[-1]) == (["tuned", "60", "2 of 2"], "1.500 |")
    assert (other[1:4], other[-1]) == (["other", "60", "1 of 1"], "7.000 |")

    best.write_text("instance,fewest_machines,seconds" + rows)
    with pytest.raises(SystemExit):
        packing_table.main(line)
    assert "lacks 'published_seconds'" in capsys.readouterr().err
