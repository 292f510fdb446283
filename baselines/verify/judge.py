"""Cross-validation: settles the claims on one instance by the schedules that were found."""

from collections.abc import Sequence
from typing import NamedTuple

from baselines.running.outcome import INVALID, Run, exact_text
from knapbb import Status

AGREED, INCONCLUSIVE, CONTRADICTED = "agreed", "inconclusive", "contradicted"


class Contradiction(NamedTuple):
    """A run that is wrong, and the run whose schedule shows it, if it takes one."""

    culprit: Run
    witness: Run | None
    reason: str


def contradictions(runs: Sequence[Run]) -> list[Contradiction]:
    """Every run whose schedule or certificate fails, or whose bound a valid schedule beats.

    A claimed optimum is a bound, so this also finds optima that differ. No vote is taken. A bound
    on the cost is tested against the schedules that meet the deadline or are no longer than its
    own. One that comes without a schedule holds for those that are proved to be the shortest.
    """
    scheduled = [run for run in runs if run.makespan is not None]
    best = min(scheduled, key=lambda run: run.makespan or 0, default=None)
    priced = sorted((run for run in runs if run.cost is not None), key=lambda run: run.cost or 0)
    found, least = [], max((run.bound or 0 for run in runs), default=0)
    for run in runs:
        longest = next(time for time in (run.deadline, run.makespan, least) if time is not None)
        cheapest = next((other for other in priced if (other.makespan or 0) <= longest), None)
        if run.status == INVALID:
            found.append(Contradiction(run, None, f"gave an invalid answer: {run.message}"))
        elif best and best.makespan is not None and run.bound and run.bound > best.makespan:
            claim = "an optimum" if run.status == Status.OPTIMAL else "a lower bound"
            reason = (
                f"claims {claim} of {exact_text(run.bound)}, but {best.spec.label} "
                f"has a valid schedule of {exact_text(best.makespan)}"
            )
            found.append(Contradiction(run, best, reason))
        elif cheapest and run.cost_bound and run.cost_bound > (cheapest.cost or 0):
            reason = (
                f"claims a cost of at least {exact_text(run.cost_bound)}, but "
                f"{cheapest.spec.label} has a schedule of cost {exact_text(cheapest.cost or 0)}"
            )
            found.append(Contradiction(run, cheapest, reason))
        elif run.certified is False:
            found.append(Contradiction(run, None, f"has a certificate that fails: {run.message}"))
    return found


def verdict(runs: Sequence[Run]) -> str:
    """Agreed needs two proofs of one answer; a certificate that checks counts as the second."""
    if contradictions(runs):
        return CONTRADICTED
    proofs = sum(1 + bool(run.certified) for run in runs if run.settled)
    return AGREED if proofs >= 2 else INCONCLUSIVE
