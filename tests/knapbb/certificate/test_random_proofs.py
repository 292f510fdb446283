"""Random well-formed proofs on tiny tables, judged by enumeration."""

import contextlib
import copy
import json
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import knapbb
from knapbb.certificate import cover, listing
from knapbb.certificate.completion import Completion
from knapbb.certificate.costs import refute_by_weights
from knapbb.certificate.header import FORMAT, fingerprint
from knapbb.certificate.problem import new_problem
from knapbb.certificate.rejection import Rejected
from knapbb.certificate.rules import Replay
from knapbb.instance import exact_times, with_terms
from tests.support import makespan, schedules

BOUNDS = ["weights", "prune", "fix", "cores", "pack", "count"]
COMPLETE = ["cover", "subsets"]


class Claim:
    """A table, and a claim about it that is false about half of the time.

    In version 3 the machines have speeds and busy times, which may differ within a group.
    """

    def __init__(self, rng, grouped, exact, version):
        n, m = rng.choice([(3, 1), (3, 2), (5, 2), (6, 2), (7, 2), (4, 3), (5, 3), (5, 3), (4, 4)])
        high = rng.choice([4, 12, 40])
        times = rng.integers(rng.choice([0, high // 2, high * 3 // 4]), high, (n, m))
        kinds = rng.integers(0, m, m) if rng.random() < 0.3 + 0.5 * grouped else np.arange(m)
        barred = (rng.random((n, m)) < rng.choice([0, 0.2])) & (np.arange(m) != kinds[0])
        rows = rng.integers(0, n, n) if rng.random() < 0.3 else np.arange(n)
        flat = rng.random() < 0.2
        kinds = kinds[[0] * m] if flat else kinds
        self.table = np.where(barred, None, times)[rows][:, kinds].tolist()
        kinds = 2 * kinds + (rng.random(m) < 0.3)  # equal machines need not share a group
        self.groups = np.unique(kinds, return_inverse=True)[1] if grouped else np.arange(m)
        self.version, self.instance = version, knapbb.Instance(self.table, rows="jobs")
        if flat:
            self.instance = knapbb.Instance([row[0] for row in self.table], machines=int(m))
        speeds, busy = [Fraction(1)] * m, [Fraction(0)] * m
        if version == 3:
            like = self.groups if rng.random() < 0.4 else np.arange(m)
            speeds = [Fraction(k, 2) for k in rng.choice([1, 2, 2, 2, 3], m)[like].tolist()]
            busy = [Fraction(k, 2) for k in rng.choice([0, 0, 1, 2, high], m)[like].tolist()]
            self.instance = with_terms(self.instance, speeds=tuple(speeds), busy=tuple(busy))
        self.schedules = np.array([*schedules(self.table)])
        held = self.schedules[:, :, None] == np.arange(m)
        times = np.array([[t or 0 for t in row] for row in self.table])
        # Speeds and busy times are halves, so sixths hold every makespan.
        sixths = (held * times).sum(axis=1) * [int(6 / s) for s in speeds] + [
            int(6 * b) for b in busy
        ]
        spans = sixths.max(axis=1)
        self.unit = Fraction(int(rng.choice([2, 3, 5]) if exact else rng.choice([1, 1, 2])))
        self.optimum, span = Fraction(int(spans.min()), 6), int(rng.choice(np.unique(spans)[:2]))
        self.limit, self.assignment = Fraction(span, 6), self.schedules[spans == span][0].tolist()
        self.exact = exact and self.limit > max(busy)
        if not self.exact and version < 3:
            self.limit = max(1, math.ceil(self.limit / self.unit)) * self.unit
        elif self.limit <= max(busy):
            self.limit += Fraction(1, 6)
        limits = [(self.limit - b) * s for s, b in zip(speeds, busy, strict=True)]
        ticks = (held * (times // int(self.unit))).sum(axis=1)
        within = (ticks < [math.ceil(limit / self.unit) for limit in limits]).all(axis=1)
        self.short = self.groups[self.schedules[spans < span if self.exact else within]]
        self.even = len({*zip(self.groups, limits, strict=True)}) == len({*self.groups})
        table = exact_times(self.instance)
        self.search = Replay(
            new_problem(table, self.groups, self.unit, limits, self.exact, version)
        )

    def header(self):
        ticks = math.ceil(self.limit / self.unit)
        return {
            "format": FORMAT,
            "version": self.version,
            "jobs": len(self.table),
            "machines": len(self.groups),
            "sha256": fingerprint(self.instance, self.version),
            "unit": [int(self.unit), 1],
            "bound": ticks if self.version < 3 else self.limit.as_integer_ratio(),
            "assignment": self.assignment,
            "groups": self.groups.tolist(),
        } | ({"exact": True} if self.exact else {})

    def arguments(self, rule, rng):
        n, groups = self.search.ticks.shape
        shift = int(rng.random() < 0.2)
        if rule == "assume":
            return {"job": int(rng.integers(n)), "machine": int(rng.integers(groups))}
        if rule == "weights":
            return {"values": rng.integers(0, 4, groups).tolist(), "shift": shift}
        if rule in ("prune", "fix", "pack"):
            lengths = self.search.ticks.max(axis=1).clip(0) * rng.integers(2)
            step = {"values": (lengths + rng.integers(0, 3, n)).tolist(), "shift": shift}
            return step | (
                {"divisor": int(rng.choice([1, 1, 2, 5]))} if rule == "pack" else {"bits": 0}
            )
        if rule == "cores":
            step = self.arguments("fix", rng)
            shares = step["values"] @ (self.groups[self.schedules][:, :, None] == np.arange(groups))
            tops = np.mean(shares, axis=0) * rng.uniform(0.8, 1.5) + rng.integers(0, 3, groups)
            rates, divisors = rng.integers([[0], [1]], 5, (2, groups)).tolist()
            return step | {"tops": tops.astype(int).tolist(), "rates": rates, "divisors": divisors}
        if rule == "cover":
            singles = n + np.flatnonzero(np.bincount(self.groups) == 1)
            order = rng.permutation([*range(n), *singles]).tolist()
            return {"values": rng.integers(1, 4, groups).tolist(), "shift": shift, "order": order}
        return {}

    def assert_invariant(self):
        search = self.search
        assumed = list(search.path.items())[: search.dead_at]
        for x in self.short:
            if all(x[j] == i for j, i in assumed):
                assert search.dead_at is None and search.alive[np.arange(len(x)), x].all()


@pytest.mark.parametrize("grouped", [False, True])
def test_no_random_proof_passes_a_false_bound(tmp_path, grouped):
    rng, path = np.random.default_rng(0), tmp_path / "proof.jsonl"
    kills, verdicts = Counter(), Counter()
    for number in range(500):
        claim = Claim(rng, grouped, number % 2, version=3 if number % 3 else 2)
        search, lines = claim.search, [claim.header()]
        favoured = rng.choice(BOUNDS, 2).tolist()
        rules = (favoured * 2 + ["assume", "refuted", "refuted"]) * 8 + BOUNDS + COMPLETE
        for rule in rng.choice(rules, 30).tolist():
            arguments, lived = claim.arguments(rule, rng), search.dead_at is None
            try:
                getattr(search, rule)(**arguments)
            except Rejected:
                continue
            lines.append({"rule": rule, **arguments})
            kills[rule] += lived and search.dead_at is not None
            claim.assert_invariant()
            if search.complete:
                break
        if not search.complete:
            lines += [{"rule": "refuted"}] * (len(search.path) + 1)
        path.write_text("".join(json.dumps(line) + "\n" for line in lines))
        verdict = knapbb.check(claim.instance, path)
        assert verdict.valid or not search.complete
        assert not verdict.valid or claim.limit <= claim.optimum
        assert not verdict.valid or verdict.lower_bound == pytest.approx(claim.limit)
        verdicts[verdict.valid, claim.limit <= claim.optimum] += 1
    assert verdicts[True, True] > 60 and verdicts[False, False] > 60
    assert all(kills[rule] for rule in BOUNDS + COMPLETE), kills


def test_no_random_step_loses_a_cheap_schedule():
    rng, kills = np.random.default_rng(4), Counter()
    for number in range(500):
        claim = Claim(rng, grouped=False, exact=number % 2, version=3)
        n, m = claim.search.ticks.shape
        costs = rng.integers(0, rng.choice([2, 9]), (n, m))
        totals = costs[np.arange(n), claim.short].sum(axis=1)
        most = max(0, totals.min(initial=9) - int(rng.integers(-1, 2)))
        problem = claim.search.problem._replace(costs=costs, most_cost=int(most))
        claim.search, claim.short = Replay(problem), claim.short[totals <= most]
        with contextlib.suppress(Rejected):
            refute_by_weights(problem, None, rng.integers(0, 4, m + 1).tolist())
            kills["by_row"] += claim.search.dead_at is None
            assert not len(claim.short)
        for rule in rng.choice([*BOUNDS, "assume", "assume", "refuted", "refuted"], 20).tolist():
            arguments, lived = claim.arguments(rule, rng), claim.search.dead_at is None
            if rule == "weights":
                arguments["values"].append(int(rng.integers(9)))
            if "bits" in arguments:
                arguments["bits"] = int(rng.integers(-1, 3))
            with contextlib.suppress(Rejected):
                getattr(claim.search, rule)(**arguments)
            kills[rule] += lived and claim.search.dead_at is not None
            claim.assert_invariant()
    assert all(kills[rule] for rule in ("by_row", "weights", "prune", "fix", "cores")), kills


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("rule", COMPLETE)
def test_a_complete_rule_holds_exactly_when_no_schedule_is_short(monkeypatch, rule, version):
    monkeypatch.setattr(cover, "BATCH", 2)
    rng = np.random.default_rng(1)
    for number in range(300):
        claim = Claim(rng, number % 2, number % 4 > 1, version)
        try:
            getattr(claim.search, rule)(**claim.arguments(rule, rng))
        except Rejected as error:
            if "differ in capacity" in str(error):
                assert rule == "cover" and not claim.even
            else:
                assert len(claim.short) and "there is a short schedule" in str(error)
        else:
            assert not len(claim.short)


@pytest.mark.parametrize("largest", [3, 10**15])
def test_the_listing_misses_no_set_across_batches(monkeypatch, largest):
    monkeypatch.setattr(listing, "BATCH", 64)
    rng = np.random.default_rng(largest)
    loads = rng.integers(0, largest, 17)
    jobs = np.array([loads, loads + rng.integers(0, 2, 17), 1 << np.arange(17)])
    every = jobs @ (np.arange(1 << 17) >> np.arange(17)[:, None] & 1)
    target, value = int(loads.sum() * 0.5), int(loads.sum() * 0.49)
    wanted = every[:, (every[0] <= target) & (every[1] >= value)]
    base, window = np.zeros((3, 1), np.int64), (int(wanted[0].min()), target)
    found = np.hstack(list(listing.sets_within(base, jobs, window, value, listing.Pairs())))
    assert np.array_equal(found[:, found[2].argsort()], wanted)


@pytest.mark.parametrize("version", [2, 3])
def test_no_random_count_step_loses_a_schedule(version):
    rng, seen = np.random.default_rng(2), Counter()
    for number in range(600):
        claim = Claim(rng, grouped=False, exact=number % 4 == 0, version=version)
        (n, m), tree = claim.search.ticks.shape, claim.search.counts()
        counts = [np.bincount(x, minlength=m) for x in claim.short]
        for _ in range(rng.integers(3)):
            i, (least, most) = int(rng.integers(m)), sorted(rng.integers(0, n, 2).tolist())
            tree.limit(i, least, most)
            if inside := rng.random() < 0.6:
                counts = [k for k in counts if least <= k[i] <= most]
            else:
                tree.refute()
                counts = [k for k in counts if not least <= k[i] <= most]
            seen[inside] += 1
        loose, optional = (np.flatnonzero(rng.random(m) < 0.3).tolist() for _ in range(2))
        with contextlib.suppress(Rejected):
            problem = tree.lift(rng.integers(-3, 9, m).tolist(), loose, optional)
            table = np.where(problem.ticks < 0, None, problem.ticks).tolist()
            assert len(table) == n + m - len(loose) + (version < 3) * (m - len(loose) + 1)
            met = any(
                (
                    np.bincount(x, problem.ticks[range(len(x)), x], len(table[0]))[:, None]
                    <= problem.capacities
                ).all()
                for x in schedules(table)
            )
            assert met or not counts
            seen["lift", met] += 1
        with contextlib.suppress(Rejected):
            prices = claim.search.ticks.max(axis=1) + rng.integers(-2, 3, n)
            tops = np.column_stack([rng.integers(0, n, m), rng.integers(n - 1, n + 2, m)]).ravel()
            weights, bonuses = rng.integers(0, 3, 2 * m), rng.integers(-9, 10, 2 * m)
            lists = prices, np.arange(m).repeat(2), tops, weights, bonuses
            tree.modes(*(values.tolist() for values in lists))
            assert not counts
            seen["modes"] += 1
    assert len(seen) == 5 and min(seen.values()) > 20, seen


def fill_at_random(search, pattern, sizes, rng):
    """Random prices and a random job that is left, and then every branch that the checker wants."""
    prices = (sizes * rng.integers(2) + rng.integers(0, 3, len(sizes))).tolist()
    left = search._open[-1].demand - np.bincount(np.array(pattern, int), minlength=len(sizes))
    trial, job = copy.deepcopy(search), int((left * (1 + rng.random(len(sizes)))).argmax())
    trial.fill(pattern, prices, job, 999)
    owed = sorted(trial._open[-1].owed)
    search.fill(pattern, prices, job, len(owed))
    for rest in owed:
        branch = np.flatnonzero(left).repeat(left[left > 0] - np.frombuffer(rest, np.int64))
        fill_at_random(search, branch.tolist(), sizes, rng)


def test_no_random_bin_completion_refutes_jobs_that_fit():
    rng, seen = np.random.default_rng(3), Counter()
    for _ in range(400):
        times, m = rng.integers(3, 10, rng.integers(4, 8)), int(rng.integers(2, 4))
        table = [[time] * m for time in times.tolist()]
        least = min(makespan(table, x) for x in schedules(table))
        target, sizes = least - int(rng.integers(2)), np.unique(times)
        if target < times.max():
            continue
        search = Completion(times, m, target, needed=True)

        with contextlib.suppress(Rejected):
            fill_at_random(search, [], sizes, rng)
        assert not search.complete or target < least
        seen[search.complete, target < least] += 1
    assert seen[True, True] > 30 and seen[False, False] > 30, seen
