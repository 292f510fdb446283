"""The report's figures, on rows whose answers are known."""

import math
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from analysis.report.statistics import geometric_mean, holm, speed_up, wilcoxon
from analysis.report.table1 import published
from knapbb.cli.main import main
from tests.analysis.helpers import read_rows, row, write_rows

TIMED_OUT = {"status": "time_limit", "makespan": 100, "lower_bound": 90}


@pytest.fixture
def report(without_figures):
    """The Markdown report on these files of rows. Figures are slow, and tested apart."""

    def call(*files):
        for number, rows in enumerate(files):
            write_rows(f"{number}.csv", rows)
        assert main(["report", *(f"{number}.csv" for number in range(len(files)))]) == 0
        return Path("report/report.md").read_text()

    return call


def test_means_and_intervals():
    assert geometric_mean([1, 100]) == pytest.approx(10)
    assert geometric_mean([0, 3], shift=1) == pytest.approx(1)
    assert speed_up([2, 20, 200], [1, 10, 100]) == pytest.approx((2, 2, 2))  # pairs stay together
    assert speed_up([1, 16], [1, 1]) == pytest.approx((4, 1, 16))
    assert math.isnan(speed_up([], []).value)


def test_times_speed_ups_and_gaps(report):
    text = report(
        [row("a", "other", 0.4), row("b", "other", 10.25, **TIMED_OUT, peak_mb=900)],
        [row("a", "lagrangian", 0.1, certified=1), row("b", "lagrangian", 0.1)],
    )
    assert "| lagrangian | 2 | 2 | 2 | 1 | 200 ms |" in text
    assert "| other | 2 | 1 | 1 | – | 10.4 s | 2.00 s |" in text
    assert re.search(r"\| other \| 2 \| 52.0 \| 20.0 \(4.00–100.*\| 1 \| 4.00 \|", text)
    assert "not all were interleaved" in text
    assert "| other | 1 | 10.000% | 10.000% | 250 ms | 475 | 900 |" in text


def test_a_refuted_or_late_claim_is_not_a_proof(report):
    liar = row("a", "liar", makespan=101, lower_bound=101)
    text = report([liar, row("a", "late", 11)], [row("a", "slow", **TIMED_OUT)])
    assert "| liar | 1 | 1 | 0 |" in text and "| late | 1 | 1 | 0 |" in text
    assert "liar claims an optimum of 101, but late has a valid schedule of 100" in text


def test_threads_are_compared_on_hard_instances(report):
    rows = [row("easy", "x", 0.5), row("hard", "x", 8)]
    rows += [row(name, "x", t, settings="threads=2") for name, t in (("easy", 1), ("hard", 5))]
    assert re.search(r"\| x,threads=2 \| \+0 \| 1.42 \|.*\| 1 \| 1.60 \|", report(rows))


def test_variants_of_the_printed_steps_are_compared_with_those(report):
    printed = "additions=false"
    times = {"": 0.1, printed: 8, f"{printed},load_limit=true": 2, "penalty=false": 0.2}
    text = report([row("a", "paper", t, settings=settings) for settings, t in times.items()])
    plain, added = text.split("### What each setting earns, added to paper,additions=false\n")
    assert re.search(r"limit=true \| \+0 \| 0.0500 \|", plain)
    added = added.split("###")[0]
    assert re.search(r"limit=true \| \+0 \| 4.00 \|", added) and "penalty" not in added
    assert text.count("added to") == 1


def test_the_classes_are_ranked(report):
    times = {"U": 0.002, "P": 3, "J": 0.5}
    bed = {"suite": "paper", "settings": "additions=false", "time_limit": 20}
    rows = [row(kind, "paper", t, family=kind, **bed) for kind, t in times.items()]
    text = report([*rows, row("PJ", "paper", 0.1, family="PJ", **bed, **TIMED_OUT)])
    assert "| paper,additions=false | U, 2.00 ms | J, 500 ms | P, 3.00 s | PJ, 20.0 s |" in text
    assert re.search(r"\| 1995 \| P, .*\| PJ, .*\| U, .*\| J, ", text)
    assert "Table 1 for paper,additions=false" in text


