"""The searches for the cheapest schedule, and their certificates."""

import itertools
import json
import math
from contextlib import closing
from fractions import Fraction

import numpy as np
import pytest

import knapbb
from knapbb import Status
from knapbb.instance import terms, with_terms
from knapbb.plans.costs import with_costs
from knapbb.plans.values import planned
from knapbb.runtime.run import Run
from knapbb.solver import scheduler
from knapbb.solver.context import SharedState
from knapbb.solver.driver import run_to_end
from knapbb.solver.heuristics.filling import _best_change
from knapbb.solver.portfolio import SEARCHES
from knapbb.solver.work import within_budget
from knapbb.times.counts import Schedule
from tests.knapbb.solver.support import Counted


def opposed(jobs, machines, seed, scale=1):
    """A plan in which the faster pairs cost more, and the deadline is tight."""
    rng = np.random.default_rng(seed)
    times = rng.integers(scale, 100 * scale, (jobs, machines))
    costs = 111 - times // scale + rng.integers(-10, 11, times.shape)
    return times, {"cost": costs, "deadline": int(0.8 * times.sum() / machines**2)}


def cheapest(times, costs, deadline):
    """The least cost within the deadline, by a table over the first machine's load."""
    best = {(0, 0): 0}
    for time, cost in zip(times.tolist(), costs.tolist(), strict=True):
        grown = {}
        for ((a, b), total), i in itertools.product(best.items(), (0, 1)):
            loads = a + time[0] * (1 - i), b + time[1] * i
            if max(loads) <= deadline:
                grown[loads] = min(grown.get(loads, math.inf), total + cost[i])
        best = grown
    return min(best.values())


@pytest.fixture
def proof(tmp_path):
    return tmp_path / "proof.jsonl"


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("scale", "factor"), [(1, 1), (10**5, 1), (1, 10**12), (10**5, 10**6)])
def test_trees_with_long_times_and_long_costs_end_certified(proof, scale, factor, threads):
    times, plan = opposed(24, 4, 3, scale)
    plan["cost"] = plan["cost"] * factor + (factor > 1) * times % 7
    result = knapbb.solve(times, certificate=proof, threads=threads, **plan)
    verdict = knapbb.check(times, proof, **plan)
    assert result.status == Status.OPTIMAL and verdict.optimal and result.nodes > 2
    assert result.cost == verdict.cost_bound == plan["cost"][range(24), result.assignment].sum()


@pytest.mark.parametrize("seed", range(12))
def test_equal_times_with_other_costs_are_no_copies(proof, seed):
    rng = np.random.default_rng(seed)
    times, costs = rng.choice([7, 11, 17], (14, 1)).repeat(2, axis=1), rng.integers(0, 9, (14, 2))
    result = knapbb.solve(times, cost=costs, certificate=proof)
    assert result.cost == cheapest(times, costs, result.makespan)
    assert knapbb.check(times, proof, cost=costs).optimal


def test_a_pair_too_long_for_the_shortest_schedule_may_be_the_cheapest(proof):
    times, plan = [[0.1, 1e15], [0.3, 0.2]], {"cost": [[9, 1], [1, 2]], "deadline": 1e15}
    result = knapbb.solve(times, certificate=proof, **plan)
    assert (result.cost, result.assignment) == (2, (1, 0))
    assert knapbb.check(times, proof, **plan).optimal


@pytest.mark.parametrize("deadline", [None, 0.1])
def test_a_short_pair_that_misses_a_shorter_end_is_ruled_out_for_the_checker_too(proof, deadline):
    plan = {"cost": [[1, 0], [0, 0]], "deadline": deadline}
    assert knapbb.solve([[0, 0.5], [0, 0]], certificate=proof, **plan).cost == 1
    assert knapbb.check([[0, 0.5], [0, 0]], proof, **plan).optimal


