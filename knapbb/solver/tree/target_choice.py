"""Chooses the tree's targets."""

from knapbb.model.model import Target
from knapbb.runtime.incumbent import Incumbent
from knapbb.solver.targets import CLOSE, OpenTargets
from knapbb.times.exact import Exact

_CLOSE_IN_COSTS, _STRIDE = 64, 4  # see `_tolerance`


class TargetChoice:
    """Chooses the tree's next target from the outcomes of the earlier ones.

    While roots alone refute the targets, the distance from the bound doubles. After a root has
    failed, the choice bisects below that target. Once that leads close to the bound, the tree is
    *committed* to branching, and the distance doubles again for as long as the trees stay small.
    """

    def __init__(self, best: Incumbent) -> None:
        self._best = best
        self._stride = self._refuted = 0
        self._ceiling: Exact | None = None  # the least target whose root did not suffice
        self._limit = best.upper  # the least that is too large for a tree
        self._committed = False
        self._first_bound, self._first_branching = best.lower, best.upper  # the bound at the time

    def choose(self) -> Target | None:
        """Return the next target, or None if no open target is small enough for a tree."""
        targets = self._open_targets()
        if targets.low >= targets.top:
            return None
        top = targets.count
        if self._ceiling is not None:
            top = min(top, targets.number(self._ceiling))
        tolerance = self._tolerance(targets)
        if not self._committed and self._ceiling is not None and top <= tolerance:
            self._committed, self._stride = True, 0
        if self._committed:
            is_steady = self._best.model.counts_cost or not tolerance
            self._stride = tolerance if is_steady else max(self._stride, tolerance)
            return targets[self._stride]
        self._stride = max(self._stride, tolerance // 2)
        return targets[min(self._stride, top // 2)]

    def is_probe(self, target: Target) -> bool:
        """Return whether to aim lower, and not to branch, if prices do not refute the target."""
        if self._committed:
            return False
        targets = self._open_targets()
        return targets.number(target.value) > self._tolerance(targets)

    def refuted(self) -> None:
        """Note that the last target was refuted, so that the next is further from the bound."""
        self._refuted += 1
        self._stride = 2 * self._stride + (self._refuted > 1 and not self._committed)

    def stalled(self, target: Target) -> None:
        """Note that prices alone did not refute the target."""
        self._ceiling = target.value

    def overdue(self) -> None:
        """Note that the tree has grown large. A lower target will raise the bound sooner."""
        self._stride //= 3

    def too_large(self, target: Target) -> None:
        """Note that the target leaves too many pairs for a tree, as all higher ones do."""
        self._limit = target.value

    def branched(self, target: Target) -> None:
        """Note that the root of this target has branched."""
        self._first_branching = min(self._first_branching, self._best.lower)
        self._committed, self._stride = True, max(0, self._open_targets().number(target.value))

    def _tolerance(self, targets: OpenTargets) -> int:
        """Return the number of targets above the bound that are hardly worse than the bound.

        The best cost so far is often far too high, so there the measure is how far the bound has
        risen. What trees have added counts for more, since their size grows steeply with it.
        """
        if not self._best.model.counts_cost:
            return targets.count // CLOSE
        risen_by_roots = min(targets.low, self._first_branching) - self._first_bound
        risen_by_trees = targets.low - self._first_branching
        tolerance = max(risen_by_roots // _CLOSE_IN_COSTS, risen_by_trees // _STRIDE)
        return min(int(tolerance), targets.count)

    def _open_targets(self) -> OpenTargets:
        return OpenTargets(self._best, min(self._best.stopping_bound, self._limit))