def test_different_limits_stay_apart(report):
    text = report([row("a", "x")], [row("a", "x", time_limit=60)], [row("a", "x", 5)])
    assert "| x (10 s) | 1 | 1 | 1 | – | 1.00 s" in text and "| x (60 s) | 1 |" in text
    assert "different time limits" in text and "more than once" in text


def test_records_and_closed_instances(report):
    text = report(
        [
            row("closed", "x", best_known=100, best_known_optimal=0, schedule="ab"),
            row("record", "x", **TIMED_OUT, best_known=125, best_known_optimal=1),
            row("worse", "x", **TIMED_OUT, best_known=95, best_known_optimal=0),
            row("known", "x", best_known=100, best_known_optimal=1),
        ]
    )
    assert "| x | 1 | 2 | 1 | -3.684% | 5.263% | 1 |" in text
    assert [(r["finding"], r["schedule"]) for r in read_rows("report/s-records.csv")] == [
        ("closed", "ab"),
        ("improved, refutes a published claim", ""),
    ]


def test_strength(report):
    bound = row("a", "lp", kind="bound", status="bound", makespan="", lower_bound=96)
    heuristic = row("a", "heuristic", kind="bound", status="within_gap", makespan=110)
    text = report([row("a", "x"), bound, heuristic])
    assert "| lp | all | 1 | 0 | -4.000% |" in text
    assert "| heuristic | all | 1 | 0 | 10.000% |" in text


def test_table_1_stands_beside_the_published_one(report):
    cell = {"suite": "paper", "family": "U", "jobs": 20, "machines": 10}
    rows = [row(f"i{k}", "x", k / 1000, **cell) for k in (1, 2, 3, 4)]
    text = report([*rows, row("i5", "x", 10, **cell, **TIMED_OUT)])
    assert "| 1.00 | 3.00 | – | 2310 / 8340 / – |" in text
    assert published().shape == (60, 3)


@pytest.mark.slow
def test_names_stay_text_and_no_solver_is_loaded():
    name = r"_<script>&$\input{x}%|"
    rows = [
        row(instance, solver, suite="../<b>", family=name + instance, jobs=jobs)
        for instance, jobs in (("a", 5), ("b", 9))
        for solver in (name, "plain")
    ]
    write_rows("results.csv", rows)
    code = """import sys; from knapbb.cli.main import main
assert main(["report", "results.csv", "-o", "out"]) == 0
assert not {"numba", "ortools", "pulp"} & sys.modules.keys()"""
    subprocess.run([sys.executable, "-c", code], check=True)
    page = Path("out/report.html").read_text()
    assert "<script>" not in page and "<b>" not in page and "_&lt;script&gt;&amp;" in page
    assert re.findall(r'src="(.{14})', page) == ["data:image/png"] * 3
    latex = Path("out/tables/b-summary.tex").read_text()
    assert r"\_\textless{}script\textgreater{}\&\$\textbackslash{}input\{x\}\%\textbar{}" in latex
    assert r"\_\<script\>\&\$\\input{x}%\|" in Path("out/report.md").read_text()
    assert sorted(path.name for path in Path().iterdir()) == ["out", "results.csv"]


def test_a_suite_with_only_failures_is_reported():
    failed = {"status": "crashed", "makespan": "", "lower_bound": "", "peak_mb": "", "nodes": ""}
    write_rows("results.csv", [row("a", solver, "", **failed, message="boom") for solver in "xy"])
    assert main(["report", "results.csv"]) == 0
    assert "On a, x crashed: boom" in Path("report/report.md").read_text()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([], "holds no results"),
        ([row("a", "x", format=5)], "format '5'"),
        ([row("a", "x", "fast")], "line 2: seconds is 'fast'"),
    ],
)
def test_bad_results_files(capsys, rows, words):
    write_rows("results.csv", rows)
    assert main(["report", "results.csv"]) == 2
    assert words in capsys.readouterr().err