@pytest.mark.parametrize("late", [0, 1])
def test_digits_that_the_ticks_round_off_decide_what_is_in_time(proof, late):
    times = [[Fraction(1, 7) + Fraction(k, 10**30), Fraction(1, 11)] for k in (1, 2, 4)]
    deadline = Fraction(2, 7) + Fraction(5 - late, 10**30)
    plan = {"cost": [[0, 2], [0, 1], [0, 4]], "deadline": deadline}
    result = knapbb.solve(times, certificate=proof, **plan)
    assert result.cost == (3 if late else 1) and knapbb.check(times, proof, **plan).optimal


def test_a_cheap_schedule_may_be_longer_than_the_exactly_proved_makespan(proof):
    times = [[Fraction(1, 3) + Fraction(k, 10**30)] * 2 for k in (1, 2, 3, 4)]
    plan = {"rates": [0, 1], "deadline": Fraction(2, 3) + Fraction(7, 10**30)}
    result = knapbb.solve(times, certificate=proof, **plan)
    assert result.assignment == (1, 1, 0, 0) or result.status == Status.WITHIN_GAP
    assert result.deadline_met and knapbb.check(times, proof, **plan).valid


def test_the_largest_deadline_gives_each_job_its_cheapest_machine():
    assert knapbb.solve([[0.5, None], [1, 2.5]], cost=[[3, 0], [2, 1]], deadline=1e100).cost == 4


@pytest.mark.parametrize(("start", "stops"), [([0, 1], False), ([0, 0], True)])
def test_time_is_kept_for_the_moves_only_once_a_job_has_moved(start, stops):
    instance = with_costs(planned([[1, 2], [2, 1]]), "moves", None, start)
    ties = terms(instance).costs._replace(is_tie_break=True)
    run = Run(with_terms(instance, costs=ties, start=Schedule.from_assignment(np.array(start))), 10)
    run.clock.now = lambda: 9.5
    assert run.must_stop() == stops


def test_many_small_trees_on_long_costs_do_not_take_a_round_each():
    plan = planned([[2.7, 6.3, 9.133333333333335]], "jobs", quantity=[2], busy=[3.7, 0.4, 1.4])
    run = Counted(with_costs(plan, "work", None, None), math.inf)
    run.most = 10**8
    result = run_to_end(SharedState(run), 0)
    assert (result.status, result.cost) == (Status.OPTIMAL, 9)


def test_a_missed_deadline_is_decided_and_not_optimal():
    result = knapbb.solve([[3, 3], [3, 3]], cost=[[1, 2], [1, 2]], deadline=2)
    assert (result.status, result.deadline_met, result.cost_bound) == (Status.DECIDED, False, None)


def test_a_gap_on_the_cost_ends_the_run(proof):
    times, plan = opposed(120, 12, 1)
    result = knapbb.solve(times, gap=0.01, certificate=proof, **plan)
    assert result.status == Status.WITHIN_GAP and 0.99 * result.cost <= result.cost_bound
    assert knapbb.check(times, proof, **plan).cost_bound == result.cost_bound


def test_billions_of_pieces_get_the_bound_of_the_lp(proof):
    times, plan = opposed(6, 3, 2)
    plan |= {"quantity": [10**9] * 6, "deadline": plan["deadline"] * 10**9 + 17}
    result = knapbb.solve(times, gap=1e-9, time_limit=5, certificate=proof, **plan)
    assert result.gap <= 1e-9 and result.deadline_met
    assert knapbb.check(times, proof, **plan).cost_bound == result.cost_bound


def cost_by(name, instance, work):
    """The cost that one search reaches with so much work, after the makespan is settled."""
    scheduler.search(SharedState(run := Run(instance, math.inf)), 0)
    assert run.turn_to_costs()
    with closing(SharedState(run)) as shared:
        rounds = scheduler.rounds(shared, 0, [row for row in SEARCHES if row.name == name])
        any(run.should_stop() for _ in within_budget(rounds, work))
    return run.result().cost


@pytest.mark.parametrize("name", ["cheap-beliefs", "regrouping"])
def test_a_heuristic_alone_comes_close_to_the_cheapest(name):
    times, plan = opposed(50, 5, 1)
    instance = with_terms(
        with_costs(planned(times), plan["cost"], None, None), deadline=plan["deadline"]
    )
    assert cost_by(name, instance, 10**8) <= 1.03 * knapbb.solve(times, **plan).cost


