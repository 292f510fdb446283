"""Runs the pattern LP and diving at one target after another."""

from knapbb.certificate.writer import pack_step
from knapbb.model.model import Target
from knapbb.solver import targets
from knapbb.solver.arrays import Working
from knapbb.solver.context import Answer, SearchContext
from knapbb.solver.patterns.diving import FOUND, GAVE_UP
from knapbb.solver.patterns.generation import INFEASIBLE, PAUSED, TOO_HARD
from knapbb.solver.patterns.lp import PatternLP


def search(context: SearchContext) -> Working[None]:
    """Solve the LP and dive at one target after another, until the knapsacks are too hard."""
    model, best = context.model, context.best
    lp, aims = PatternLP(model, model.target(best.upper), context.seed), targets.attempts(best)
    target, outcome = next(aims), GAVE_UP
    while outcome != TOO_HARD:
        lp.begin(target, afresh=outcome == GAVE_UP)
        outcome = PAUSED
        yield 0  # another thread may have left no target open
        while outcome == PAUSED and best.is_open(target):
            outcome = lp.advance(context.next_budget)
            if outcome == FOUND:
                best.offer(lp.schedule())
            elif outcome == INFEASIBLE and not (yield from lp.is_checkable()):
                return
            elif outcome == INFEASIBLE or (
                outcome == GAVE_UP and lp.take_exact_prices() and (yield from lp.refutes(target))
            ):
                yield from _raise_bound(context, lp, target)
            yield lp.take_work()
        if has_failed := outcome != PAUSED and best.is_open(target):
            context.ask_for_help()
            context.count_attempt(has_gained=False)
            outcome = outcome if outcome == TOO_HARD else GAVE_UP
        target = next(aims) if has_failed else targets.at_bound(best)


def _raise_bound(context: SearchContext, lp: PatternLP, target: Target) -> Working[None]:
    """Report all that follows from the prices which have refuted this target."""
    if context.model.counts_machines:
        highest = context.model.target(lp.machines_needed() - 1)
    else:
        highest = yield from targets.highest_refuted(context.best, target, lp.refutes)
    context.report(highest.value, Answer(None, map(pack_step, [lp.prices()]), context.model.column))