def test_the_report_is_the_same_with_and_without_pyarrow(report):
    pytest.importorskip("pyarrow")
    nothing = {"status": "refused", "makespan": "", "lower_bound": ""}
    bound = row("a", "lp", kind="bound", status="bound", makespan="", lower_bound=96)
    known = {"best_known": 101, "best_known_optimal": 0}
    for rows in (
        [row("a", "x")],
        [row("a", "x", **TIMED_OUT), bound],
        [row("a", "x"), bound | nothing],
        [row("a", "x", **nothing, **known), row("b", "x", settings="seed=1", family="g")],
        [row("a", "x", **known, certified=1), row("a", "y", **nothing, **known), bound],
    ):
        texts = set()
        for storage in ("python", "pyarrow"):
            with pd.option_context("mode.string_storage", storage):
                texts.add(report(rows))
        assert len(texts) == 1


def test_no_formula_or_control_code_leaves_the_report(report):
    known = {"best_known": 101, "best_known_optimal": 0, "cpu": "\x07"}
    text = report([row(name, "x\u202e", **known) for name in ("=A1", "a\x1b[2J")])
    assert r"a\\x1b" in text
    assert [each["instance"] for each in read_rows("report/s-records.csv")] == ["'=A1", r"a\x1b[2J"]
    for file in Path("report").rglob("*.*"):
        assert not set(file.read_text()) & set("\x07\x1b\u202e"), file


def test_a_bound_one_short_of_a_long_optimum_is_not_at_it(report):
    bound = row("a", "lp", kind="bound", status="bound", makespan="", lower_bound=2**61 - 1)
    assert "| lp | all | 1 | 0 |" in report(
        [row("a", "x", makespan=2**61, lower_bound=2**61), bound]
    )


def test_timings_of_the_first_format_carry_a_caveat(report):
    assert "An earlier release timed x." in report([row("a", "x"), row("a", "y", format=2)])


def test_a_long_legend_stays_below_a_plot_of_full_height(monkeypatch):
    drawn = []
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda self, *_, **__: drawn.append(self)
    )
    write_rows("many.csv", [row("a", f"{'solver' * 8}{k}", 1 + k / 10) for k in range(25)])
    assert main(["report", "many.csv"]) == 0
    canvas = drawn[0]
    canvas.draw_without_rendering()
    plot = canvas.axes[0].get_window_extent()
    assert canvas.legends[0].get_window_extent().y1 < plot.y0
    assert plot.height / canvas.dpi > 3


def test_plans_are_reported_by_kind_and_fractions_compared_exactly():
    def run(instance, solver, family, **cells):
        return row(instance, solver, format=3, suite="plans", family=family, **cells)

    open_run = {"status": "time_limit", "makespan": "6", "lower_bound": "5.666"}
    rows = [
        run("a", "ours", "speeds", makespan="17/3", lower_bound="17/3"),
        run("a", "rival", "speeds", **open_run),
        run("b", "ours", "busy", status="decided", lower_bound=90),
        run("b", "rival", "busy", status="refused", makespan="", lower_bound=""),
    ]
    write_rows("results.csv", rows)
    assert main(["report", "results.csv"]) == 0
    text = Path("report/report.md").read_text()
    assert "| all | ours | 2 | 2 | 0 | 1,000 ms | 0.000% | 0 |" in text
    assert "| speeds | rival | 1 | 0 | 0 | 10.00 s | 5.567% | 1 |" in text
    assert "| busy | rival | 1 | 0 | 1 | 10.00 s | – | 0 |" in text
    assert "no bound exceeds a makespan" in text


def heuristic(instance, solver, makespan, improvements, seed=0, seconds=10, **cells):
    open_run = {"status": "time_limit", "makespan": makespan, "lower_bound": 0, "format": 4}
    return row(instance, solver, seconds, **open_run, improvements=improvements, seed=seed, **cells)


