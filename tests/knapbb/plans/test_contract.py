"""Every way of stopping holds for each term of a plan, on plans that stay open for a while."""

import numpy as np
import pytest

import knapbb


def sizes(rng, *shape):
    return np.ceil(20_000 * rng.lognormal(0, 0.8, shape))


def measured(rng, n, m):
    return np.ceil(sizes(rng, n, 1) * rng.lognormal(0, 0.1, (n, m)))


PLANS = {
    "quantities": lambda r: {"times": measured(r, 50, 10), "quantity": r.integers(5, 10**5, 50)},
    "busy": lambda r: {"times": r.integers(10**8, 10**9, 100), "busy": 100 * sizes(r, 25)},
    "speeds": lambda r: {"times": sizes(r, 100), "speeds": r.integers(100, 300, 25) / 100},
    "measured": lambda r: {"times": measured(r, 400, 12), "busy": sizes(r, 12)},
}


@pytest.fixture(params=PLANS)
def solve(request, tmp_path):
    """Solves a plan, and checks that the certificate proves the result."""
    plan, proof = PLANS[request.param](np.random.default_rng(1)), tmp_path / "proof.jsonl"
    times = plan.pop("times")
    plan["machines"] = len(plan.get("busy", ())) if request.param == "busy" else None

    def solve(**settings):
        result = knapbb.solve(times, **plan, certificate=proof, **settings)
        verdict = knapbb.check(times, proof, **plan)
        assert (verdict.makespan, verdict.lower_bound) == (result.makespan, result.lower_bound)
        return result

    return solve


@pytest.mark.parametrize(("limit", "threads"), [(0, 1), (0.1, 1), (0.1, 2)])
def test_the_time_limit(solve, limit, threads):
    assert solve(time_limit=limit, threads=threads).status == "time_limit"


def test_a_gap_stops_a_run_that_repeats(solve):
    seen = []
    first, second = solve(gap=0.002, callback=seen.append), solve(gap=0.002)
    assert first.status == "within_gap" and first.gap <= 0.002
    assert first.to_frame(lots=True).equals(second.to_frame(lots=True))
    makespans = [progress.makespan for progress in seen]
    assert makespans == sorted(makespans, reverse=True) and makespans[-1] == first.makespan


def test_ctrl_c(solve):
    def stop(progress):
        raise KeyboardInterrupt

    assert solve(callback=stop).status == "interrupted"
