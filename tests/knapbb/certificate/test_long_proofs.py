"""What keeps a large tree's proof short, and shows that its check goes on."""

import io
import json
import sys
import threading

import numpy as np
import pytest

import knapbb
from knapbb.certificate.problem import in_ticks
from knapbb.certificate.rules import Replay
from knapbb.cli import check as command
from knapbb.solver.frontier import SubtreeProof
from knapbb.solver.tree import depth_first
from knapbb.solver.tree.proof_log import log_steps

FOURS = [4] * 4, {"busy": [0, 5]}, 12, [0, 0, 0, 1]  # equal prices refute it
FIRST = {"rule": "fix", "shift": 0, "values": [0, 6, 9, 3]}


def changed(changes, scale=1 << 15, **keys):
    return {"rule": "prune", "shift": 0, "scale": scale, "changes": changes, **keys}


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([changed([1, 1, 1, 1])], "is optimal"),
        ([FIRST, changed([1, -2, -3, 0])], "is optimal"),
        ([FIRST, changed([1, 0, 0, 0], rule="fix"), changed([0, -2, -3, 0], 1 << 16)], "optimal"),
        ([FIRST, changed([0, 0, 0, 0])], "nothing follows"),
        ([FIRST, changed([1, -4, -3, 0])], '"values" needs whole numbers from 0'),
        ([FIRST, changed([0, 0, 0, 2**31 - 8])], "the prices are too large"),
        ([changed([1, 1, 1])], "one change a job"),
        ([changed([1, 1, 1, 1], 1 << 31)], "the scale is too large"),
        ([changed([1, 1, 1, 1], -1)], '"scale" must be a whole number'),
        ([changed([1, 1, 1, 1], values=[1, 1, 1, 1])], 'both "values" and "changes"'),
        ([changed([1, 1, 1, 1], rule="pack")], '"values" must be a list'),
    ],
)
def test_prices_may_be_given_by_their_changes(check, steps, message):
    assert message in check(*FOURS, [*steps, {"rule": "refuted"}]).message


def test_version_2_ignores_changes_as_it_does_any_unknown_key(check, tmp_path):
    steps = [changed([-1], values=[1, 1, 1]), {"rule": "refuted"}]
    assert not check([4] * 3, {"machines": 2}, 8, [0, 0, 1], steps)
    header, *rest = (path := tmp_path / "proof.jsonl").read_text().splitlines()
    path.write_text("\n".join([json.dumps(json.loads(header) | {"version": 2, "bound": 8}), *rest]))
    assert knapbb.check([4] * 3, path, machines=2).optimal


def prices_read(lines, jobs):
    search = Replay(in_ticks(np.zeros((jobs, 2), np.int64), [[0], [0]], 3))
    search.refute()
    for step in map(json.loads, lines):
        values = step.get("values") or search.changed(step["changes"], step["scale"])
        search.fix(values, 0, 0)
        yield values


def test_the_checker_reads_the_free_jobs_prices_as_they_were_logged():
    rng = np.random.default_rng(0)
    prices = rng.integers(0, 1 << 27, (300, 6)) >> rng.integers(0, 28, (300, 1))
    prices[rng.random(prices.shape) < 0.4] = -1
    log = np.hstack([np.tile([depth_first.LOG_FIX, 0, 2, 0], (300, 1)), prices])
    lines = [*log_steps(log.ravel(), 6)]
    assert np.array_equal(np.where(prices < 0, -1, [*prices_read(lines, 6)]), prices)
    assert 100 < sum("changes" in line for line in lines) < 299


def test_a_segment_gives_whole_prices_only_after_steps_that_it_did_not_spell():
    segment, log = SubtreeProof(None), np.array([depth_first.LOG_FIX, 0, 2, 0, 5, 7])
    for other in [0, 0, 1, 0, 0]:
        segment.add(["other"], 1) if other else segment.add_log(log, lambda log: log_steps(log, 2))
    assert ["changes" in line for line in segment] == [False, True, False, False, True]


def test_coarser_prices_lose_less_than_the_margin():
    rng, divisors = np.random.default_rng(0), []
    for margin in rng.integers(1, 10 ** rng.integers(1, 7, 200)).tolist():
        prices = rng.integers(0, 1 << 24, 20)
        divisors.append(divisor := depth_first._coarsest(prices, margin // 10 + 1, margin, 7 / 8))
        assert (prices % divisor).sum() < margin <= 24 * (divisor + 1)
    assert min(divisors) == 1


def test_a_trees_prices_take_few_digits(tmp_path):
    instance, path = knapbb.generate("JobsCorre", 40, 10, 1), tmp_path / "proof.jsonl"
    knapbb.solve(instance, certificate=path, threads=1)
    steps = [json.loads(line) for line in path.read_text().splitlines()]
    written = [str(d) for step in steps for d in step.get("changes", [])]
    assert len(written) > 100 and np.mean([*map(len, written)]) < 4  # the solver's own have 7
    assert knapbb.check(instance, path).optimal


def test_the_callback_follows_the_file_and_the_library_shows_nothing(check, tmp_path, capsys):
    steps, read = [FIRST] * 4000 + [changed([1] * 4, 0), {"rule": "refuted"}], []
    assert check(*FOURS, [{"rule": "count"}, *steps]).optimal
    path = tmp_path / "proof.jsonl"
    assert knapbb.check(FOURS[0], path, **FOURS[1], callback=read.append).optimal
    assert read == sorted(read) and read[0] < read[-1] == path.stat().st_size
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("terminal", [False, True])
def test_the_command_shows_a_bar_only_on_a_terminal(tmp_path, monkeypatch, terminal):
    halfway = threading.Event()

    class Screen(io.StringIO):
        def isatty(self):
            return terminal

        def write(self, text):
            if "50%" in text:
                halfway.set()
            return super().write(text)

    def stuck(*_, callback, **__):
        if callback:
            callback(4)
        return knapbb.Verdict(valid=not terminal or halfway.wait(60), message="")

    (path := tmp_path / "t.csv").write_bytes(b"A,B\n3,4\n")
    monkeypatch.setattr(sys, "stderr", screen := Screen())
    monkeypatch.setattr(command, "check", stuck)
    monkeypatch.setattr(command, "_DELAY", 0.01)
    assert command.run([str(path), str(path)]) == 0
    assert screen.getvalue().endswith(" \r") if terminal else not screen.getvalue()
