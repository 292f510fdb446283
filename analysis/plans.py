"""The suites `plans`, `costs` and `replans`: plans shaped like those that people bring."""

import random
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

import knapbb
from baselines.plan import Plan
from knapbb import InputError, Instance, Status
from knapbb.instance import exact_times

_SEEDS = (101, 102)
_USUAL_SIZES = ((30, 4), (80, 8), (100, 25), (400, 12), (2000, 40))
_SIZES = {
    "orders": ((4, 3), (8, 5), (20, 6), (50, 10)),
    "smalllots": ((8, 3), (20, 5), (50, 10), (150, 20)),
    "twinlots": ((5, 4), (10, 8), (15, 6), (30, 12)),
    "barredlots": ((5, 4), (10, 8), (15, 6), (30, 12)),
    "widelots": ((5, 100), (10, 250), (10, 300), (20, 1000)),
    "stock": ((5, 200_000), (7, 600_000), (30, 10**6), (12, 10**9)),  # sizes and pieces
    **dict.fromkeys("CDE", ((100, 5), (100, 10), (100, 20), (200, 10), (200, 20), (400, 20))),
}
_MINUTES, _MILLISECONDS = 60, 20_000  # the median job of each

Rows = list[list[Any]]


class _Dice(random.Random):
    """Draws the parts of a plan with `n` rows on `m` machines."""

    def __init__(self, name: str, n: int, m: int) -> None:
        super().__init__(name)
        self.name, self.n, self.m = name, n, m

    def around(self, median: float, spread: float) -> int:
        """A log-normal whole number from 1."""
        return max(1, round(median * self.lognormvariate(0, spread)))

    def sizes(self, median: int, spread: float = 0.8) -> list[int]:
        """One time a job."""
        return [self.around(median, spread) for _ in range(self.n)]

    def measured(self, noise: float, scale: int = 1, fastest: int = 3) -> Rows:
        """Each job's size over each machine's speed, with noise in every cell."""
        speeds = [self.uniform(1, fastest) for _ in range(self.m)]
        return [[self.around(scale * t / s, noise) for s in speeds] for t in self.sizes(_MINUTES)]

    def barred(self, rows: Rows, allowed: float) -> Rows:
        """Leave each job one machine, and this share of the others."""
        for row in rows:
            sure = self.randrange(self.m)
            for i in range(self.m):
                row[i] = row[i] if i == sure or self.random() < allowed else None
        return rows

    def each_machine(self, draw: Callable[[], Any]) -> list[Fraction]:
        """Speeds or busy times."""
        return [Fraction(draw()) for _ in range(self.m)]

    def plan(self, times: Rows | list[int], **terms: Any) -> Plan:
        """From a table, or from one time a job."""
        machines = None if isinstance(times[0], list) else self.m
        return Plan(Instance(times, machines=machines, name=self.name), **terms)


def _lots(d: _Dice, least: int, most: int) -> Plan:
    quantity = [d.randint(least, most) for _ in range(d.n)]
    return d.plan(d.barred(d.measured(0.2), 0.7), quantity=quantity)


def _skills(d: _Dice, median: int) -> Plan:
    return d.plan(d.barred([[time] * d.m for time in d.sizes(median)], 0.3))


def _speeds(d: _Dice, median: int) -> Plan:
    return d.plan(d.sizes(median), speeds=d.each_machine(lambda: f"{d.randint(100, 300)}/100"))


