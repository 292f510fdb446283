"""Costs: the baselines' models, the default method against enumeration, and the judge."""

import dataclasses
import itertools
import re
import shlex
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import knapbb
from baselines import lp_bound
from baselines.model import UNCHECKED_ANSWER, Answer, Model, WrongAnswerError
from baselines.plan import Plan, rank
from baselines.running.bounds import cost_bound
from baselines.running.outcome import Run
from baselines.running.recount import cost_of, makespan_of, recounted
from baselines.running.sources import generated, plan_hash, read_all
from baselines.running.spec import LP, Spec
from baselines.verify.judge import contradictions
from baselines.verify.saving import save
from baselines.verify.shrink import shrink
from knapbb import InputError, Status
from knapbb.cli.main import main
from knapbb.plans.costs import with_costs
from knapbb.result import exact_costs
from tests.baselines.helpers import FAULTY, script
from tests.baselines.test_plans import BASELINES, solved

# On A alone, the jobs take 9 and cost 3. The shortest makespan, 5, costs 7 or 11.
TIMES, COSTS = [[4, 4], [3, 3], [2, 2]], [[1, 5], [1, 5], [1, 5]]
PLAN = Plan(knapbb.Instance(TIMES), cost=np.array(COSTS))


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def drawn(count, jobs=7, seed=0):
    plans = generated(["costs"], range(1, jobs + 1), range(1, 4), seed)
    return [*itertools.islice(plans, count)]


def judged(plan, assignment):
    """The rank of a schedule, from the plan's own words. All that miss the deadline rank alike."""
    lots = plan.lots(np.array(assignment))
    makespan = makespan_of(plan, lots)
    if plan.deadline is not None and makespan > plan.deadline:
        return (np.inf, 0)
    return rank(makespan, cost_of(plan, lots), plan.deadline)


def proved(plan, method, **settings):
    result = knapbb.solve(plan.table, method, **plan.keywords, **settings)
    found = judged(plan, result.assignment)
    assert result.status in ("optimal", "decided"), plan
    assert result.deadline_met is False or exact_costs(result)[:2] == (found[1], found[1]), plan
    return found


def test_enumeration_finds_the_best_of_all_assignments():
    for plan in drawn(60, jobs=4):
        ranks = []
        for assignment in itertools.product(range(plan.shape[1]), repeat=plan.shape[0]):
            try:
                ranks.append(judged(plan, assignment))
            except InputError:  # a barred pair, or a group that is parted
                continue
        assert proved(plan, "enumerate") == min(ranks), plan


def test_the_default_method_certifies_what_enumeration_finds():
    for plan in drawn(120, seed=1):
        if max(np.ravel(plan.cost) if np.ndim(plan.cost) else plan.rates or [0]) > 10**9:
            continue  # such costs are rounded, and may leave a gap
        expected = proved(plan, "enumerate")
        assert proved(plan, "lagrangian", certificate="proof.jsonl") == expected, plan
        verdict = knapbb.check(plan.table, "proof.jsonl", **plan.keywords)
        assert verdict.valid and (verdict.optimal or expected[0] == np.inf), plan


@pytest.mark.parametrize("method", BASELINES)
def test_the_models_agree_with_enumeration(method):
    agreed = 0
    for plan in drawn(16, seed=2 + BASELINES.index(method)):
        expected = proved(plan, "enumerate")
        assert expected[0] == np.inf or cost_bound(plan) <= expected[1], plan
        try:
            assert proved(plan, method) == expected, plan
            agreed += 1
        except InputError as error:
            assert "precision" in str(error)
    assert agreed >= 8


def test_a_model_that_cbcs_preprocessing_calls_infeasible_is_solved():
    plan = {"quantity": [1, 1, 5, 1, 1], "together": ["a", "", "", "a", "a"], "busy": [0, 83]}
    costs = [[cost] * 2 for cost in (0.75, 2.5, 5, 3, 4)]
    result = knapbb.solve([68, 61, 94, 62, 85], "cbc", speeds=[1.21, 1], cost=costs, **plan)
    assert (result.status, result.cost) == ("optimal", 35.25)


def test_the_lp_bound_on_the_cost():
    # Two of the nine units must leave A, and the longest job is the cheapest way to move them.
    assert 5 - Fraction(1, 10**9) <= lp_bound(TIMES, cost=COSTS, deadline=7) <= 5


def test_the_cost_gets_the_time_that_an_open_makespan_leaves():
    model = Model(with_costs(PLAN.table, COSTS, None, None), "test", 100, 1000)
    asked = []

    def ask(question):
        asked.append((question.capacities, model.seconds_left()))
        if question.costs is None:
            return Answer(None, Fraction(4), Status.TIME_LIMIT)
        return Answer([0, 1, 1, 0, 1, 0], Fraction(7))

    result = model.solve(ask)
    assert asked == [(None, pytest.approx(750, abs=9)), ([5, 5], pytest.approx(1000, abs=9))]
    assert (result.status, result.lower_bound) == ("time_limit", 4)
    assert result.cost == result.cost_bound == 7
    with pytest.raises(WrongAnswerError, match="of a valid schedule infeasible"):
        model.solve(lambda asked: Answer(None, infeasible=True) if asked.costs else ask(asked))