def test_filling_replans_equal_machines_with_few_moves():
    times = np.random.default_rng(0).integers(500, 9000, 200)
    start = knapbb.solve(times, machines=6)
    times[:2] += 2500
    instance = with_costs(planned(times, machines=6), "moves", None, start)
    assert cost_by("filling", instance, 10**8) <= 15


def test_the_best_change_is_that_of_enumeration():
    rng = np.random.default_rng(0)
    for count in rng.integers(0, 9, 40):
        load, value, room = rng.integers(-9, 10, count), rng.normal(size=count), rng.integers(5)
        halves = [range(first, count, 2) for first in (0, 1)]
        sets = [
            [[*c] for k in range(5) for c in itertools.combinations(half, k)] for half in halves
        ]
        fitting = [a + b for a, b in itertools.product(*sets) if load[a + b].sum() <= room]
        best = max(fitting, key=lambda items: value[items].sum())
        assert sorted(_best_change(load, value, room)) == sorted(best)


def forgeries(lines):
    """Each certificate that claims more by one change, or whose proof lacks something it needs."""
    at = next(k for k, line in enumerate(lines) if "least_cost" in line)
    claim, steps = lines[at], range(at + 1, len(lines))
    yield at, claim | {"least_cost": claim["least_cost"] + 1}
    yield at, claim | {"shift": 1}
    yield at, claim | {"bound": [claim["bound"][0] - 1, 1]}
    yield at, claim | {"bound": [claim["bound"][0] + 9, 1]}
    yield 0, lines[0] | {"costs_sha256": "0" * 64}
    yield at + 1, lines[at + 1] | {"values": lines[at + 1]["values"][:-1]}
    prune = next(k for k in steps if lines[k]["rule"] == "prune")
    for bits in (lines[prune].get("bits", 0) - 1, 62, 63, -63, "1", True):
        yield prune, lines[prune] | {"bits": bits}
    yield prune, {"rule": "refuted"}
    yield at + 1, lines[at + 1] | {"by_row": True}


def test_forged_claims_and_steps_about_costs_are_rejected(proof):
    times, plan = opposed(24, 4, 3)
    knapbb.solve(times, certificate=proof, **plan)
    lines = [*map(json.loads, proof.read_text().splitlines())]
    assert knapbb.check(times, proof, **plan).optimal
    assert not knapbb.check(times, proof, cost=plan["cost"], deadline=plan["deadline"] + 1)
    assert not knapbb.check(times, proof, cost=plan["cost"][::-1], deadline=plan["deadline"])
    assert "same --cost" in knapbb.check(times, proof, deadline=plan["deadline"]).message
    for k, forged in forgeries(lines):
        proof.write_text("\n".join(map(json.dumps, [*lines[:k], forged, *lines[k + 1 :]])))
        assert not knapbb.check(times, proof, **plan), forged


@pytest.mark.parametrize(
    ("times", "costs"),
    [
        ([[2, 3], [2, 3]], [[0, 9], [0, 1]]),  # the jobs have equal times
        ([[2, 2], [3, 3]], [[0, 1], [0, 9]]),  # the machines have
    ],
)
def test_the_checker_takes_nothing_for_a_copy_that_costs_otherwise(proof, times, costs):
    cheap = int(costs[1][1] == 9)  # the job that is on the first machine in the cheapest schedule
    knapbb.solve(times, cost=costs, deadline=3, certificate=proof)
    lines = [*map(json.loads, proof.read_text().splitlines())]
    at = next(k for k, line in enumerate(lines) if "least_cost" in line)
    lines[0]["assignment"], lines[at]["least_cost"] = [1 - cheap, cheap], 9
    assume, refuted = {"rule": "assume", "job": 1 - cheap, "machine": 0}, {"rule": "refuted"}
    proof.write_text("\n".join(map(json.dumps, [*lines[: at + 1], assume, refuted, refuted])))
    assert "nothing has refuted it" in knapbb.check(times, proof, cost=costs, deadline=3).message
