"""Tries every schedule, in Python integers. It uses no bound, and not the other baselines' lots."""

import math
import time
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from baselines.plan import Lots, Plan, takes_plans
from knapbb import InputError, Instance, Result, Status
from knapbb.instance import exact_times, job_name, terms
from knapbb.result import as_progress
from knapbb.runtime.run import Callback
from knapbb.times.costs import Costs

MAX_SCHEDULES = 20_000_000


class _Item(NamedTuple):
    """`copies` to share out: pieces of one row, or a single block of all pieces of `rows`.

    `costs` has the cost of a copy on each of its `machines`.
    """

    rows: list[int]
    copies: int
    machines: list[int]
    costs: list[int]
    is_block: bool


@takes_plans
def solve(
    instance: Instance, *, time_limit: float = 60, callback: Callback | None = None
) -> Result:
    """Solve by enumeration, leaving a partial schedule only once it is no better than the best.

    Without costs, it goes on to the shortest makespan whatever the deadline, which makes it the
    best witness against others. With costs, all makespans up to the deadline count as equal.
    """
    end = time.perf_counter() + time_limit
    plan = Plan.of(instance)
    items = _items(plan, costs := terms(instance).costs)
    loads, durations, denominator = _durations(plan, items)
    due = math.floor((plan.deadline or 0) * denominator) if costs else 0
    # A placement is an item, a place in its list of machines, and a count.
    best = [(j, 0, item.copies) for j, item in enumerate(items)]
    current = [(j, 0, item.copies) for j, item in enumerate(items) if len(item.machines) == 1]
    free = [j for j, item in enumerate(items) if len(item.machines) > 1]
    least, nodes = (math.inf, 0), 0  # the makespan and the cost of the best schedule
    for j, _, count in current:
        loads[items[j].machines[0]] += count * durations[j][0]

    def result(status: Status) -> Result:
        quantities = plan.quantities.tolist()
        lots = sorted(
            (row, items[j].machines[k], quantities[row] if items[j].is_block else count)
            for j, k, count in best
            for row in items[j].rows
        )
        schedule = plan.answer(Lots(*np.array(lots).T))
        return Result.from_assignment(instance, schedule, status=status, nodes=nodes)

    def extend(depth: int, first: int, placed: int, makespan: int, cost: int) -> None:
        """`placed` copies of this item are on the machines before its `first`."""
        nonlocal best, least, nodes
        nodes += 1
        if time.perf_counter() >= end:
            raise TimeoutError
        if depth == len(free):
            best, least = list(current), (makespan, cost)
            if callback:
                callback(as_progress(result(Status.TIME_LIMIT)))
            return
        j = free[depth]
        machines, left = items[j].machines, items[j].copies - placed
        for k in range(first, len(machines)):
            i, before = machines[k], loads[machines[k]]
            for count in range(left if k == len(machines) - 1 else 1, left + 1):
                loads[i] = before + count * durations[j][k]
                reached = max(makespan, loads[i]), cost + count * items[j].costs[k]
                if reached >= least:
                    break
                current.append((j, k, count))
                step = (depth + 1, 0, 0) if count == left else (depth, k + 1, placed + count)
                extend(*step, *reached)
                current.pop()
            loads[i] = before

    try:
        extend(0, 0, 0, max(*loads, due), 0)  # items with one machine add the same cost to all
    except TimeoutError:
        return result(Status.TIME_LIMIT)
    except KeyboardInterrupt:
        return result(Status.INTERRUPTED)
    return result(Status.OPTIMAL)


def _items(plan: Plan, costs: Costs | None) -> list[_Item]:
    wanted, together = np.flatnonzero(plan.quantities), plan.together
    # A part is a row or, where moves are counted, the pieces of a row that start on one machine.
    part_rows = (wanted[costs.rows] if costs else wanted).tolist()
    pieces = costs.copies if costs else plan.quantities[wanted]
    blocks: dict[str | int, list[int]] = {}
    for part, row in enumerate(part_rows):
        blocks.setdefault(together[row] or part if together else part, []).append(part)
    items, schedules = [], 1
    for label, parts in blocks.items():
        rows, is_block = sorted({part_rows[part] for part in parts}), isinstance(label, str)
        machines = np.flatnonzero(plan.table.times[rows].max(axis=0) < math.inf).tolist()
        if not machines:
            raise InputError(
                f"the jobs that stay together with {job_name(plan.table, rows[0])!r} have no "
                "machine that can run them all"
            )
        copies, each = (1, pieces[parts]) if is_block else (int(pieces[parts[0]]), [1])
        prices = (each @ costs.whole[parts])[machines].tolist() if costs else [0] * len(machines)
        items.append(_Item(rows, copies, machines, prices, is_block))
        schedules *= math.comb(copies + len(machines) - 1, min(copies, len(machines) - 1, 30))
        if schedules > MAX_SCHEDULES:
            n, m = plan.shape
            raise InputError(
                f"{n} jobs on {m} machines are too many to enumerate: "
                f"they have more than {MAX_SCHEDULES:,} schedules"
            )
    return items


def _durations(plan: Plan, items: list[_Item]) -> tuple[list[int], list[list[int]], int]:
    """The busy times, a copy's time on each of its machines, and their common denominator."""
    value, quantities = exact_times(plan.table).value, plan.quantities.tolist()

    def duration(item: _Item, i: int) -> Fraction:
        total = value(item.rows[0], i)
        if item.is_block:
            total = sum((quantities[row] * value(row, i) for row in item.rows), Fraction(0))
        return total / plan.speeds[i] if plan.speeds else total

    rows = [[duration(item, i) for i in item.machines] for item in items]
    rows.append([*(plan.busy or [Fraction(0)] * plan.shape[1])])
    denominator = math.lcm(*(time.denominator for row in rows for time in row))
    *durations, busy = ([int(time * denominator) for time in row] for row in rows)
    return busy, durations, denominator
