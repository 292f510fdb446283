"""Follows the real search one round at a time, and tells it in the paper's terms."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from knapbb.errors import InputError
from knapbb.paper import search as tree
from knapbb.paper.candidates import ADDED, AGE, JOB, MACHINE, VALUE, Candidates, peek
from knapbb.paper.multipliers import Ascent
from knapbb.paper.narration import Round, variable
from knapbb.paper.node import Floats, Node
from knapbb.paper.state import BRANCH, NODES, OPEN, OUTCOME, SEPARATE, SOLVE_AGAIN, UPPER, Search
from knapbb.paper.surrogate import Knapsack
from knapbb.result import shown
from knapbb.runtime.run import Run

MOST_CELLS = 500  # as in the paper's largest tables; beyond that, no line could be read
MOST_NODES = 200  # about a thousand lines


def new_trace(run: Run, trace: Any) -> "Trace | None":
    """From the keyword: False, True for standard error, or a function that takes each line."""
    if not isinstance(trace, bool | np.bool_) and not callable(trace):
        raise InputError(f"trace must be True, False or a function of a line, not {trace!r}")
    if not callable(trace) and not trace:
        return None
    n, m = run.model.instance.shape
    if n * m > MOST_CELLS:
        raise InputError(
            f"a trace is for tables of at most {MOST_CELLS} times, "
            f"and this one has {n} jobs on {m} machines"
        )
    return Trace(run, trace if callable(trace) else functools.partial(print, file=sys.stderr))


class Trace:
    """Writes the lines of one run. Nodes are numbered in the order in which they are taken."""

    def __init__(self, run: Run, write: Callable[[str], object]) -> None:
        self._run, self._write = run, write
        self._parents: dict[int, int] = {}  # of each waiting problem, by its age
        self._heading = ""  # of the problem in hand; a root has none
        self._setting: list[str] = []  # the bottleneck and the multipliers last shown
        self._shown = 0  # the number of the last node
        self.multipliers: Floats | None = None  # of the root, which the driver keeps up to date

    def _begin(self) -> None:
        """Tell what came before the first node, which may have been the whole run."""
        if self._shown:
            return
        run = self._run
        units = "" if run.model.unit == 1 else f", in units of {shown(run.model.unit)}"
        self._write(f"t(i,j){units}, with a row for each processor i and a column for each job j:")
        width = len(str(run.model.table.max())) + 2
        for row in run.model.table.T.tolist():
            self._write("".join(f"{time if time >= 0 else '-':>{width}}" for time in row))
        places = " ".join(str(i + 1) for i in run.best.schedule.machines)
        self._write(f"Step 0: makespan {run.best.upper}, with the jobs on processors {places}.")
        if self.multipliers is not None:
            self._write(f"Multipliers: {' '.join(f'{u:.3f}' for u in self.multipliers)}.")
        self._write(f"No makespan is below {run.best.lower}.")

    def end(self) -> None:
        """Why the run is over."""
        self._begin()
        nodes, best = self._run.nodes, self._run.best
        proof = "is optimal" if best.lower >= best.upper else f"has the lower bound {best.lower}"
        self._write(f"Stop after {nodes} node{'s' * (nodes != 1)}: makespan {best.upper} {proof}.")

    def run(
        self,
        search: Search,
        node: Node,
        knapsack: Knapsack,
        ascent: Ascent,
        waiting: Candidates,
        rounds: int,
    ) -> bool:
        """Do just what `search.run` does, and tell each round."""
        self._begin()
        state, upper = search.state, int(search.state[UPPER])
        for done in range(rounds):
            if self._shown > MOST_NODES:
                return tree.run(search, node, knapsack, ascent, waiting, rounds - done)
            number, first_age = int(state[NODES]), int(waiting.sizes[ADDED])
            if not state[OPEN] and (row := peek(waiting)) is not None:
                number += 1
                self._heading = _child(self._parents.pop(row[AGE]), *row[[MACHINE, JOB, VALUE]])
            search.notes[:] = np.nan
            if tree.run(search, node, knapsack, ascent, waiting, 1):
                self._heading = ""
                return True
            self._tell(number, Round(search, node, knapsack, upper))
            self._parents.update(dict.fromkeys(range(first_age, waiting.sizes[ADDED]), number))
            if search.notes[OUTCOME] == SEPARATE:
                self._heading = _child(number, *search.notes[BRANCH : BRANCH + 3])
            elif search.notes[OUTCOME] == SOLVE_AGAIN:
                self._heading = ", again"
            if state[UPPER] < upper:
                break
        return False

    def _tell(self, number: int, round_: Round) -> None:
        self._shown = number
        if number > MOST_NODES:
            self._write(f"The trace ends after {MOST_NODES} nodes. The search goes on.")
            return
        self._write(f"Node {number}{self._heading or ': a root'}")
        setting = round_.setting()
        changed = [line for line in setting if line not in self._setting]
        self._setting = setting or self._setting
        for line in (*changed, *round_.steps()):
            self._write(f"  {line}")


def _child(parent: int, i: float, j: float, value: float) -> str:
    return f": node {parent} with {variable(i, j)} = {value:.0f}"
