"""Runs the window search: lists once for a range of targets, then decides one after another."""

import math
from collections.abc import Iterator

import numpy as np

from knapbb.certificate.writer import bare_step
from knapbb.lagrangian.arrays import Floats, Ints
from knapbb.lagrangian.bounds.surrogate import surrogate_bound
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.window.cover import SET_COST
from knapbb.lagrangian.window.exchanges import new_exchanges
from knapbb.lagrangian.window.steps import MOST_SETS, decide, list_window
from knapbb.lagrangian.window.windows import BITS, Windows
from knapbb.runtime.incumbent import Incumbent

# Shares of a turn. Where machines are alike, no bound tells them apart. If schedules are also too
# few for one to be perfectly even, then nothing but this search can end the run.
_ONLY_HOPE, _ALIKE, _UNLIKE = 40.0, 4.0, 0.25
_MOST_WORK = 1 << 38  # well within what the checker allows one step

# Sets to keep in the first listing: more where listing again would cost more.
_FEWEST_SETS, _HALVES_A_SET = 4096, 512
_MORE_SETS = 4

# The next target admits this many times the sets of the last. A search grows with a high power of
# their number, so the steps are short once it costs more than preparing the sets.
_LEAP, _STEP = 4.0, 1.4
_FIRST_SETS = 256
_LONG_DESCENT = 4  # schedules found in a row, after which every other target bisects


class WindowSearch:
    """Raises the bound and finds schedules."""

    def __init__(self, best: Incumbent, proof: Proof | None, few_schedules: bool = True) -> None:
        self._best, self._proof = best, proof
        ranks = np.where(best.ticks < 0, 1 << BITS, best.ticks)
        weights = surrogate_bound(best).weights
        self._windows = windows = Windows(best.ticks, ranks, best.upper, weights)
        self._credit = self._work = 0
        self._steps = self._run() if sum(windows.ticks.shape) <= BITS else iter(())
        self._share = (_ONLY_HOPE if few_schedules else _ALIKE) if windows.are_alike() else _UNLIKE

    def take_turn(self, turn: int, spare: int) -> int:
        self._credit += int(turn * self._share)
        while self._credit > 0 and self._work < _MOST_WORK and not self._best.should_stop():
            work = next(self._steps, _MOST_WORK)
            self._credit, self._work = self._credit - work, self._work + work
        return spare

    def _run(self) -> Iterator[int]:
        best, windows = self._best, self._windows
        n, m = best.ticks.shape
        # A machine takes about one job in m, and its halves are about as many as such choices.
        halves = math.comb(n // 2, min(n // 4, n // m))
        most = min(MOST_SETS, max(_FEWEST_SETS, halves // _HALVES_A_SET))
        while most <= MOST_SETS:
            sets, top = yield from list_window(
                windows, best.lower, best.sufficient_bound() - 1, most
            )
            yield from self._close_in(sets, top)
            most *= _MORE_SETS

    def _close_in(self, sets: Ints, top: int) -> Iterator[int]:
        """Decide targets up to `top`, rising until a schedule is found and then falling."""
        best, windows, base = self._best, self._windows, self._best.lower
        exchanges = new_exchanges(windows, 0)
        entries = np.sort(windows.entries(sets, base))
        growth, descent = _LEAP, 0
        while best.lower <= (highest := min(top, best.sufficient_bound() - 1)):
            bisect = descent >= _LONG_DESCENT and descent % 2 == 0
            target = base + _choose(entries, best.lower - base, highest - base, growth, bisect)
            admitted = sets.compress(windows.admits(sets, target), axis=1)
            before = self._work
            outcome = yield from decide(best, windows, exchanges, admitted, target)
            if isinstance(outcome, str):
                self._refuted(target, outcome)
                descent = 0
            else:
                best.offer(outcome)
                descent += 1
            if self._work - before > 2 * SET_COST * max(admitted.shape[1], _FEWEST_SETS):
                growth = _STEP

    def _refuted(self, target: int, step: str) -> None:
        if self._proof:
            steps = [step, bare_step("refuted")]
            self._proof.keep_steps(target + 1, lambda: steps, self._windows.groups)
        self._best.raise_bound(target + 1)


def _choose(entries: Floats, lowest: int, highest: int, growth: float, bisect: bool) -> int:
    """A target in this range, just short of the entry of one more set."""
    fewest, most = entries.searchsorted([lowest, highest], side="right").tolist()
    count = max(_FIRST_SETS, int(fewest * growth))
    if bisect:
        count = min(count, (fewest + most) // 2)
    if count >= most:
        return highest
    return min(max(lowest, math.ceil(entries[count]) - 1), highest)
