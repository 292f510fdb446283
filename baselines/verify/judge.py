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

    A claimed optimum is a bound, so this also finds optima that differ. No vote is taken.
    """
    scheduled = [run for run in runs if run.makespan is not None]
    best = min(scheduled, key=lambda run: run.makespan or 0, default=None)
    found = []
    for run in runs:
        if run.status == INVALID:
            found.append(Contradiction(run, None, f"gave an invalid answer: {run.message}"))
        elif best and best.makespan is not None and run.bound and run.bound > best.makespan:
            claim = "an optimum" if run.status == Status.OPTIMAL else "a lower bound"
            reason = (
                f"claims {claim} of {exact_text(run.bound)}, but {best.spec.label} "
                f"has a valid schedule of {exact_text(best.makespan)}"
            )
            found.append(Contradiction(run, best, reason))
        elif run.certified is False:
            found.append(Contradiction(run, None, f"has a certificate that fails: {run.message}"))
    return found


def verdict(runs: Sequence[Run]) -> str:
    """Agreed needs two proofs of one answer; a certificate that checks counts as the second."""
    if contradictions(runs):
        return CONTRADICTED
    proofs = sum(1 + bool(run.certified) for run in runs if run.settled)
    return AGREED if proofs >= 2 else INCONCLUSIVE
