"""Solvers of plain tables, in whose process one of knapbb's reductions has a fault.

The harness gives each solver a process of its own. Looking up `planted:busy` there plants that
fault, so never do so in the process that runs the tests.
"""

import sys
from fractions import Fraction

import knapbb
from knapbb.instance import terms, with_terms
from knapbb.model.model import Model
from knapbb.plans import reduction, solving, values  # noqa: F401
from knapbb.solver.heuristics.first_fit import first_fit
from knapbb.tables import row_values


def _plain(instance):
    return knapbb.solve(knapbb.Instance(instance.times, rows="jobs"), "enumerate")


def _reducing_with(term, change):
    def faulty(real, instance, *form):
        if (value := getattr(terms(instance), term)) is not None:
            instance = with_terms(instance, **{term: change(value)})
        return real(instance, *form)

    return reduction.reduced, faulty


def _one_piece_more(real, table):
    if table.quantities is not None:
        first, *others = table.quantities
        table = table._replace(quantities=[str(int(first) + 1), *others])
    return real(table)


def _later(real, value, instance, what):
    return real(value, instance, what) + (what == "deadline")


# A fault that makes a plan harder gives a false bound; one that makes it easier, a false schedule.
FAULTS = {
    "busy_longer": _reducing_with("busy", lambda busy: (busy[0] + 1, *busy[1:])),
    "busy_ignored": _reducing_with("busy", lambda busy: None),
    "speeds_rounded": _reducing_with(
        "speeds", lambda all: tuple(Fraction(s // 1 or 1) for s in all)
    ),
    "together_merged": _reducing_with("groups", lambda groups: groups // 2),
    "quantity": (row_values.with_copies, _one_piece_more),
    "deadline": (values.time_value, _later),
}
_NEVER_SEARCHES = Model.machines_for_the_work, lambda _, model: first_fit(model).machines_used


def _with_equal_jobs_whatever_they_cost():
    """The default method, whose tree withdraws a pair for all jobs of equal times.

    The compiled search is run a step at a time, so that the fault needs no kernel of its own.
    """
    from knapbb.solver import driver
    from knapbb.solver.tree import depth_first, subtree

    def search(ticks, tree, capacity, budget, probing):
        state, pairs = tree.state[0], tree.pairs
        if state["phase"] == depth_first.CLOSE and (depth := state["depth"] - 1) >= 0:
            j, i = tree.path.job[depth], tree.path.machine[depth]
            for p in range(pairs.start[i], pairs.start[i + 1]):
                if (ticks[pairs.job[p]] == ticks[j]).all() and not tree.path.assumed[pairs.job[p]]:
                    pairs.removed[p] = min(pairs.removed[p], depth)
        return depth_first.search(ticks, tree, capacity, 1, probing)

    subtree.search = search
    return driver.solve


def __getattr__(name):
    if name == "equal_jobs":
        return _with_equal_jobs_whatever_they_cost()
    if name not in (*FAULTS, "fewest"):
        raise AttributeError(name)
    real, faulty = FAULTS.get(name, _NEVER_SEARCHES)
    modules = [module for key, module in sys.modules.items() if key.startswith("knapbb.")]
    for owner in (*modules, Model):
        if vars(owner).get(real.__name__) is real:
            setattr(owner, real.__name__, lambda *given: faulty(real, *given))
    return _plain
