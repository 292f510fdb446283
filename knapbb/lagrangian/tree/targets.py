"""Chooses the makespan that the tree search tries to refute next."""

_CLOSE = 16  # a target within this fraction of the gap from the bound is as good as the bound


class Targets:
    """Gallops up from the lower bound while roots alone refute, bisects, then commits to a tree.

    A lower target leaves less slack, so it is much cheaper to decide. With a gap of a few ticks
    the target is the lower bound itself: a schedule found there is optimal. On a small table the
    first schedule is often optimal, so a `hopeful` search first asks the root for a proof of that.
    """

    def __init__(self, hopeful: bool) -> None:
        self._hopeful = hopeful
        self._stride = 0
        self._refuted = 0
        self._ceiling: int | None = None  # the least target whose root did not suffice
        self._committed = False

    def choose(self, lower: int, upper: int) -> int:
        """The next target, from `lower` to `upper` - 1."""
        if self._hopeful:
            self._hopeful = False
            return upper - 1
        tolerance = (upper - lower) // _CLOSE
        if self._ceiling is not None and self._ceiling - lower <= tolerance:
            self._committed = True
        if self._committed:
            self._stride = max(self._stride, tolerance) if tolerance else 0
            return min(lower + self._stride, upper - 1)
        top = upper if self._ceiling is None else min(self._ceiling, upper)
        self._stride = max(self._stride, tolerance // 2)
        return lower + min(self._stride, (top - lower) // 2)

    def refuted(self) -> None:
        """Note that the last target is out of reach."""
        self._refuted += 1
        self._stride = 2 * self._stride + (self._refuted > 1 and not self._committed)

    def is_probe(self, target: int, lower: int, upper: int) -> bool:
        """Whether to aim lower, rather than fix and branch, if prices do not refute `target`."""
        return not self._committed and target - lower > (upper - lower) // _CLOSE

    def stalled(self, target: int) -> None:
        """Note that prices did not refute `target`."""
        self._ceiling = target

    def commit(self, stride: int) -> None:
        """Note that a tree has branched, this far above the lower bound."""
        self._committed, self._stride = True, stride
