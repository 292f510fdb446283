"""Runs the window search: lists once for a range of targets, then decides one after another."""

import math

import numpy as np

from knapbb.model.model import Target
from knapbb.solver import targets
from knapbb.solver.arrays import Ints, Working
from knapbb.solver.bounds.surrogate import find_surrogate
from knapbb.solver.desk import Desk
from knapbb.solver.partitioning.exchanges import new_exchanges
from knapbb.solver.partitioning.steps import MOST_SETS, decide, list_window
from knapbb.solver.partitioning.windows import BITS, Windows

_MOST_WORK = 1 << 38  # well within what the checker allows one step

# Sets to keep in the first listing: more where listing again would cost more.
_FEWEST_SETS, _HALVES_A_SET = 4096, 512
_MORE_SETS = 4

# The next target admits this many times the sets of the last. A search grows with a high power of
# their number, so the steps are short.
_STEP = 1.4
_LONG_DESCENT = 4  # schedules found in a row, after which every other target bisects


def search(desk: Desk) -> Working[None]:
    spent = 0
    for work in _WindowSearch(desk).run():
        yield work
        if (spent := spent + work) > _MOST_WORK:
            return


class _WindowSearch:
    def __init__(self, desk: Desk) -> None:
        model, self._desk = desk.model, desk
        ticks, top = model.table, model.pace.capacities(desk.best.upper)
        ranks, weights = (
            np.where(ticks < 0, 1 << BITS, ticks),
            find_surrogate(desk.run, ticks, top)[0],
        )
        self._windows = Windows(ticks, ranks, model.kinds, top, weights)
        self._growth = model.pace.speed * float(model.pace.step)  # of capacities, by target

    def run(self) -> Working[None]:
        best, (n, m) = self._desk.best, self._desk.model.table.shape
        # A machine takes about one job in m, and its halves are about as many as such choices.
        halves = math.comb(n // 2, min(n // 4, n // m))
        most = min(MOST_SETS, max(_FEWEST_SETS, halves // _HALVES_A_SET))

        def lower(sets: Ints, target: Target) -> Target | None:
            entries = self._windows.entries(sets, target.capacity, self._growth)
            return targets.below(best, target, np.partition(entries, most // 2)[most // 2])

        while most <= MOST_SETS:
            highest = targets.Span(best, best.enough).at(1)
            if listed := (yield from list_window(self._windows, highest, most, lower)):
                yield from self._close_in(*listed)
            most *= _MORE_SETS

    def _close_in(self, sets: Ints, top: Target) -> Working[None]:
        """Decide targets up to `top`, rising until a schedule is found and then falling."""
        desk, best, windows = self._desk, self._desk.best, self._windows
        exchanges, base = new_exchanges(windows, 0), targets.at_bound(best)
        entries = np.sort(windows.entries(sets, base.capacity, self._growth))
        descent, above = 0, desk.model.pace.after(top.time)
        while (span := targets.Span(best, min(above, best.enough))).low < span.top:
            bisect = descent >= _LONG_DESCENT and descent % 2 == 0
            target = targets.admitting(span, base, entries, _STEP, bisect)
            admitted = sets.compress(windows.admits(sets, target.capacity), 1)
            answer = yield from decide(desk.run, windows, exchanges, admitted, target.capacity)
            desk.report(target.time, answer)
            descent = 0 if answer.schedule is None else descent + 1
