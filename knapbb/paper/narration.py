"""One round of the search in words, from the notes that its steps left.

Values are those of the paper: Z is the time taken off the bottleneck, T less its load, and is
maximised. Processors and jobs count from 1.
"""

import math
from collections.abc import Iterator

from knapbb.paper import state as at
from knapbb.paper.node import WEIGHT_BITS, Node
from knapbb.paper.reformulation import total_times
from knapbb.paper.surrogate import ITEMS, Knapsack


def variable(i: float, j: float) -> str:
    """The paper's name for job j on machine i."""
    return f"x({i + 1:.0f},{j + 1:.0f})"


class Round:
    """A round that began with the incumbent `upper`. A step that it did not reach left NaN."""

    def __init__(self, search: at.Search, node: Node, knapsack: Knapsack, upper: int) -> None:
        self._search, self._node, self._knapsack, self._upper = search, node, knapsack, upper
        self._notes: list[float] = search.notes.tolist()
        self._b = int(self._notes[at.BOTTLENECK]) if self._reached(at.BOTTLENECK) else 0
        self._total = int(total_times(node.ticks)[self._b])

    def setting(self) -> list[str]:
        """The bottleneck and the surrogate's multipliers, if the round came to use them."""
        if not self._reached(at.LOAD):
            return []
        shares = enumerate(self._knapsack.weights / 2**WEIGHT_BITS)
        weights = ", ".join(f"w({i + 1}) = {w:.3f}" for i, w in shares if i != self._b)
        return [
            f"(P1) has the bottleneck {self._b + 1}: T = {self._total}, and Z = T - its load.",
            f"(P2) has the multipliers {weights}.",
        ]

    def steps(self) -> Iterator[str]:
        """A line for each step that was taken."""
        notes, outcome = self._notes, self._notes[at.OUTCOME]
        yield from self._fixed("The load limit fixes", at.ENTERED, at.LIMITED)
        if math.isfinite(notes[at.LOAD]):
            yield f"Step 2: Z_r = {self._z(notes[at.LOAD])}, against Z* = {self._z(self._upper)}."
            yield f"  X_r: {self._solution()}"
        if self._reached(at.MAKESPAN):
            yield from self._feasibility()
        if self._reached(at.PENALTY):
            yield self._penalty()
        yield from self._fixed("Reduced costs fix", at.LIMITED, at.REDUCED)
        if outcome == at.SEPARATE:
            yield from self._branch()
        elif outcome != at.SOLVE_AGAIN:
            yield f"Fathomed: {self._reason()}."

    def _reached(self, place: int) -> bool:
        return not math.isnan(self._notes[place])

    def _z(self, load: float) -> str:
        return _number(self._total - load) if math.isfinite(load) else "no solution"

    def _fixed(self, cause: str, start: int, end: int) -> Iterator[str]:
        """The pairs that the trail holds between two notes. The newest lies nearest those left."""
        node, choices, pairs = self._node, self._node.choices.copy(), []
        if not self._reached(end):
            return
        for place in reversed(range(int(self._notes[start]), node.removals[0])):
            j = int(node.trail[place])
            if place < self._notes[end]:
                pairs.append((int(node.options[j, choices[j]]), j))
            choices[j] += 1
        if pairs:
            yield f"{cause} at 0: {', '.join(variable(*pair) for pair in sorted(pairs))}."

    def _solution(self) -> str:
        knapsack, fraction = self._knapsack, self._notes[at.FRACTION]
        staying = knapsack.order[int(self._notes[at.TAKEN]) : knapsack.totals[ITEMS]].tolist()
        machines = enumerate(knapsack.machine.tolist())
        ones = [variable(i, j) for j, i in machines if i != self._b and j not in staying]
        parts = [" = ".join([*ones, "1"])] if ones else []
        if fraction:
            parts.append(f"{variable(knapsack.machine[staying[0]], staying[0])} = {fraction:.3g}")
        return ", ".join(parts) or "all 0"

    def _feasibility(self) -> Iterator[str]:
        makespan = int(self._notes[at.MAKESPAN])
        what = "X_r, rounded down," if self._notes[at.FRACTION] else "X_r, which is whole,"
        verdict = "breaks (2)" if makespan < 0 else "is a schedule"
        yield f"Step 4: {what} {verdict}: the loads are {' '.join(map(str, self._search.loads))}."
        if 0 <= makespan < self._upper:
            yield f"Step 8: a new incumbent, with makespan {makespan} and Z* = {self._z(makespan)}."

    def _penalty(self) -> str:
        row, penalty = int(self._notes[at.ROW]), self._notes[at.PENALTY]
        if row == self._b:
            return "Step 5: X_r violates no row of (2)."
        return (
            f"Step 5: a pivot on row {row + 1} of (2) gives the penalty {_number(penalty)}, "
            f"so Z <= {self._z(self._notes[at.LOAD] + penalty)}."
        )

    def _branch(self) -> Iterator[str]:
        notes = self._notes
        if self._reached(at.TOP):
            top, bottom = (variable(*notes[place : place + 2]) for place in (at.TOP, at.BOTTOM))
            first, second = (self._z(notes[place + 2]) for place in (at.TOP, at.BOTTOM))
            yield f"Step 6: Z' = {first} with {top} = 0; Z'' = {second} with {bottom} = 1."
        i, j, value = notes[at.BRANCH : at.BRANCH + 3]
        yield f"Step 7: separate on {variable(i, j)}, first at {value:.0f}."

    def _reason(self) -> str:
        outcome, load = self._notes[at.OUTCOME], self._notes[at.LOAD]
        bound = self._search.state[at.BOUND]
        if outcome == at.BY_PARENT:
            return f"it is already known to hold no makespan below {bound}"
        if outcome == at.BY_LOAD:
            return f"the jobs fixed on one processor take {bound}"
        if outcome == at.BY_CAPACITY:
            return "without the room that no schedule can fill, the jobs do not fit"
        if outcome != at.INFEASIBLE:
            step = 5 if outcome == at.BY_PENALTY else 3
            return f"in step {step}, no whole Z within the bound exceeds Z*"
        if math.isnan(load):
            return f"processor {self._b + 1} cannot reach the bound {bound}, so is no bottleneck"
        return "in step 3, CP_r has no solution" if math.isinf(load) else "no variable is free"


def _number(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}".rstrip("0").rstrip(".")
