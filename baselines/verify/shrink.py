"""Cuts a plan down to a small one that still shows the same fault."""

import math
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from baselines.plan import Plan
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
    given = {term: value for term, value in plan.keywords.items() if term != "machines"}
    row_of_piece = np.repeat(np.arange(n), plan.quantities) if plan.start else np.arange(0)

    def without(cut: slice, axis: int) -> Parsed:
        long = None if table.stored_long is None else np.delete(table.stored_long, cut, axis)
        return Parsed(np.delete(table.stored, cut, axis), long)

    def left_of(cut: slice, *terms: str) -> dict:
        return {t: [*given[t][: cut.start], *given[t][cut.stop :]] for t in terms if t in given}

    def costs_without(cut: slice, axis: int) -> dict:
        return {"cost": np.delete(plan.cost, cut, axis)} if np.ndim(plan.cost) else {}

    def start_without(pieces: Any) -> dict:
        return {"start": np.delete(plan.start, pieces).tolist()} if plan.start else {}

    for term in given:
        if not (plan.fewest and term == "deadline"):
            yield same, m, {term: None} | ({"start": None} if term == "quantity" else {})
    for cut in _cuts(n):
        changes = left_of(cut, "quantity", "together") | costs_without(cut, 0)
        yield without(cut, 0), m, changes | start_without(np.isin(row_of_piece, range(n)[cut]))
    for cut in _cuts(m):
        fewer = m - len(range(m)[cut])
        changes = left_of(cut, "speeds", "busy", "rates") | costs_without(cut, 1)
        if plan.start:  # a piece whose machine goes starts on the first one
            kept = {i: k for k, i in enumerate(np.delete(range(m), cut).tolist())}
            changes["start"] = [kept.get(i, 0) for i in plan.start]
        if not table.is_flat:
            yield without(cut, 1), fewer, changes
        elif cut.start == 0 or changes:  # it is all the same which identical machines go
            yield same, fewer, changes
    for term in ("quantity", "speeds", "busy", "rates"):
        values = [*given.get(term, ())]
        for k, value in enumerate(values):
            for less in (value // 2, math.ceil(value) - 1):
                if (term == "speeds") <= less < value:
                    changes = {term: [*values[:k], type(value)(less), *values[k + 1 :]]}
                    if term == "quantity":
                        changes |= start_without(np.flatnonzero(row_of_piece == k)[less:])
                    yield same, m, changes
    for divisor in (1, 1000, 10, 2):
        coarser = np.ceil(table.stored / divisor)
        if not np.array_equal(coarser, table.stored):
            busy = plan.busy and [Fraction(math.ceil(time / divisor)) for time in plan.busy]
            deadline = plan.deadline and Fraction(math.ceil(plan.deadline / divisor))
            yield Parsed(coarser), m, {"busy": busy, "deadline": deadline}
        if np.ndim(plan.cost) and (plan.cost // divisor != plan.cost).any():
            yield same, m, {"cost": plan.cost // divisor}


def _cuts(length: int) -> Iterator[slice]:
    """Halves, then quarters, and so on."""
    size = length // 2
    while size:
        yield from (slice(start, start + size) for start in range(0, length, size))
        size //= 2
