"""Chooses the targets that the searches are asked about.

A low target leaves little slack, so it is the cheapest to refute, and a schedule found at the
bound is optimal. A high one is the cheapest to meet. Distances are in `pace.step`s.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

from knapbb.model.model import Target
from knapbb.runtime.incumbent import Incumbent
from knapbb.solver.arrays import Floats, T, Working
from knapbb.solver.desk import Answer, Desk
from knapbb.times.exact import Exact

Decide = Callable[[Target], Working[Answer]]

_CLOSE = 16  # a target within this fraction of the gap from the bound is as good as the bound

# Where a heuristic's attempts aim, from the bound (0) to just below the best schedule (1).
_AIMS = (0.0, 0.5, 0.0, 1.0)

_FIRST_SHARE = 0.4  # see `patiently`
_LOWER, _HIGHER, _HIGHEST = 0.8, 1.1, 0.9  # see `homing`


class Span:
    """The targets that are worth asking about at one moment, numbered from 0 up to `count`.

    They run from the bound to just below `top`, which by default is the best makespan. A deadline
    that is not yet met is the only one.
    """

    def __init__(self, best: Incumbent, top: Exact | None = None) -> None:
        self._model, pace = best.model, best.model.pace
        self.low, self.top = best.lower, best.upper if top is None else top
        if best.deadline is not None and self.low < (enough := min(best.enough, self.top)):
            self.low, self.top = pace.before(enough), enough
            self.count = 1
        else:
            self.count = max(1, self.number(self.top))

    def __getitem__(self, k: int) -> Target:
        pace = self._model.pace
        if k >= self.count - 1 and k > 0 and self.top > self.low:
            return self._model.target(pace.before(self.top))
        return self._model.target(self.low + k * pace.step)

    def number(self, time: Exact) -> int:
        """The number of the first target from this time on."""
        return int(-((self.low - time) // self._model.pace.step))

    def at(self, share: float) -> Target:
        """The target this share of the way from the first to the last."""
        return self[self.count if share == 1 else int((self.count - 1) * share + 0.5)]


def shorter(best: Incumbent) -> Target:
    """The highest target whose schedules beat the best. If none can, the bound."""
    upper = best.upper
    return best.model.target(best.model.pace.before(upper) if upper > best.lower else upper)


def at_bound(best: Incumbent) -> Target:
    return Span(best)[0]


def attempts(best: Incumbent) -> Iterator[Target]:
    """A heuristic's targets."""
    return (Span(best).at(aim) for aim in itertools.cycle(_AIMS))


