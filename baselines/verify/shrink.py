"""Cuts a table down to a small one that still shows the same fault."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from knapbb import Instance

Times = NDArray[np.float64]


def shrink(instance: Instance, still_fails: Callable[[Instance], bool], seconds: float) -> Instance:
    """Take the first smaller table that still fails, until none does or the time is up."""
    deadline = time.monotonic() + seconds
    while True:
        for times in _smaller(instance.times):
            if time.monotonic() > deadline:
                return instance
            if not np.isfinite(times).any(axis=1).all():
                continue
            candidate = Instance(times, name=instance.name, rows="jobs")
            if still_fails(candidate):
                instance = candidate
                break
        else:
            return instance


def _smaller(times: Times) -> Iterator[Times]:
    """Fewer jobs or machines, in large cuts first; then smaller numbers."""
    for axis, length in enumerate(times.shape):
        cut = length // 2
        while cut:
            for start in range(0, length, cut):
                yield np.delete(times, slice(start, start + cut), axis)
            cut //= 2
    for divisor in (1, 1000, 10, 2):
        coarser = np.ceil(times / divisor)
        if not np.array_equal(coarser, times):
            yield coarser
