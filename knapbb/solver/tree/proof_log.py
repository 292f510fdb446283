"""Turns the tree's log into the steps of a certificate."""

from collections.abc import Iterator

import numpy as np

from knapbb.certificate.writer import (
    assume_step,
    bare_step,
    changed_step,
    cores_step,
    priced_step,
    with_cost_bits,
)
from knapbb.solver.arrays import Ints
from knapbb.solver.tree.depth_first import LOG_ASSUME, LOG_CLOSE, LOG_CORES, LOG_COUNT, LOG_FIX

_LARGE = 1 << 31  # too large for a scale, or for the sum of a step's prices


def log_steps(log: Ints, jobs: int) -> Iterator[str]:
    """Yield the certificate's steps for the log of a tree with this many jobs."""
    at, last = 0, np.zeros(jobs, np.int64)
    while at < len(log):
        kind, first, second = log[at : at + 3].tolist()
        at += 3
        if kind == LOG_ASSUME:
            yield assume_step(first, second)
        elif kind in (LOG_CLOSE, LOG_COUNT):
            yield bare_step("refuted" if kind == LOG_CLOSE else "count")
        else:
            bits, prices = log.item(at), log[at + 1 : at + 1 + jobs]
            at += 1 + jobs
            if kind == LOG_CORES:
                last, tops = prices.clip(0), log[at : at + 3 * second].tolist()
                step = cores_step(first, last.tolist(), tops[::3], tops[1::3], tops[2::3])
                at += len(tops)
            else:
                step, last = _shortest("fix" if kind == LOG_FIX else "prune", first, prices, last)
            yield with_cost_bits(step, bits) if bits else step


def _shortest(rule: str, shift: int, prices: Ints, last: Ints) -> tuple[str, Ints]:
    """Return the step for these prices, and the prices that the checker will read from it.

    If possible, the step gives only the changes from the `last` prices, which is shorter. The
    checker ignores a placed job's price, so that price is left as it was, which is a good guess for
    later steps.
    """
    known = (prices >= 0) & (last > 0)
    if before := int(last @ known):
        scale = (int(prices @ known) << 16) // before
        guess = last * min(scale, _LARGE) >> 16
        read = np.where(prices < 0, guess, prices)
        if max(scale, read.sum()) < _LARGE:
            return changed_step(rule, shift, scale, read - guess), read
    read = prices.clip(0)
    return priced_step(rule, shift, read.tolist()), read
