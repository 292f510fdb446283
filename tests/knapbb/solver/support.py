"""Runs some of the default method's searches without the others."""

import math
from fractions import Fraction

from hypothesis import strategies as st

import knapbb
from knapbb.instance import exact_times, terms
from knapbb.plans.values import planned
from knapbb.result import exact_range
from knapbb.runtime.run import Run
from knapbb.solver import scheduler
from knapbb.solver.context import SharedState
from knapbb.solver.driver import run_to_end
from knapbb.solver.portfolio import SEARCHES
from knapbb.solver.proof import Proof


class Counted(Run):
    most = math.inf

    def must_stop(self):
        return self.work >= self.most


def rows(*names):
    """These searches, made to apply to any table from the start."""
    always = {"applies": lambda _: True, "share": 1, "start": 0}
    by_name = {row.name: row._replace(**always) for row in SEARCHES}
    return [by_name[name] for name in names]


def alone(instance, names, path, work=10**10, threads=1, runs=None):
    """The exact makespan and bound, which the certificate must prove."""
    run = Counted(instance, math.inf)
    run.most = work
    if runs is not None:
        runs.append(run)
    result = run_to_end(SharedState(run, Proof(path), threads), 0, rows(*names.split()))
    verdict = knapbb.check(instance, path)
    assert verdict.valid, verdict.message
    assert (verdict.makespan, verdict.lower_bound) == (result.makespan, result.lower_bound)
    return exact_range(result)


@st.composite
def paced(draw, tables):
    """An Instance, often with busy times, and with speeds if its machines are equal."""
    table = draw(tables)
    m, longest = len(table[0]), int(max(t or 0 for row in table for t in row))
    wait = st.just(0) | st.integers(0, 3 * longest + 3).map(lambda t: Fraction(t, 3))
    speed = st.sampled_from([1, 2, Fraction(137, 100), Fraction(2, 3)])
    busy = draw(st.none() | st.lists(wait, min_size=m, max_size=m))
    if all(len(set(row)) == 1 for row in table) and draw(st.booleans()):
        speeds = draw(st.lists(speed, min_size=m, max_size=m))
        return planned([row[0] for row in table], speeds=speeds, busy=busy)
    return planned(table, "jobs", busy=busy)


def best_makespan(instance):
    """By enumeration."""
    (n, m), own, value = instance.shape, terms(instance), exact_times(instance).value
    scale = math.lcm(*(x.denominator for x in own.busy or ()), 137, 2)
    speeds, busy = own.speeds or [1] * m, [int(t * scale) for t in own.busy or [0] * m]
    table = [
        [
            None if instance.times[j, i] == math.inf else value(j, i) / speeds[i] * scale
            for i in range(m)
        ]
        for j in range(n)
    ]
    table = [[t if t is None or t.denominator > 1 else int(t) for t in row] for row in table]

    loads = {tuple(busy)}
    for row in table:
        pairs = [(i, time) for i, time in enumerate(row) if time is not None]
        loads = {(*own[:i], own[i] + time, *own[i + 1 :]) for own in loads for i, time in pairs}
    return Fraction(min(map(max, loads)), scale)


def at_its_last_question(instance):
    """A run on this instance. If that has costs, the run has turned to them."""
    run = Run(instance, math.inf)
    if terms(instance).costs:
        scheduler.search(SharedState(run), 0)
        assert run.turn_to_costs()
    return run