def test_quality_over_seeds_and_time(report):
    text = report(
        [
            row("a", "exact", 2, family="f"),  # 100 is optimal
            heuristic("a", "./sa", 100, "1:200 4:125 10.01:100", name="SA"),  # the last is late
            heuristic("a", "./sa", 100, "2:100", seed=1, name="SA"),
            heuristic("b", "./sa", 50, "5:50", name="SA", family="g"),  # the best known
            heuristic("b", "./sa", 60, "11:60", seed=1, name="SA", family="g"),
        ]
    )
    # The integrals are 1 + 3 * 0.5 + 6 * 0.2 = 3.7, then 2, 5 and 10. On a, 25% and 0% deviate.
    assert "| SA | 4 | 1 | 2 | 0.000% | 6.250% | 12.500% | 17.678% | 5.17 s | 3.67 s |" in text
    assert "The references are 1 proved optimal, 1 best known." in text
    assert "1 proved optimal | SA | 0 | 0.000% | 12.500% | 25.000% | 17.678% | 0 | 0 | 1 |" in text
    assert "| g | 1 best known | SA | 1 | 0.000% | 0.000% | 0.000% | – | 0 | 0 | 0 |" in text
    assert "| SA |" not in text.split("### Proofs and times")[1].split("### Gaps left")[0]


def test_heuristics_alone_get_no_table_of_proofs_and_a_late_return_does_not_count(report):
    prompt, late = (heuristic("a", name, 90, "", seconds=t) for name, t in (("x", 10.1), ("y", 11)))
    text = report([prompt, late])
    assert "| x | 1 | 0 | 1 | 0.000% | 0.000% | 0.000% | – | – | – |" in text
    assert "| y | 1 | 1 | 0 | – |" in text
    assert "| x | y | 1 | 0 | 0 |" in text
    assert "Proved" not in text and "100.000%" not in text


def test_seeds_are_one_solver_in_the_tables_of_proofs(report):
    rows = [row("a", "x", t, seed=seed) for seed, t in enumerate((1, 2, 9))]
    text = report([*rows, row("a", "y", 6)])
    assert "| x | 3 | 3 | 3 |" in text and "| y | 1 | 3.00 |" in text
    assert "more than once" not in text and "have no run" not in text


def test_two_builds_of_a_program_stay_apart(report):
    text = report(*([heuristic("a", "./sa", 9, "1:9", source_hash=h)] for h in ("aaaaaaa", "bbb")))
    assert "| ./sa (aaaaaa) | 1 |" in text and "| ./sa (bbb) | 1 |" in text


def test_the_statistical_tests_on_a_worked_example(report):
    """Each optimum is 1000, and the solvers exceed it by these amounts.

    Wilcoxon: 2 * (the subsets of the ranks 1 to 6 whose sum is at most the lesser side's) / 2**6.
    x - y is -1 -2 -3 -4 -5 -6, so that side is 0, and p = 2/64. So it is for x - z.
    y - z is -9 +1 -7 -6 -5 -4, so that side is 1, and p = 4/64.
    Holm: 3 * 2/64 for the least, and that again for the two others, whose products are lower.
    Friedman: the rank sums are 6, 13 and 17. The statistic is 12 / (6 * 3 * 4) * 494 - 3 * 6 * 4
    = 31/3, and with two degrees of freedom p = exp(-31/6).
    """
    excess = {"x": [0] * 6, "y": [1, 2, 3, 4, 5, 6], "z": [10, 1, 10, 10, 10, 10]}
    text = report(
        [
            heuristic(f"i{k}", solver, 1000 + more, "")
            for solver, amounts in excess.items()
            for k, more in enumerate(amounts)
        ]
    )
    assert "| x | y | 6 | 0 | 0 | 0.0312 | 0.0938 |" in text
    assert "| y | z | 5 | 0 | 1 | 0.0625 | 0.0938 |" in text
    assert "| x | 1.00 |\n| y | 2.17 |\n| z | 2.83 |" in text
    assert f"statistic 10.3, p = {math.exp(-31 / 6):.3g}." in text
    assert holm([0.04, 0.01, 0.9, 0.03]) == pytest.approx([0.09, 0.04, 0.9, 0.09])
    assert wilcoxon([0, 0]) == 1 and wilcoxon([0, 1, 2, math.inf]) == 2 / 8
