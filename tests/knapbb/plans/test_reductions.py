"""Each plan, alone and combined, against enumeration of the problem as the user states it."""

import itertools
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import knapbb
from knapbb.instance import exact_times
from knapbb.io.schedule_writer import write_schedule
from knapbb.plans.reduction import reduced
from knapbb.plans.values import planned
from knapbb.result import exact_range

TIME = st.integers(0, 12) | st.integers(1, 999).map(lambda t: Decimal(t) / 100)
SPEED = st.sampled_from([1, 2, 3, 7, Decimal("1.5"), Decimal("0.37"), Fraction(2, 3)])
METHODS = st.sampled_from(["lagrangian", "lagrangian", "paper", "enumerate"])


@st.composite
def plans(draw, flat=None, terms=("speeds", "busy", "quantity", "together")):
    """The times and keywords for `solve`."""
    n, m = draw(st.integers(1, 4)), draw(st.integers(1, 3))
    flat = draw(st.booleans()) if flat is None else flat

    def several(values, count):
        return draw(st.lists(values, min_size=count, max_size=count))

    plan = {
        "speeds": several(SPEED, m),
        "busy": several(TIME, m),
        "quantity": [1 + (n < 3), *several(st.integers(0, 2), n - 1)],
        "together": several(st.sampled_from(["a", "b", None]), n),
    }
    plan = {key: plan[key] for key in terms if draw(st.booleans()) and (flat or key != "speeds")}
    if flat:
        return several(TIME, n), plan | {"machines": m}
    rows = [[draw(TIME), *several(st.none() | TIME, m - 1)] for _ in range(n)]
    return knapbb.Instance(rows, rows="jobs"), plan


def makespans(times, plan):
    """Every valid schedule's makespan, with no reduction."""
    if isinstance(times, list):
        rows = [[Fraction(t)] * plan["machines"] for t in times]
    else:
        cells, value = times.times.tolist(), exact_times(times).value
        rows = [[t < 1e9 and value(j, i) for i, t in enumerate(r)] for j, r in enumerate(cells)]
    n, m = len(rows), len(rows[0])
    jobs = [j for j, count in enumerate(plan.get("quantity", [1] * n)) for _ in range(count)]
    groups, found = plan.get("together", [None] * n), {}
    for schedule in itertools.product(range(m), repeat=len(jobs)):
        pairs = [*zip(jobs, schedule, strict=True)]
        homes = {(groups[j], i) for j, i in pairs if groups[j]}
        if len(homes) == len(dict(homes)) and all(rows[j][i] is not False for j, i in pairs):
            loads = [*map(Fraction, plan.get("busy", [0] * m))]
            for j, i in pairs:
                loads[i] += rows[j][i] / Fraction(plan.get("speeds", [1] * m)[i])
            found[schedule] = max(loads)
    return found


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("plans")


@settings(max_examples=150)
@given(plans(), METHODS, st.sampled_from(["csv", "json"]))
def test_the_optimum_its_certificate_and_its_schedule(folder, problem, method, suffix):
    times, plan = problem
    spans, proof, seen = makespans(times, plan), folder / "proof.jsonl", []
    options = {"certificate": proof} if method == "lagrangian" else {}
    result = knapbb.solve(times, method, callback=seen.append, **plan, **options)
    best = min(spans.values())
    assert exact_range(result) == (best, best) and spans[result.assignment] == best
    assert all(
        float(spans[p.assignment]) == p.makespan >= float(best) >= p.lower_bound for p in seen
    )
    assert result.to_frame()["end"].max() <= result.makespan == max(result.loads)
    write_schedule(result, schedule := folder / f"schedule.{suffix}")
    assert knapbb.check(times, schedule, **plan).makespan == result.makespan
    if options:
        verdict = knapbb.check(times, proof, **plan)
        assert verdict.optimal and verdict.makespan == result.makespan


