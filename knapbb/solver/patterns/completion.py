"""Bin completion, for identical machines at a target that the pattern LP leaves open.

Each node picks a job, and tries every way to fill that job's machine that the root's prices allow.
The LP of the other jobs refutes most of them. If a schedule exists, then so does one in which that
machine is full, so no other pattern needs trying.
"""

import numpy as np

from knapbb.certificate.completion import MOST_WORK
from knapbb.certificate.writer import fill_step, fit_step
from knapbb.model.classes import MergedClasses
from knapbb.model.model import Target
from knapbb.solver import targets
from knapbb.solver.arrays import SLICE, Floats, Ints, Working
from knapbb.solver.context import REFUTED_STEP, Answer, SearchContext
from knapbb.solver.patterns.checking import is_checkable
from knapbb.solver.patterns.generation import INFEASIBLE, PAUSED, TOO_HARD, price_all, solve_lp
from knapbb.solver.patterns.listing import MOST_VISITS, Patterns, list_patterns, still_possible
from knapbb.solver.patterns.master import new_master, restart, take_work, write_solution

MOST_MACHINES = 250  # each is a level of recursion
_MOST_NODES = 20_000  # which bounds the proof in memory
_MOST_PERTURBATIONS = 12
_EXTRA_DEMAND = 0.05  # of a job
_WHOLE = 1e-4  # an amount this near a whole number is one
_NODE_COST, _CELL_COST = 150_000, 8


class _Undecided(Exception):
    """Ends the recursion when a limit is reached."""


class _Found(Exception):
    """Ends the recursion when the patterns of the path hold every job."""


def search(context: SearchContext) -> Working[None]:
    """Decide the target at the bound, and then the next, until one is too hard."""
    model = context.model

    def decide(target: Target) -> Working[Answer]:
        machines, capacity = int(model.machines_by_kind(target)[0]), int(target.capacity[0])
        answer = yield from complete(model.merged, machines, capacity, context.seed)
        if answer.steps is None:
            return answer
        steps = [fit_step(0, [*range(model.jobs)]), *answer.steps, REFUTED_STEP]
        return Answer(None, steps, model.column)

    while (yield from targets.ask(context, targets.at_bound(context.best), decide)):
        pass


def complete(classes: MergedClasses, machines: int, capacity: int, seed: int) -> Working[Answer]:
    """Return a schedule of these jobs on so many machines, or the steps that refute it.

    The answer is empty if a limit is reached. Each job must fit the capacity by itself.
    """
    sizes, has_size = classes.times[:, 0], classes.times[:, 0] > 0
    search = _Completion(sizes[has_size], classes.copies[has_size], machines, capacity, seed)
    try:
        return Answer(steps=(yield from search.run()))
    except _Undecided:
        return Answer()
    except _Found:
        counts = np.zeros((len(sizes), len(search.path)), np.int64)
        counts[has_size] = np.transpose(search.path)
        counts[~has_size, 0] = classes.copies[~has_size]
        return Answer(classes.from_counts(counts))


