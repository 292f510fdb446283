"""Cuts a table down to a small one that still shows the same fault."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from knapbb import Instance
from knapbb.instance import exact_times
from knapbb.tables.parsed import Parsed


def shrink(instance: Instance, still_fails: Callable[[Instance], bool], seconds: float) -> Instance:
    """Take the first smaller table that still fails, until none does or the time is up."""
    deadline = time.monotonic() + seconds
    while True:
        for table, machines in _smaller(instance):
            if time.monotonic() > deadline:
                return instance
            if not np.isfinite(table.times).any(axis=1).all():
                continue
            if exact_times(instance).is_flat:
                table = table.on_identical_machines(machines)
            candidate = Instance(table, name=instance.name)
            if still_fails(candidate):
                instance = candidate
                break
        else:
            return instance


def _smaller(instance: Instance) -> Iterator[tuple[Parsed, int]]:
    """Fewer jobs or machines, in large cuts first; then smaller numbers.

    Gives the stored columns, with every digit, and the number of machines.
    """
    table, (n, m) = exact_times(instance), instance.shape

    def without(cut: slice, axis: int) -> Parsed:
        long = None if table.stored_long is None else np.delete(table.stored_long, cut, axis)
        return Parsed(np.delete(table.stored, cut, axis), long)

    for cut in _cuts(n):
        yield without(cut, 0), m
    for cut in _cuts(m):
        fewer = m - len(range(m)[cut])
        if not table.is_flat:
            yield without(cut, 1), fewer
        elif cut.start == 0:  # it is all the same which identical machines go
            yield Parsed(table.stored, table.stored_long), fewer
    for divisor in (1, 1000, 10, 2):
        coarser = np.ceil(table.stored / divisor)
        if not np.array_equal(coarser, table.stored):
            yield Parsed(coarser), m


def _cuts(length: int) -> Iterator[slice]:
    """Halves, then quarters, and so on."""
    size = length // 2
    while size:
        yield from (slice(start, start + size) for start in range(0, length, size))
        size //= 2
