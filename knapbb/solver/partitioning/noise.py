"""Ends a run on measured times once its gap is mere noise, unless a gap was given."""

from fractions import Fraction

import numpy as np

from knapbb.instance import row_times
from knapbb.runtime.run import GAP_NOT_GIVEN
from knapbb.solver.arrays import Working
from knapbb.solver.desk import Desk
from knapbb.times.grid import most_ticks

_NOISE = Fraction(1, 10**6)  # no measurement repeats to within this share
_EFFORT = 12_000_000  # turns: about a tenth of a second, in which most small tables are settled
_REMARK = (
    "Stopped early: the times have more than {} digits, and the makespan is within a millionth of "
    "the best possible. Set the gap to 0 to search on."
)


def search(desk: Desk) -> Working[None]:
    run, best, times = desk.run, desk.best, row_times(desk.model.instance).stored
    if run.gap is not GAP_NOT_GIVEN or best.deadline is not None or (times == np.rint(times)).all():
        return
    while best.lower < (best.upper + desk.model.doubt) * (1 - _NOISE):
        yield desk.rest()
    enough = run.work + _EFFORT
    while run.work < enough:
        yield desk.rest()
    digits = len(str(most_ticks(desk.model.jobs))) - 1
    run.stats |= {"remark": _REMARK.format(digits), "stopped_early": True}
    best.accept_gap(_NOISE)
