"""Checking one certificate in several processes."""

import gzip
import math
import pickle
from concurrent.futures import BrokenExecutor, Future

import numpy as np
import pytest

import knapbb
from knapbb.certificate import stretches
from knapbb.certificate.lines import Lines
from tests.knapbb.solver.support import alone

TABLE = knapbb.generate("JobsCorre", 60, 15, 3)


class Pool:
    """Stands in for the processes, which take a second to start."""

    def __init__(self, *_):
        pass

    def submit(self, function, *arguments):
        future = Future()
        try:
            future.set_result(function(*pickle.loads(pickle.dumps(arguments))))
        except Exception as error:
            future.set_exception(error)
        return future

    def shutdown(self, cancel_futures):
        pass


@pytest.fixture(scope="module")
def lines(tmp_path_factory):
    path = tmp_path_factory.mktemp("stretches") / "proof.jsonl"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("knapbb.solver.tree.tree._PATIENCE", math.inf)
        patch.setattr("knapbb.solver.frontier._HELD", 2000)
        knapbb.solve(TABLE, deadline=knapbb.solve(TABLE).makespan - 1, certificate=path)
    return path.read_bytes().splitlines(keepends=True)


@pytest.fixture
def confirmed(monkeypatch):
    """The number of lines in each stretch whose replay counted."""
    counts, skip = [], Lines.skip
    monkeypatch.setattr(Lines, "skip", lambda self, k: (counts.append(k), skip(self, k)))
    monkeypatch.setattr(stretches, "STRETCH", 3000)
    return counts


@pytest.fixture
def verdict(tmp_path, monkeypatch, confirmed):
    """Gives the verdict of two workers on some lines, which must be that of one."""
    monkeypatch.setattr(stretches, "ProcessPoolExecutor", Pool)

    def of_two(lines, table=TABLE, **plan):
        (path := tmp_path / "checked.jsonl").write_bytes(b"".join(lines))
        found = knapbb.check(table, path, workers=2, **plan)
        assert found == knapbb.check(table, path, **plan)
        return found

    return of_two


def test_real_processes_confirm_all_but_the_first_lines(tmp_path, lines, confirmed):
    (path := tmp_path / "proof.jsonl.gz").write_bytes(gzip.compress(b"".join(lines)))
    assert knapbb.check(TABLE, path, workers=2).valid
    assert len(confirmed) > 4 and sum(confirmed) == len(lines) - 2


def test_a_gap_between_two_stretches_is_rejected(lines, verdict, confirmed):
    assert verdict(lines).valid
    ends = (2 + np.cumsum(confirmed)).tolist()
    for start, end in (ends[:2], ends[3:5], ends[-2:]):
        assert not verdict(lines[:start] + lines[end:]).valid


def test_a_guess_that_jumps_a_gap_counts_for_nothing(lines, verdict, confirmed, monkeypatch):
    """Each stretch is valid from its guess, and the guesses are those of the whole proof."""
    guesses, guess_after = [], stretches.guess_after
    monkeypatch.setattr(
        stretches, "guess_after", lambda *a: guesses.append(guess_after(*a)) or guesses[-1]
    )
    assert verdict(lines).valid
    start, end = (2 + np.cumsum(confirmed)).tolist()[1:3]
    confirmed.clear()
    del guesses[1]
    monkeypatch.setattr(stretches, "guess_after", lambda *_: guesses.pop(0))
    assert not verdict(lines[:start] + lines[end:]).valid and len(confirmed) == 2


def test_a_false_step_in_a_closed_branch_and_bad_ends_get_the_same_verdict(lines, verdict):
    at = [k for k, line in enumerate(lines) if b'"prune"' in line][-5]
    zeros = b'{"rule":"prune","shift":0,"values":%b}\n' % str([0] * 60).encode()
    assert f"line {at + 1}:" in verdict([*lines[:at], zeros, *lines[at + 1 :]]).message
    assert "cut short" in verdict(lines[:-1]).message
    assert "text follows" in verdict([*lines, lines[-1]]).message
    assert verdict([*lines, b"\n \n"]).valid
    assert verdict([line.replace(b'"rule":', b'"rule": ') for line in lines]).valid


def test_a_process_that_dies_changes_no_verdict(lines, verdict, monkeypatch):
    def broken(*_):
        raise BrokenExecutor

    monkeypatch.setattr(Pool, "submit", broken)
    assert verdict(lines).valid and not verdict(lines[:-1]).valid


def test_trees_over_counts_are_guessed_too(tmp_path, verdict, confirmed, monkeypatch):
    table, path = knapbb.generate("U100a200", 80, 8, 2), tmp_path / "proof.jsonl"
    alone(table, "cardinality", path)
    monkeypatch.setattr(stretches, "STRETCH", 500)
    lines = path.read_bytes().splitlines(keepends=True)
    assert verdict(lines, table).optimal and sum(confirmed) >= len(lines) - 3


def test_the_steps_about_costs_follow_those_about_the_makespan(
    tmp_path, verdict, confirmed, monkeypatch
):
    monkeypatch.setattr("knapbb.solver.tree.tree._PATIENCE", math.inf)
    monkeypatch.setattr(stretches, "STRETCH", 300)
    rng, path = np.random.default_rng(1), tmp_path / "proof.jsonl"
    times = rng.integers(1, 100, (24, 5))
    cost = 111 - times + rng.integers(-10, 11, times.shape)
    knapbb.solve(times, cost=cost, deadline=200, certificate=path)
    lines = path.read_bytes().splitlines(keepends=True)
    assert verdict(lines, times, cost=cost, deadline=200).optimal
    assert sum(confirmed) > len(lines) / 2


@pytest.mark.parametrize("workers", [0, 1.5, True, 10**6])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(knapbb.InputError, match="workers must be"):
        knapbb.check(TABLE, "proof.jsonl", workers=workers)
