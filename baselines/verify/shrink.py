"""Cuts a plan down to a small one that still shows the same fault."""

import math
import time
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from baselines.plan import TERMS, Plan
from baselines.work import Work
from knapbb import InputError, Instance
from knapbb.instance import exact_times
from knapbb.tables.parsed import Parsed


def shrink(plan: Plan, still_fails: Callable[[Plan], bool], seconds: float) -> Plan:
    """Take the first smaller plan that still fails, until none does or the time is up."""
    deadline = time.monotonic() + seconds
    while True:
        for times, machines, changes in _smaller(plan):
            if time.monotonic() > deadline:
                return plan
            if exact_times(plan.table).is_flat:
                times = times.on_identical_machines(machines)
            try:
                candidate = plan._replace(table=Instance(times, name=plan.table.name), **changes)
                if not candidate.shape[0]:
                    continue
                Work(candidate)  # refuses a group that is left without a machine
            except InputError:
                continue
            if still_fails(candidate):
                plan = candidate
                break
        else:
            return plan


def _smaller(plan: Plan) -> Iterator[tuple[Parsed, int, dict]]:
    """Fewer terms; fewer rows or machines, in large cuts first; then smaller numbers.

    Gives the stored columns, with every digit, the number of machines, and the terms that change.
    """
    table, (n, m) = exact_times(plan.table), plan.table.shape
    same = Parsed(table.stored, table.stored_long)
    given = {term: value for term in TERMS if (value := getattr(plan, term)) is not None}

    def without(cut: slice, axis: int) -> Parsed:
        long = None if table.stored_long is None else np.delete(table.stored_long, cut, axis)
        return Parsed(np.delete(table.stored, cut, axis), long)

    def left_of(cut: slice, *terms: str) -> dict:
        return {t: [*given[t][: cut.start], *given[t][cut.stop :]] for t in terms if t in given}

    for term in given:
        if not (plan.fewest and term == "deadline"):
            yield same, m, {term: None}
    for cut in _cuts(n):
        yield without(cut, 0), m, left_of(cut, "quantity", "together")
    for cut in _cuts(m):
        fewer, changes = m - len(range(m)[cut]), left_of(cut, "speeds", "busy")
        if not table.is_flat:
            yield without(cut, 1), fewer, changes
        elif cut.start == 0 or changes:  # it is all the same which identical machines go
            yield same, fewer, changes
    for term in ("quantity", "speeds", "busy"):
        values = [*given.get(term, ())]
        for k, value in enumerate(values):
            for less in (value // 2, math.ceil(value) - 1):
                if (term == "speeds") <= less < value:
                    yield same, m, {term: [*values[:k], type(value)(less), *values[k + 1 :]]}
    for divisor in (1, 1000, 10, 2):
        coarser = np.ceil(table.stored / divisor)
        if not np.array_equal(coarser, table.stored):
            busy = plan.busy and [Fraction(math.ceil(time / divisor)) for time in plan.busy]
            deadline = plan.deadline and Fraction(math.ceil(plan.deadline / divisor))
            yield Parsed(coarser), m, {"busy": busy, "deadline": deadline}


def _cuts(length: int) -> Iterator[slice]:
    """Halves, then quarters, and so on."""
    size = length // 2
    while size:
        yield from (slice(start, start + size) for start in range(0, length, size))
        size //= 2