@given(plans(), METHODS, st.sampled_from([-1, Fraction(-1, 1000), 0, Fraction(1, 7), 5]))
def test_a_deadline_is_met_or_refuted(folder, problem, method, margin):
    times, plan = problem
    if not isinstance(times, list) and times.shape[1] == 1:
        plan["machines"] = 1
    spans, proof = makespans(times, plan), folder / "proof.jsonl.gz"
    plan["deadline"] = deadline = max(0, min(spans.values()) + margin)
    options = {"certificate": proof} if method == "lagrangian" else {}
    result = knapbb.solve(times, method, **plan, **options)
    assert result.deadline_met == (min(spans.values()) <= deadline)
    assert result.deadline_met == (spans[result.assignment] <= deadline)
    assert result.status in ("optimal", "decided")
    if options:
        ending = "is met" if result.deadline_met else "cannot be met"
        assert knapbb.check(times, proof, **plan).message.endswith(ending)


@given(plans(), METHODS, st.data())
def test_a_start_is_kept_unless_it_is_beaten(problem, method, data):
    times, plan = problem
    spans = makespans(times, plan)
    best = min(spans.values())
    optimal = [schedule for schedule in spans if spans[schedule] == best]
    start = data.draw(st.sampled_from(optimal) | st.sampled_from([*spans]))
    result = knapbb.solve(times, method, start=start, **plan)
    assert spans[result.assignment] == best
    assert (result.assignment == start) == (spans[start] == best)
    hurried = knapbb.solve(times, method, time_limit=0, start=start, **plan)
    assert hurried.assignment == start or spans[hurried.assignment] < spans[start]


@given(plans(flat=True, terms=("quantity", "together")), METHODS, st.integers(0, 20))
def test_the_fewest_machines(folder, problem, method, deadline):
    times, plan = problem
    del plan["machines"]
    proof = folder / "fewest.jsonl.gz"
    options = {"certificate": proof} if method == "lagrangian" else {}
    counts = (
        m for m in (1, 2, 3) if min(makespans(times, plan | {"machines": m}).values()) <= deadline
    )
    fewest = next(counts, None)
    try:
        result = knapbb.solve(times, method, deadline=deadline, **plan, **options)
    except knapbb.InputError as error:
        assert fewest is None and "no number of machines" in str(error)
        return
    assert len(result.loads) == result.machines_needed and result.makespan <= deadline
    assert len(result.loads) == fewest if fewest else len(result.loads) > 3
    if options:
        assert knapbb.check(times, proof, deadline=deadline, **plan).optimal


def test_tables_stay_flat_and_grids_exact():
    sizes = [5, 3.5, 8, 1]
    for plan in ({"quantity": [2, 1, 0, 9]}, {"together": "aabb"}, {"speeds": [1.5] * 99}):
        plan = {key: [*values] for key, values in plan.items()}
        assert exact_times(reduced(planned(sizes, machines=99, **plan)).table).is_flat
    table = reduced(planned(sizes * 10_000, speeds="3,7,1.1,2/3")).table
    assert not exact_times(table).grid.rounded
    plain = reduced(planned([10**12 + 1, 10**12, 3], speeds=[1009, 1013, 1019], busy=[0, 0, 7]))
    grid = exact_times(plain.table).grid
    assert not grid.rounded and grid.ticks.item(0) * grid.unit * plain.unit * 1009 == 10**12 + 1


def test_numbers_too_long_for_a_common_denominator_stay_exact(folder):
    plan = {"speeds": [1.000000007, 0.999999937, 1.000000009], "busy": [0, 0.1, 0]}
    sizes = [0.1234567890123456, 7, 3, 4.5]
    result = knapbb.solve(sizes, certificate=folder / "long.jsonl", **plan)
    exact = {key: [Fraction(str(x)) for x in values] for key, values in plan.items()}
    spans = makespans([Fraction(str(x)) for x in sizes], exact | {"machines": 3})
    makespan, bound = exact_range(result)
    assert bound == makespan == min(spans.values())
    assert knapbb.check(sizes, folder / "long.jsonl", **plan).makespan == result.makespan
