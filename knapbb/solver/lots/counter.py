"""Runs the enumeration of counts at one target."""

import numpy as np

from knapbb.certificate.lots import DEEPEST, MOST_MOVES, SLACK_BITS, most_visits
from knapbb.runtime.run import Run
from knapbb.solver.arrays import CALL_COST, SLICE, Ints, Working
from knapbb.solver.desk import Answer
from knapbb.solver.lots.enumeration import FOUND, PAUSED, advance, lay_out, new_space, write_counts
from knapbb.solver.lots.relaxation import Relaxation

_VISIT_COST, _SET_UP_COST, _SET_UP_COST_A_MOVE = 8, 50_000, 100


class Counter:
    """One enumeration at a time, in a space that it keeps. `work` is that of the last."""

    def __init__(self, run: Run) -> None:
        self._run, model = run, run.model
        n, m, self._groups = len(model.lots.copies), model.machines, model.column
        self._space = new_space(n, m, min(n * m, MOST_MOVES), int(model.lots.times.max()), DEEPEST)
        self._state, self._most_visits, self.work = self._space.state[0], most_visits(n, m), 0

    def run(
        self, own: Relaxation, capacity: Ints, patience: float, stage_cost: int | None = None
    ) -> Working[Answer]:
        """A schedule in the answer is in counts.

        With a `stage_cost`, the first k stages may cost only k times that, and nothing is refuted.
        """
        space, state, (capacity, slack) = self._space, self._state, own.trimmed(capacity)
        if slack < 0:
            return Answer(None, own.steps(own.cells[:0]), self._groups)
        shift = max(0, slack.bit_length() - SLACK_BITS)
        slack >>= shift
        cost = np.minimum(own.costs >> shift, slack + 1).astype(np.int64)
        weight = np.array([min(weight >> shift, slack + 1) for weight in own.weights])
        each = slack if stage_cost is None else min(stage_cost >> shift, slack)
        allowance = np.minimum(each * (own.stages + 1), slack)
        cost[cost > allowance] = slack + 1
        self.work, outcome, moves = 0, PAUSED, own.cells[cost <= slack]
        yield _SET_UP_COST + _SET_UP_COST_A_MOVE * len(cost)
        if len(moves) > MOST_MOVES:
            return Answer()
        table = own.ticks, own.copies, capacity, own.home, own.cells
        yield lay_out(*table, cost, allowance, weight, slack, space)
        patience = min(patience, _VISIT_COST * self._most_visits)
        while outcome == PAUSED and self.work < patience:
            outcome = advance(
                space, weight, 1 + int(min(SLICE, patience - self.work)) // _VISIT_COST
            )
            before, self.work = self.work, _VISIT_COST * int(state["visits"])
            self._run.nodes += (self.work - before) // _VISIT_COST
            yield CALL_COST + self.work - before
        if outcome == FOUND:
            write_counts(space, own.home, counts := np.zeros_like(own.ticks))
            return Answer(counts)
        if outcome == PAUSED or state["cuts"] or each < slack:
            return Answer()
        return Answer(None, own.steps(moves), self._groups)