def _two_types(d: _Dice) -> Plan:
    fast, rows = max(1, d.m // 3), []
    for seconds in d.sizes(_MINUTES):
        time = 1000 * seconds + d.randrange(1000)
        rows.append([round(time / d.uniform(1, 12))] * fast + [time] * (d.m - fast))
    return d.plan(rows)


def _large_lots(d: _Dice, rows: Rows, scale: int = 1) -> Plan:
    return d.plan(rows, quantity=[scale * d.randint(100, 20_000) for _ in rows])


def _twins(d: _Dice) -> Rows:
    """Short times on two or three types of machine."""
    types = d.randint(2, 3)
    return [([d.randint(1, 30) for _ in range(types)] * d.m)[: d.m] for _ in range(d.n)]


def _stock(d: _Dice) -> Plan:
    """The fewest bars of 6,000 from which about m pieces of n lengths can be cut."""
    table = Instance([d.randint(300, 3500) for _ in range(d.n)], machines=1, name=d.name)
    quantity = [d.randint(1, max(1, 2 * d.m // d.n)) for _ in range(d.n)]
    return Plan(table, quantity, deadline=Fraction(6000), fewest=True)


def _assignment(d: _Dice, time: Callable[[], int], cost: Callable[[int], int]) -> Plan:
    """A generalised assignment problem. `cost` draws the cost of a pair from its time.

    A machine's capacity is 80% of its mean load under a random schedule, and at least its longest
    time. As in OR-Library's files, the largest capacity is the deadline, and the others are busy.
    """
    rows = [[time() for _ in range(d.m)] for _ in range(d.n)]
    costs = np.array([[cost(each) for each in row] for row in rows])
    capacities = [max(*times, 4 * sum(times) // (5 * d.m)) for times in zip(*rows, strict=True)]
    busy = [Fraction(max(capacities) - capacity) for capacity in capacities]
    return d.plan(rows, busy=busy, deadline=Fraction(max(capacities)), cost=costs)


# The types C and D of Chu & Beasley (1997), and E of Yagiura, Ibaraki & Glover (2004).
COSTLY: dict[str, Callable[[_Dice], Plan]] = {
    "C": lambda d: _assignment(d, lambda: d.randint(5, 25), lambda _: d.randint(10, 50)),
    "D": lambda d: _assignment(
        d, lambda: d.randint(1, 100), lambda t: 111 - t + d.randint(-10, 10)
    ),
    "E": lambda d: _assignment(
        d, lambda: int(1 + d.expovariate(0.1)), lambda t: max(0, int(1000 / t - 10 * d.random()))
    ),
}

# These have large quantities, and are run only when they are asked for.
_COUNTED: dict[str, Callable[[_Dice], Plan]] = {
    "twinlots": lambda d: _large_lots(d, _twins(d)),
    "barredlots": lambda d: _large_lots(
        d, d.barred([[d.randint(1, 30)] * d.m for _ in range(d.n)], 0.4)
    ),
    "widelots": lambda d: _large_lots(d, d.measured(0.4), scale=20),
    "stock": _stock,
}

_USUAL: dict[str, Callable[[_Dice], Plan]] = {
    "shop": lambda d: d.plan(d.barred(d.measured(0.2), 0.6)),
    "orders": lambda d: _lots(d, 5, 200),
    "smalllots": lambda d: _lots(d, 1, 8),
    "skills": lambda d: _skills(d, _MINUTES),
    "skillsms": lambda d: _skills(d, _MILLISECONDS),
    "busy": lambda d: d.plan(
        d.sizes(_MINUTES), busy=d.each_machine(lambda: d.randint(0, 1) * d.around(100, 0.8))
    ),
    "busyms": lambda d: d.plan(
        d.sizes(_MILLISECONDS), busy=d.each_machine(lambda: d.around(30_000, 0.8))
    ),
    "speeds": lambda d: _speeds(d, _MINUTES),
    "speedsms": lambda d: _speeds(d, _MILLISECONDS),
    "speedsbusy": lambda d: d.plan(
        d.sizes(_MINUTES),
        speeds=d.each_machine(lambda: d.randint(1, 4)),
        busy=d.each_machine(lambda: d.around(40, 0.8)),
    ),
    "fleet": lambda d: d.plan(d.measured(0.1, scale=1000)),
    "clones": lambda d: d.plan(d.measured(0.02, scale=1000, fastest=1)),
    "cpugpu": _two_types,
    "tokens": lambda d: d.plan([min(length, 2**15) for length in d.sizes(3000, 0.9)]),
    "bytes": lambda d: d.plan(d.sizes(10**8, 1.5)),
}
KINDS = _USUAL | _COUNTED | COSTLY


def draw_plan(kind: str, rows: int, machines: int, seed: int, scale: int = 1) -> Plan:
    """The same arguments give the same plan. `scale` multiplies its quantities."""
    plan = KINDS[kind](_Dice(f"{kind}-n{rows}-m{machines}-s{seed}", rows, machines))
    if scale == 1:
        return plan
    plan.table.name += f"-x{scale}"
    return plan._replace(quantity=[scale * count for count in plan.quantities.tolist()])


def every_plan(
    kinds: Sequence[str] = tuple(_USUAL),
    sizes: Sequence[tuple[int, int]] = (),
    seeds: Sequence[int] = _SEEDS,
    scale: int = 1,
) -> Iterator[tuple[str, Plan]]:
    """Each kind at these sizes, or else at its own, with the kind's name."""
    for kind in dict.fromkeys(kinds):
        for rows, machines in dict.fromkeys(sizes or _SIZES.get(kind, _USUAL_SIZES)):
            for seed in dict.fromkeys(seeds):
                yield kind, draw_plan(kind, rows, machines, seed, scale)


def every_replan(
    kinds: Sequence[str] = ("shop", "skills", "tokens"),
    sizes: Sequence[tuple[int, int]] = _USUAL_SIZES[:4],
    **draws: Any,
) -> Iterator[tuple[str, Plan]]:
    """Each plan after two of its longest tenth of jobs grow by 30%, with moves as the cost.

    The start is the default method's schedule from before. A run that finishes repeats exactly.
    """
    for kind, plan in every_plan(kinds, sizes, **draws):
        name, times = f"re{plan.table.name}", plan.table.times.copy()
        before = knapbb.solve(plan.table, **plan.keywords)
        if before.status != Status.OPTIMAL or plan.deadline is not None:
            raise InputError(f"{name} needs a start that is proved the shortest, and no deadline")
        longest = np.argsort(-times.min(axis=1), kind="stable")[: max(2, len(times) // 10)].tolist()
        grown = random.Random(name).sample(longest, min(2, len(longest)))
        times[grown] = np.ceil(times[grown] * 13 / 10)
        is_flat = exact_times(plan.table).is_flat
        table = Instance(times[:, 0] if is_flat else times, machines=plan.table.machines, name=name)
        yield kind, plan._replace(table=table, cost="moves", start=before.assignment)
