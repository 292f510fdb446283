"""A plan in whole numbers: the lots to place, and how much of them fits a machine by a time."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from baselines.plan import Ints, Lots, Plan, rank, whole_numbers
from knapbb import InputError
from knapbb.instance import exact_times, job_name
from knapbb.times.costs import Costs


class Work:
    """There are `copies[j]` of lot j, and each takes `ticks[j, i]` on machine i, or -1 if barred.

    A lot is one piece of a row, or all the pieces that stay together. With one time a job, `ticks`
    has one column. A machine that holds w ticks finishes at `busy[i] + w * steps[i]`.

    With costs, a copy of lot j costs `costs[j, i]` times `cost_unit`. Where moves are counted, the
    pieces of a row that start on different machines are different lots.
    """

    def __init__(self, plan: Plan, costs: Costs | None = None) -> None:
        self.plan, m = plan, plan.shape[1]
        table, quantities = exact_times(plan.table), plan.quantities
        ticks, scale = whole_numbers(table.stored, table.stored_long)
        if int(ticks.max()) * plan.shape[0] >= 2**62:
            ticks = ticks.astype(object)
        self.members: list[list[int]] = []  # the rows of each lot that is a group
        self.singles = np.flatnonzero(quantities)  # the row of each lot before those
        if plan.together is not None:
            groups: dict[str, list[int]] = {}
            for row in self.singles.tolist():
                groups.setdefault(plan.together[row], []).append(row)
            self.singles = np.array(groups.pop("", []), np.int64)
            self.members = [*groups.values()]
        sums = [self._sum(ticks, quantities, rows) for rows in self.members]
        copies = quantities[self.singles]
        self.costs, self.cost_unit = None, costs.unit if costs else Fraction(1)
        if costs:
            rows = np.flatnonzero(quantities)[costs.rows]
            alone, totals = np.isin(rows, self.singles), costs.whole * costs.copies[:, None]
            self.singles, copies = rows[alone], costs.copies[alone]
            shared = [totals[np.isin(rows, group)].sum(axis=0) for group in self.members]
            self.costs = np.vstack([costs.whole[alone], *shared])
        self.ticks: NDArray[Any] = np.vstack([ticks[self.singles], *sums])
        self.copies: Ints = np.append(copies, np.ones(len(sums), np.int64))
        self.speeds = plan.speeds or [Fraction(1)] * m
        self.busy = plan.busy or [Fraction(0)] * m
        self.unit = Fraction(1, scale)
        self.coarsen(self.ticks >= 0)

    def coarsen(self, kept: NDArray[np.bool_]) -> None:
        """Take the longest tick that divides the busy times and these cells. Others round up."""
        waits = ((time / self.unit).numerator for time in self.plan.busy or ())
        factor = math.gcd(int(np.gcd.reduce(self.ticks[kept])), *waits)
        if 1 < factor <= self.ticks.max():
            self.ticks = np.where(self.ticks < 0, -1, -(-self.ticks // factor))
            self.unit *= factor
        same = [self.unit] * len(self.busy)
        self.steps = [self.unit / speed for speed in self.speeds] if self.plan.speeds else same

    def capacities(self, time: Fraction, before: bool = False) -> list[int]:
        """The most ticks with which each machine finishes by this time, or before it."""
        rooms = ((time - busy) / step for busy, step in zip(self.busy, self.steps, strict=True))
        return [math.ceil(room) - 1 if before else math.floor(room) for room in rooms]

    def rooms(self, time: Fraction) -> list[int]:
        """The capacities at this time, cut down where they exceed any possible load."""
        total = int(self.ticks.max()) * int(self.copies.sum())
        return [min(room, total) for room in self.capacities(time)]

    def rounded_up(self, bound: Fraction, beyond: bool = False) -> Fraction:
        """The first time from this bound on, or beyond it, that can be a makespan."""
        loads = [max(0, most + 1) for most in self.capacities(bound, before=not beyond)]
        return max(*self.busy, min(self._finishes(loads)))

    def makespan(self, schedule: Lots) -> Fraction:
        """Of a schedule whose rows are lots."""
        loads = np.zeros(len(self.busy), self.ticks.dtype)
        times = self.ticks[schedule.rows, schedule.machines % self.ticks.shape[1]]
        np.add.at(loads, schedule.machines, times * schedule.counts.astype(times.dtype))
        return max(self._finishes(loads.tolist()))

    def cost(self, schedule: Lots) -> int | None:
        """Return the cost of a schedule of lots in `cost_unit`s, or None without costs."""
        if self.costs is None:
            return None
        return int(self.costs[schedule.rows, schedule.machines] @ schedule.counts)

    def rank(self, schedule: Lots) -> tuple[Fraction, int]:
        """Return a key by which the better of two schedules comes first."""
        return rank(self.makespan(schedule), self.cost(schedule), self.plan.deadline)

    @property
    def first_rows(self) -> list[int]:
        """The row of each lot, or the first row of a group."""
        return [*self.singles.tolist(), *(rows[0] for rows in self.members)]

    def greedy(self) -> Lots:
        """Longest lot first, a share of its copies at a time, to where they would end earliest."""
        m, top, bottom = len(self.busy), *self.unit.as_integer_ratio()
        times = (self.ticks * top / bottom).astype(float)
        times[self.ticks < 0] = math.inf
        slowness, ends = 1 / np.array(self.speeds, float), np.array(self.busy, float)
        placed: dict[tuple[int, int], int] = {}
        for lot in np.argsort(-times.min(axis=1), kind="stable").tolist():
            left, each = int(self.copies[lot]), times[lot] * slowness
            while left:
                share = max(1, left // m)
                machine = int((ends + share * each).argmin())
                ends[machine] += share * each[machine]
                placed[lot, machine] = placed.get((lot, machine), 0) + share
                left -= share
        return Lots(*np.array([(*pair, count) for pair, count in sorted(placed.items())]).T)

    def in_rows(self, schedule: Lots) -> Lots:
        """Turn a schedule of lots into one of the plan's own rows."""
        split, quantities = len(schedule.rows) - len(self.members), self.plan.quantities
        grouped = np.array([row for rows in self.members for row in rows], np.int64)
        shared = np.repeat(schedule.machines[split:], [*map(len, self.members)] or 0)
        rows = np.append(self.singles[schedule.rows[:split]], grouped)
        machines = np.append(schedule.machines[:split], shared)
        counts = np.append(schedule.counts[:split], quantities[grouped])
        order = np.argsort(rows, kind="stable")
        return Lots(rows[order], machines[order], counts[order])

    def _finishes(self, loads: list[int]) -> list[Fraction]:
        machines = zip(self.busy, loads, self.steps, strict=True)
        return [busy + load * step for busy, load, step in machines]

    def _sum(self, ticks: NDArray[Any], quantities: Ints, rows: list[int]) -> NDArray[Any]:
        barred = (ticks[rows] < 0).any(axis=0)
        if barred.all():
            raise InputError(
                f"the jobs that stay together with {job_name(self.plan.table, rows[0])!r} have no "
                "machine that can run them all"
            )
        return np.where(barred, -1, quantities[rows].astype(ticks.dtype) @ ticks[rows])
