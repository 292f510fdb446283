"""The trace: it tells the real search, and the manual's example is what it prints."""

import json
import re
import shlex
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import knapbb
from knapbb import InputError, generate
from knapbb.cli.main import main
from knapbb.paper.options import MULTIPLIERS, NODE_ORDERS, Additions
from knapbb.paper.trace import MOST_NODES
from tests.support import tables

PAGE = (Path(__file__).parents[3] / "docs" / "paper.md").read_text(encoding="utf-8")
OPTIONS = st.fixed_dictionaries(
    {"multipliers": st.sampled_from(MULTIPLIERS), "node_order": st.sampled_from(NODE_ORDERS)}
    | dict.fromkeys((*Additions._fields, "penalty"), st.booleans())
)
VARIABLE = r"x\((\d+),(\d+)\)"


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def traced(times, **options):
    """The result and its trace, which must have changed nothing."""
    lines = []
    result, plain = (
        knapbb.solve(times, "paper", rows="jobs", trace=trace, **options)
        for trace in (lines.append, False)
    )
    for name in ("assignment", "lower_bound", "nodes", "stats"):
        assert getattr(result, name) == getattr(plain, name)
    return result, "\n".join(lines)


def test_the_manual_shows_the_whole_trace_and_standard_output_stays_clean(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    Path("three.csv").write_text(blocks("csv")[0])
    command = shlex.split(blocks("sh")[0])[1:]
    assert main([*command, "--json"]) == 0
    out, err = capsys.readouterr()
    assert err == "".join(blocks("text"))
    assert json.loads(out)["nodes"] == 8
    outputs = []
    for words in (command, [word for word in command if word != "--trace"]):
        assert main([*words, "-o", "-"]) == 0
        outputs.append(capsys.readouterr().out)
    assert outputs[0] == outputs[1] != ""


@settings(max_examples=100)
@given(tables(max_jobs=6), OPTIONS)
def test_it_tells_each_node_and_each_leaf(table, options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("knapbb.paper.driver.schedules", lambda ticks: iter([None]))
        result, text = traced(table, **options)
    assert "nan" not in text and f"Stop after {result.nodes} node" in text
    if result.nodes <= MOST_NODES:
        assert re.findall(r"Node (\d+):", text) == [str(k + 1) for k in range(result.nodes)]
        leaves = sum(count for name, count in result.stats.items() if name.startswith("pruned"))
        assert text.count("Fathomed") == leaves


@pytest.mark.parametrize("order", NODE_ORDERS)
@pytest.mark.parametrize("additions", [True, False])
def test_each_solution_obeys_what_was_fixed_above_it_and_has_its_value(order, additions):
    instance = generate("J", 7, 3, 2)
    _, text = traced(instance, node_order=order, additions=additions)
    fixed, checked = {}, 0
    for number, body in re.findall(r"^Node (\d+)(.*?)(?=^[A-Z])", text, re.DOTALL | re.MULTILINE):
        known = fixed.setdefault(number, {})
        if child := re.match(rf": node (\d+) with {VARIABLE} = (\d)", body):
            known.update(fixed[child[1]] | {child.group(2, 3): int(child[4])})
        if setting := re.search(r"bottleneck (\d+):", body):
            b = int(setting[1]) - 1
        for line in body.splitlines():
            if " at 0: " in line:
                known.update(dict.fromkeys(re.findall(VARIABLE, line), 0))
            elif "X_r:" in line:
                found = re.findall(rf"{VARIABLE}(?=.*? = ([\d.e-]+))", line)
                x = {(i, j): float(value) for i, j, value in found}
                assert all(x.get(at, 0) == v for at, v in known.items() if at[0] != str(b + 1))
                z = sum(value * instance.times[int(j) - 1, b] for (_, j), value in x.items())
                assert z == pytest.approx(float(re.search(r"Z_r = ([\d.]+)", body)[1]), abs=0.1)
                checked += 1
    assert checked > 15


def test_a_long_trace_is_cut_short_and_a_large_table_refused():
    result, text = traced(generate("J", 8, 3, 1), additions=False)
    assert result.nodes > MOST_NODES == len(re.findall(r"Node \d+:", text))
    assert text.splitlines()[-2] == f"The trace ends after {MOST_NODES} nodes. The search goes on."
    with pytest.raises(InputError, match="at most 500 times, and this one has 51 jobs on 10"):
        knapbb.solve(generate("U", 51, 10), "paper", trace=True)


def test_a_run_without_nodes_is_traced_to_standard_error(capsys):
    knapbb.solve([[0.5, None], [1.5, 0.25]], "paper", trace=True)
    out, err = capsys.readouterr()
    assert not out and "in units of 0.25" in err
    assert err.splitlines()[1:3] == ["  2  6", "  -  1"]
    assert err.endswith("Stop after 0 nodes: makespan 2 is optimal.\n")
