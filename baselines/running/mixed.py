"""Random plans that mix all terms, with the values at which a reduction could go wrong."""

import math
import random
from fractions import Fraction

import numpy as np

from baselines.plan import TERMS, Plan
from baselines.work import Work
from knapbb import Instance

_LARGE_DIGITS = 3, 6.7  # from a thousand pieces to five million


def mixed_plan(
    jobs: int,
    machines: int,
    seed: int,
    large: bool = False,
    long_decimals: bool = False,
    costs: bool = False,
) -> Plan:
    """A plan of `jobs` pieces with at least one term. Each term is in about half of them.

    A `large` one has `jobs` products instead, in thousands to millions of pieces. With
    `long_decimals`, about half of the plans with busy machines have times of 17 digits.

    A plan with `costs` may have no other term, often has equal jobs or machines, and may have a
    deadline with room to spare.
    """
    name = f"{'cost' * costs}{'lots' if large else 'plan'}-n{jobs}-m{machines}-s{seed}"
    rng = random.Random(name)
    terms = {term for term in TERMS if rng.random() < 0.5} or {rng.choice(TERMS)}
    if costs and rng.random() < 0.4:
        terms &= {"deadline", rng.choice(TERMS)}
    fewest = (
        "deadline" in terms and not (costs or terms & {"speeds", "busy"}) and rng.random() < 0.5
    )
    one_time = fewest or "speeds" in terms or rng.random() < 0.25
    longest, parts = rng.choice([3, 20, 100, 100, 5000]), rng.choice([1, 1, 1, 4, 10])

    quantity, rows = None, jobs
    if large:
        jobs = round(10 ** rng.uniform(*_LARGE_DIGITS))
        quantity = np.diff(
            [0, *sorted(rng.randint(0, jobs) for _ in range(rows - 1)), jobs]
        ).tolist()
    elif "quantity" in terms:
        cuts = sorted(rng.randint(0, jobs) for _ in range(rng.randint(0, min(jobs, 40) * 2 // 3)))
        quantity, rows = np.diff([0, *cuts, jobs]).tolist(), len(cuts) + 1
    labels = [""] * rows
    if "together" in terms:
        labels = [rng.choice(["", f"group {rng.randint(1, rows // 2 + 1)}"]) for _ in labels]
        if large:  # many groups would leave no quantity to split
            labels = [label * (rng.random() < 0.4) for label in labels]
    times = _times(rng, labels, 1 if one_time else machines, longest, costs) / parts
    plan = Plan(_table(times, machines, name), quantity, labels if "together" in terms else None)

    if "speeds" in terms:
        unit, most = rng.choice([(1, 4), (3, 7), (100, 300)])
        speeds = [Fraction(rng.randint(most // 6 or 1, most), unit) for _ in range(machines)]
        plan = plan._replace(speeds=speeds if rng.random() < 0.9 else speeds[:1] * machines)
    if "busy" in terms:
        unit = parts * rng.choice([1, 1, 1, 2, 3])
        most = longest * unit // parts * rng.choice([1, 1, 1, jobs])
        waits = (rng.choice([0, 1, 1]) * rng.randint(1, most) for _ in range(machines))
        plan = plan._replace(busy=[Fraction(wait, unit) for wait in waits])
        if long_decimals:
            plan = _with_long_decimals(plan, times, random.Random(f"decimals of {name}"))
    if costs:
        plan = _with_costs(plan, rng, large)
    if "deadline" not in terms:
        return plan
    # A greedy schedule is often optimal, so these lie at the optimum or just to one side of it.
    work = Work(plan)
    near = work.makespan(work.greedy())
    near = rng.choice([near, near - work.unit / 1000, near - work.unit, near * 19 / 20])
    if costs:
        near *= Fraction(rng.choice([10, 10, 11, 15, 30]), 10)
    if fewest:
        deadline = max(near, int(work.ticks.max()) * work.unit)
        return plan.on_machines(1)._replace(deadline=deadline, fewest=True)
    return plan._replace(deadline=max(near, Fraction(0)))


def _times(
    rng: random.Random, labels: list[str], width: int, longest: int, twins: bool
) -> np.ndarray:
    """Unrelated machines, or equal ones; maybe with barred pairs, but a home for each group.

    With `twins`, some rows and columns may be copies of others before any pair is barred.
    """
    least, equal = rng.choice([0, 1, 1, longest // 2]), rng.random() < 0.3
    draws = [[rng.randint(least, longest) for _ in range(1 if equal else width)] for _ in labels]
    times = np.broadcast_to(draws, (len(labels), width)).astype(float)
    for axis, size in enumerate(times.shape):
        if twins and rng.random() < 0.5:
            times = times.take([rng.randrange((size + 1) // 2) for _ in range(size)], axis)
    share, homes = rng.choice([0, 0.3]), dict[str | int, int]()
    for row, label in enumerate(labels):
        home = homes.setdefault(label or row, rng.randrange(width))
        times[row, [i for i in range(width) if i != home and rng.random() < share]] = math.inf
    return times


def _with_costs(plan: Plan, rng: random.Random, large: bool) -> Plan:
    """Return the plan with a table of costs, work, rates or moves, and sometimes with a start.

    In half of the tables, jobs with equal times have equal costs, and likewise machines. In
    many, the faster pairs cost more, which makes a tree branch.
    """
    times, (n, m) = plan.table.times, plan.table.shape
    kind = rng.choice(
        ["table", "table", "table", "work", "rates", *["moves"] * (0 if large else 2)]
    )
    if kind == "moves" or (not large and rng.random() < 0.15):
        plan = plan._replace(start=_random_schedule(plan, rng))
    if kind in ("work", "moves"):
        return plan._replace(cost=kind)
    least, most = rng.choice([(0, 1), (0, 3), (0, 20), (10, 50), (1, 1000), (10**15, 10**15 + 9)])
    most, unit = most * rng.choice([1, 1, 1, 1, 1, 10**4]), rng.choice([1, 1, 1, 4, 1000])
    table = np.array(
        [[Fraction(rng.randint(least, most), unit) for _ in range(m)] for _ in range(n)]
    )
    if kind == "rates":
        return plan._replace(rates=rng.choices(table[0].tolist(), k=m))
    if rng.random() < 0.4:
        ranks = np.unique(-times, return_inverse=True)[1].reshape(n, m)
        table = table + ranks.astype(object) * Fraction(most - least, unit)
    for axis in (0, 1):
        if rng.random() < 0.5:
            _, firsts, classes = np.unique(times, True, True, axis=axis)
            table = table.take(firsts[classes.ravel()], axis)
    return plan._replace(cost=table)


def _random_schedule(plan: Plan, rng: random.Random) -> list[int]:
    """Return a machine for each piece, where it can run and with its group."""
    usable, labels = (
        np.isfinite(plan.table.times),
        np.array(plan.together or [""] * plan.table.shape[0]),
    )
    homes = {
        label: [rng.choice(np.flatnonzero(usable[labels == label].all(axis=0)).tolist())]
        for label in sorted(set(labels) - {""})
    }
    pieces = np.repeat(np.arange(len(labels)), plan.quantities)
    return [rng.choice(homes.get(labels[r]) or np.flatnonzero(usable[r]).tolist()) for r in pieces]


def _table(times: np.ndarray, machines: int, name: str) -> Instance:
    """Return the Instance of these times. A single column serves all machines."""
    if times.shape[1] == 1:
        return Instance(times[:, 0], machines=machines, name=name)
    return Instance(times, name=name)


def _with_long_decimals(plan: Plan, times: np.ndarray, rng: random.Random) -> Plan:
    """Return the plan as it is, or with times of 17 digits: many of them, or one at the margin.

    No optimal schedule uses a time above the longest wait plus each job's fastest time. A solver
    may drop a time just above that, while a checker's rounded ticks still allow it.
    """
    times, choice = times.copy(), rng.random()
    if choice < 0.2:
        times.flat[rng.sample(range(times.size), rng.randint(1, times.size))] *= 4 / 3
    elif choice < 0.6:
        margin = float(max(plan.busy or ())) + times.min(axis=1) @ plan.quantities
        row = rng.randrange(len(times))
        times[row, times[row].argmax()] = margin + rng.choice([-1, 1, 1, 4]) * min(margin, 1) / 30
    return plan._replace(table=_table(times, plan.shape[1], plan.table.name))