class _Completion:
    """One search by bin completion. `path` has the pattern of each machine filled so far."""

    def __init__(self, size: Ints, demand: Ints, machines: int, capacity: int, seed: int) -> None:
        self.path: list[Patterns] = []
        self._size, self._capacity = size, capacity
        one = np.ones(1, np.int64)
        self._master = new_master(size[None], demand, 0 * one, machines * one, capacity * one, seed)
        self._price, self._best_value = size, 0
        # For each class, 1 + how often a branch on that class was refuted at once.
        self._refutations = np.ones(len(size))
        self._nodes, self._random = 0, np.random.default_rng(seed)

    def run(self) -> Working[list[str]]:
        """Return the steps that refute the root, or raise `_Found` or `_Undecided`."""
        master = self._master
        if (yield from self._solve(sparing=1.0, afresh=True)) == INFEASIBLE:
            return [(yield from self._leaf())]
        if master.machines[0] > MOST_MACHINES:
            raise _Undecided
        # The LP has spared all the machines that it can, so these prices leave the least slack.
        master.price[:], master.floor[:] = master.centre, master.centre_top
        price_all(master)
        self._price, self._best_value = master.price.copy(), int(master.top[0])
        for _ in range(_MOST_PERTURBATIONS):
            if not (yield from self._is_checkable(self._price)):
                break
            if (patterns := (yield from self._list())) is not None:
                return (yield from self._node(patterns))
            yield from self._add_perturbed_prices()
        self._price, self._best_value = self._size, self._capacity
        if (patterns := (yield from self._list())) is None:
            raise _Undecided
        return (yield from self._node(patterns))

    def _list(self) -> Working[Patterns | None]:
        """Return all full patterns that the root's prices allow, or None if they are too many."""
        demand = self._master.demand
        patterns = list_patterns(self._size, self._price, demand, self._capacity, self._least())
        yield _CELL_COST * (MOST_VISITS if patterns is None else patterns.size)
        return patterns

    def _add_perturbed_prices(self) -> Working[None]:
        """Add to the root's prices those of an LP that asks for a little more of some jobs.

        Where many sets of prices are optimal, each allows very many patterns, but their sum allows
        few. The extra demand goes to the jobs without a price, enough to fill all unused room, or
        else to all jobs at random.
        """
        master, machines = self._master, int(self._master.machines[0])
        waste = machines * self._capacity - int(master.demand @ self._size)
        if waste > 0 and (unpriced := master.demand * (self._price == 0)).any():
            more = unpriced * (waste / int(unpriced @ self._size))
        else:
            more = _EXTRA_DEMAND * self._random.random(len(self._size))
        master.noise[:] -= more
        master.machines[0] = 2 * machines
        yield from self._solve(sparing=2.0)
        master.noise[:] += more
        master.machines[0] = machines
        self._price = self._price + master.price
        self._best_value += int(master.top[0])

    def _node(self, patterns: Patterns) -> Working[list[str]]:
        """Return the steps that refute the jobs left once the machines of `path` are filled."""
        master = self._master
        if not master.demand.any():
            raise _Found
        self._nodes += 1
        if (yield from self._solve()) == INFEASIBLE:
            return [(yield from self._leaf())]
        if self._nodes > _MOST_NODES or not master.machines[0]:
            raise _Undecided
        yield _NODE_COST + _CELL_COST * patterns.size
        patterns = still_possible(
            patterns, self._size, self._price, master.demand, self._capacity, self._least()
        )
        amount, in_use = self._in_use()
        split = in_use[np.abs(amount - np.rint(amount)) > _WHOLE].any(axis=0)
        choices = np.count_nonzero(patterns, axis=0) / self._refutations
        job = int(np.where(split if split.any() else master.demand > 0, choices, np.inf).argmin())
        branches = patterns[patterns[:, job] > 0]
        has_job = in_use[:, job] > 0
        favour = (branches[:, None] >= in_use[has_job]).all(axis=2) @ amount[has_job]
        steps = [self._step(self._price, job, len(branches))]
        for pattern in branches[np.argsort(-favour, kind="stable")]:
            self._fill(pattern, 1)
            self.path.append(pattern)
            below = yield from self._node(patterns)
            self._fill(self.path.pop(), -1)
            self._refutations[job] += len(below) == 1
            steps += below
        return steps

    def _in_use(self) -> tuple[Floats, Ints]:
        """Return the amounts and the patterns of the LP's solution."""
        master, rows = self._master, len(self._master.share)
        amount, patterns = np.empty(rows), np.zeros((rows, len(self._size)), np.int64)
        count = write_solution(master, _WHOLE, amount, patterns)
        return amount[:count], patterns[:count]

    def _solve(self, sparing: float = 0.0, afresh: bool = False) -> Working[int]:
        """Solve the LP of the jobs that are left, and return its outcome. See `restart`."""
        self._master.state["work"], outcome = 0, PAUSED
        restart(self._master, afresh, sparing)
        while outcome == PAUSED:
            outcome = solve_lp(self._master, SLICE)
            yield take_work(self._master)
        if outcome == TOO_HARD:
            raise _Undecided
        return outcome

    def _least(self) -> int:
        """Return what one machine's jobs must be worth, if all others hold the most they can."""
        pairs = zip(self._master.demand.tolist(), self._price.tolist(), strict=True)
        others = int(self._master.machines[0]) - 1
        return max(0, sum(count * price for count, price in pairs) - others * self._best_value)

    def _fill(self, pattern: Patterns, count: int) -> None:
        """Take a pattern's jobs and one machine out of the LP, or put them back if
        `count` is -1.
        """
        self._master.demand[:] -= count * pattern
        self._master.machines[0] -= count

    def _leaf(self) -> Working[str]:
        """Return the step by which the LP's present prices refute the node."""
        if not (yield from self._is_checkable(self._master.price)):
            raise _Undecided
        return self._step(self._master.price, 0, 0)

    def _is_checkable(self, price: Ints) -> Working[bool]:
        """Return whether the checker can solve the knapsack at these prices."""
        return is_checkable(self._master, price, MOST_WORK)

    def _step(self, price: Ints, job: int, branches: int) -> str:
        """Return a node's step: the pattern last filled, the prices, and the branching job."""
        filled = np.arange(len(price)).repeat(self.path[-1]).tolist() if self.path else []
        return fill_step(filled, price.tolist(), job, branches)