def test_drawn_plans_have_every_kind_of_cost_and_are_saved_whole():
    plans = drawn(25)
    assert {plan.objective for plan in plans} == {"cost", "work", "moves"}
    assert any(plan.rates for plan in plans) and len({*map(plan_hash, plans)}) == len(plans)
    for plan in plans:
        ((_, again),) = read_all(["t.csv"], save(plan, Path("t.csv")))
        assert proved(again, "enumerate") == proved(plan, "enumerate")
        assert again.objective == plan.objective and again.start == plan.start


@pytest.mark.parametrize("path", ["model.mps", "model.lp"])
def test_an_exported_model_has_the_least_cost(capsys, path):
    for plan in drawn(12, seed=6 + path.endswith(".lp")):
        plan = plan if plan.objective == "moves" else plan._replace(start=None)
        flags, (makespan, cost) = save(plan, Path("t.csv")), proved(plan, "enumerate")
        status, said = main(["export", "t.csv", *flags, "-o", path]), capsys.readouterr()
        if "keeps 12 digits" in said.err:
            continue
        if makespan == np.inf:
            assert status or solved(path) is None
        else:
            unit = re.search(r"in units of (\S+),", said.out)
            assert solved(path) * float(unit[1] if unit else 1) == pytest.approx(float(cost))


@pytest.mark.parametrize(
    ("claims", "words"),
    [
        ({"cost": 6, "cost_bound": 6}, "costs 7"),
        ({"cost_bound": 6}, "its bound on the cost differs"),
        ({"status": "within_gap", "cost_bound": 6}, "leaves a gap"),
    ],
)
def test_the_judge_believes_no_cost(claims, words):
    honest = Run(Spec("s"), "optimal", 5, 5, PLAN.lots(np.array([1, 0, 0])), cost=7, cost_bound=7)
    assert recounted(honest, PLAN).status == "optimal"
    run = recounted(dataclasses.replace(honest, **claims), PLAN)
    assert run.status == "invalid" and words in run.message


def test_a_proved_makespan_keeps_its_digits_while_the_cost_is_open():
    plan, third = PLAN._replace(busy=[Fraction(2, 3)] * 2), Fraction(str(17 / 3))
    run = Run(Spec("s"), "time_limit", third, third, plan.lots(np.array([1, 0, 0])), cost=7)
    assert recounted(run, plan).bound == Fraction(17, 3)


def test_a_cost_bound_is_refuted_only_by_the_schedules_that_it_covers():
    def is_refuted(claim, makespan, deadline=None):
        witness = Run(Spec("witness"), "time_limit", makespan, 5, cost=3, deadline=deadline)
        return bool(contradictions([dataclasses.replace(claim, deadline=deadline), witness]))

    claim = Run(Spec("s"), "time_limit", 6, 5, cost=7, cost_bound=7)
    assert is_refuted(claim, 6) and not is_refuted(claim, 9) and is_refuted(claim, 9, deadline=9)
    bound = Run(LP, "bound", bound=4, cost_bound=4)
    assert is_refuted(bound, 5) and not is_refuted(bound, 6)


def test_a_false_least_cost_is_caught_and_saved(capsys, monkeypatch):
    monkeypatch.setattr("baselines.verify.campaign._SHRUNK_EACH", 0)
    flags, solver = save(PLAN, Path("t.csv")), f"{FAULTY}:first_shortest_is_cheapest"
    assert main(["verify", "t.csv", *flags, "--deadline=9", "--solvers", solver, "enumerate"]) == 1
    said = capsys.readouterr().out
    assert "but enumerate has a schedule of cost 3" in said
    file, *flags = shlex.split(re.search(r"knapbb verify (.*) --solvers", said)[1])
    assert plan_hash(read_all([file], flags)[0][1]) == plan_hash(PLAN._replace(deadline=9))


def test_shrinking_keeps_costs_rates_and_starts_in_step_with_the_table():
    def has_a_choice(plan):
        assert plan.start is None or len(plan.start) == plan.shape[0]
        assert np.ndim(plan.cost) == 0 or plan.cost.shape == plan.table.shape
        assert plan.rates is None or len(plan.rates) == plan.shape[1]
        return plan.keywords.keys() == terms and min(plan.shape) > 1

    for plan in (plan for plan in drawn(20) if min(plan.shape) > 1):
        terms = plan.keywords.keys()
        small = shrink(plan, has_a_choice, 60)
        assert small.shape == (2, 2) and max(small.start or [0]) < 2


def test_postas_solver_is_timed_and_never_believed():
    binary = script("solve", r'cat "$1" "$1.mul" > seen; printf "1\t0.10\t5\t1\n2*\t0.25\t9\t4\n"')
    Path("instances").mkdir()
    Path("instances/small.mul").write_text(" given")
    table = knapbb.Instance(TIMES, name="folder/small")
    result = knapbb.solve(table, "posta", cost=COSTS, busy=[0, 1], deadline=7, binary=binary)
    assert Path("seen").read_text() == "2 3 1 1 1 5 5 5 4 3 2 4 3 2 7 6 given"
    assert (result.status, result.cost_bound, result.stats["own_seconds"]) == (
        "time_limit",
        0,
        0.25,
    )
    assert "a cost of 2" in result.stats[UNCHECKED_ANSWER]
    with pytest.raises(InputError, match="with a cost and a deadline"):
        knapbb.solve(TIMES, "posta", cost=COSTS, binary=binary)