def highest_refuted(
    best: Incumbent, target: Target, refutes: Callable[[Target], Working[bool]]
) -> Working[Target]:
    """How far the argument that refutes `target` reaches: a gallop, and then a bisection."""
    span, stride = Span(best), 1
    low, high = span.number(target.time), span.count
    while high - low > 1:
        if (yield from refutes(trial := span[k := min(low + stride, (low + high) // 2)])):
            low, target, stride = k, trial, 8 * stride
        else:
            high = k
    return target


def while_open(best: Incumbent, target: Target, working: Working[T]) -> Working[T | None]:
    """Work on a target until that ends, or another search decides it."""
    try:
        while best.is_open(target):
            yield next(working)
    except StopIteration as end:
        value: T = end.value
        return value
    return None


def settle(desk: Desk, target: Target, decide: Decide) -> Working[bool]:
    """Ask about one target, report the answer, and say whether the target is now decided."""
    if answer := (yield from while_open(desk.best, target, decide(target))):
        desk.report(target.time, answer)
    yield 1
    return not desk.best.is_open(target)


def from_above(best: Incumbent, refutes: Callable[[Target], Working[bool]]) -> Working[None]:
    """Close in on the highest target that a bound refutes, where each helps it with the next."""
    ceiling = None
    while True:
        span = Span(best, best.enough if ceiling is None else min(best.enough, ceiling))
        if span.low >= span.top or span.count <= Span(best).count // _CLOSE:
            return
        target = span.at(1 if ceiling is None else 2 / 3)
        if not (yield from refutes(target)):
            ceiling = target.time


def near_bound(desk: Desk, decide: Decide, patience: int) -> Working[None]:
    """Decide targets close to the bound. Once one has resisted for `patience`, higher ones get a
    quarter of the work, for the sake of a shorter schedule."""

    def higher(floor: Exact) -> Working[None]:
        while (span := Span(desk.best)).count > (first := max(0, span.number(floor) + 1)):
            target = span[(first + span.count - 1) // 2]
            yield from settle(desk, target, decide)
            floor = floor if desk.best.upper <= target.time else target.time

    while True:
        span = Span(desk.best, desk.best.enough)
        target, credit = span[2 * span.count // _CLOSE], -patience
        others = higher(target.time)
        for work in settle(desk, target, decide):
            yield work
            credit += work
            while credit > 0 and (more := next(others, None)) is not None:
                credit -= 3 * more
                yield more
        if desk.best.is_open(target):
            yield from others
            return


def below(best: Incumbent, target: Target, steps: float) -> Target | None:
    """A target over -`steps` lower than this one, or None if that is below the bound."""
    span = Span(best)
    k = span.number(target.time) + min(-1, int(steps) - 1)
    return span[k] if k >= 0 else None


def admitting(span: Span, base: Target, entries: Floats, growth: float, bisect: bool) -> Target:
    """For a search whose cost grows with the candidates that a target admits: one with about
    `growth` times as many as the bound. `entries` has the steps above `base` that each needs."""
    first = -span.number(base.time)
    low, high = entries.searchsorted([first, first + span.count - 1], side="right").tolist()
    count = math.ceil(low * growth)
    count = min(count, (low + high) // 2) if bisect else count
    return span.at(1) if count >= high else span[max(0, math.ceil(entries[count]) - 1 - first)]


class Gallop:
    """For the tree: gallops up from the bound while roots alone refute, and bisects. Then it
    commits to branching, and gallops on while the trees stay small."""

    def __init__(self, best: Incumbent) -> None:
        self._best = best
        self._stride = self._refuted = 0
        self._ceiling: Exact | None = None  # the least target whose root did not suffice
        self._limit = best.upper  # the least that is too large for a tree
        self._committed = False

    def choose(self) -> Target | None:
        span = self._span()
        if span.low >= span.top:
            return None
        top = span.count if self._ceiling is None else min(span.number(self._ceiling), span.count)
        tolerance = span.count // _CLOSE
        if not self._committed and self._ceiling is not None and top <= tolerance:
            self._committed, self._stride = True, 0
        if self._committed:
            self._stride = max(self._stride, tolerance) if tolerance else 0
            return span[self._stride]
        self._stride = max(self._stride, tolerance // 2)
        return span[min(self._stride, top // 2)]

    def is_probe(self, target: Target) -> bool:
        """Whether to aim lower, rather than fix and branch, if prices do not refute `target`."""
        if self._committed:
            return False
        span = self._span()
        return span.number(target.time) > span.count // _CLOSE

    def refuted(self) -> None:
        self._refuted += 1
        self._stride = 2 * self._stride + (self._refuted > 1 and not self._committed)

    def stalled(self, target: Target) -> None:
        """Prices did not refute it."""
        self._ceiling = target.time

    def overdue(self) -> None:
        """Its tree has grown large, so one nearer to the bound will raise that sooner."""
        self._stride //= 3

    def too_large(self, target: Target) -> None:
        self._limit = target.time

    def branched(self, target: Target) -> None:
        self._committed, self._stride = True, max(0, self._span().number(target.time))

    def _span(self) -> Span:
        return Span(self._best, min(self._best.enough, self._limit))


def patiently(
    desk: Desk, decide: Callable[[float, Target], Working[Answer]], patience: float
) -> Working[None]:
    """Bisect, for a search whose cost rises steeply with the target. One that takes more work than
    `patience` sends it nearer to the bound, with twice as much. It ends if the bound fails."""
    share = _FIRST_SHARE
    while True:
        span = Span(desk.best)
        k = int(span.count * share)
        if (yield from settle(desk, span[k], partial(decide, patience if k else math.inf))):
            share = min(1.5 * share, _FIRST_SHARE)
        elif k:
            share, patience = share / 2, 2 * patience
        else:
            return


def homing(best: Incumbent, distance: float) -> Iterator[Target]:
    """For a heuristic that lands just below its target: first one this far above the bound, then
    a lower one after each that is met, and a higher one after each that is not."""
    steps = distance / float(best.model.pace.step)
    while True:
        span = Span(best)
        yield (target := span[int(steps := min(steps, _HIGHEST * span.count))])
        steps = steps * _LOWER if best.upper <= target.time else steps * _HIGHER + span.count / 100
