"""The tutorial "Compare your heuristic": its commands, and the numbers that it shows."""

import re
import shlex
import shutil
import statistics
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

from knapbb.cli.main import main
from tests.analysis.helpers import ROOT, read_rows

PAGE = (ROOT / "docs" / "heuristics.md").read_text(encoding="utf-8")
RESULTS = ROOT / "data" / "results" / "heuristics.csv"
# The same commands, on less work.
SMALLER = {
    "--count 20": "--count 2",
    "--repeats 5": "--repeats 2",
    "--time-limit 0.5": "--time-limit 0.1",
    "in U10a100 JobsCorre MaqCorre": "in U10a100",
    "seed in 1 2": "seed in 1",
}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the commands are for a POSIX shell")
def test_the_commands_print_what_the_page_shows():
    shutil.copytree(ROOT / "data" / "examples", "data/examples")
    examples = re.findall(r"```sh\n(.*?)```\n\n```text\n(.*?)```", PAGE, re.DOTALL)
    assert len(examples) == PAGE.count("```sh") > 0
    python = shlex.quote(sys.executable)
    prelude = f'PATH=$(dirname {python}):$PATH\nknapbb() {{ {python} -m knapbb "$@"; }}\n'
    for commands, excerpt in examples:
        for full, small in SMALLER.items():
            commands = commands.replace(full, small)
        ran = subprocess.run(["sh", "-ec", prelude + commands], capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
        for line in excerpt.splitlines():
            assert re.search(f"^{re.escape(line).replace('…', '.*')}$", ran.stdout, re.MULTILINE)
    assert len(read_rows()) == 2 * 4 * 2
    assert Path("report/figures/instances-gap-over-time.pdf").exists()


@pytest.mark.usefixtures("without_figures")
def test_the_tables_of_the_page_are_those_of_the_report():
    assert main(["report", str(RESULTS)]) == 0
    tables = re.findall(r"^(?:\|.*\n)+", PAGE, re.MULTILINE)
    assert len(tables) == 2 and all(t in Path("report/report.md").read_text() for t in tables)


def test_every_number_of_the_quality_table_follows_from_the_rows():
    """This shares no code with the report."""
    rows = read_rows(RESULTS)
    optima = {row["hash"]: int(row["makespan"]) for row in rows if row["status"] == "optimal"}
    for solver in ("cold", "hot", "lagrangian", "cpsat"):
        own = [row for row in rows if (row["name"] or row["solver"]) == solver]
        deviations, integrals, times = defaultdict(list), [], []
        for row in own:
            limit, optimum = float(row["time_limit"]), optima[row["hash"]]
            pairs = (map(float, pair.split(":")) for pair in row["improvements"].split())
            found = [(time, makespan) for time, makespan in pairs if time <= limit]
            ends = [time for time, _ in found[1:]] + [limit]
            areas = ((end - t) * (1 - optimum / c) for (t, c), end in zip(found, ends, strict=True))
            integrals.append(found[0][0] + sum(areas))
            times.append(found[-1][0])
            deviations[row["hash"]].append(100 * (found[-1][1] / optimum - 1))
        assert [len(seeds) for seeds in deviations.values()] == [5] * 12
        at_optimum = sum(seeds.count(0) for seeds in deviations.values())
        over_seeds = (min, statistics.mean, max, statistics.stdev)
        percents = [statistics.mean(map(each, deviations.values())) for each in over_seeds]

        cells = re.search(rf"^\| {solver} \| (\d.*) \|$", PAGE, re.MULTILINE)[1].split(" | ")
        assert cells[:3] == [str(len(own)), str(len(own) - len(times)), str(at_optimum)]
        assert cells[3:7] == [f"{value:.3f}%" for value in percents]
        milliseconds = [float(f"{1000 * statistics.mean(each):.3g}") for each in (integrals, times)]
        assert [float(cell.removesuffix(" ms")) for cell in cells[7:]] == milliseconds
