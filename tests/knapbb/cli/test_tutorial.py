import re
import shlex
import shutil
from pathlib import Path

from knapbb.cli.main import main

ROOT = Path(__file__).parents[3]


def test_the_commands_print_what_the_tutorial_shows(capsys, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data" / "examples", tmp_path / "data" / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8").replace("\\\n", "")
    examples = re.findall(r"```sh\n(.*?)```\n\n```text\n(.*?)```", page, re.DOTALL)
    assert len(examples) == page.count("```sh") > 0
    for commands, excerpt in examples:
        for command in commands.splitlines():
            assert main(shlex.split(command)[1:]) == 0
        out, err = capsys.readouterr()
        assert "warning" not in err
        for line in excerpt.splitlines():
            assert re.search(f"^{re.escape(line).replace('…', '.*')}$", out, re.MULTILINE), line
    assert all(Path(name).stat().st_size for name in ("week.xlsx", "week.png", "shards.png"))
