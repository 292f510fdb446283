"""How far each run's schedule is from the best one, at its time limit and on the way there."""

import bisect
import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.report.frame import Suite
from analysis.rows import exact

Floats = NDArray[np.float64]

# A solver that reports no improvements shows its schedule only by returning, and needs a moment
# past its limit for that: this share of the limit, and these seconds.
RETURN_SHARE, RETURN_SECONDS = 0.05, 0.05
_CURVE_POINTS = 350
_CURVE_DECADES = 7  # that a curve spans, up to the longest limit


class Quality(NamedTuple):
    """`runs` are those of the suite, less the instances whose question is a deadline alone.

    With costs, read "cost" for "makespan" throughout. The runs add:

    is_optimum   whether the instance's reference makespan is a proved optimum
    in_time      the exact makespan of the best schedule within the limit, or None
    deviation    in_time / reference - 1, or NaN without such a schedule
    integral     the primal integral, in seconds
    time_to_best when the run found its last schedule within the limit

    The last two are NaN for a solver that reports no improvements. `curves` has each other solver's
    mean primal gap, indexed by seconds. `scores` has the exact mean deviation over the seeds, with
    a row for each instance and a column for each solver. It is infinite if a seed gave no schedule.
    """

    runs: pd.DataFrame
    curves: pd.DataFrame
    scores: pd.DataFrame


def measure(suite: Suite) -> Quality | None:
    """Return the quality of each run, or None if no instance has a schedule to measure against."""
    references = _references(suite)
    runs = suite.runs[suite.runs["case"].isin(references.keys())]
    if runs.empty:
        return None
    moments = runs["time_limit"].max() * np.logspace(-_CURVE_DECADES, 0, _CURVE_POINTS)
    gap_sums = {label: np.zeros(_CURVE_POINTS) for label in runs["label"].unique()}
    deviations: dict[str, dict[str, list[Fraction | float]]] = {label: {} for label in gap_sums}
    measures: list[tuple[Fraction | None, float, float, float]] = []
    for run in runs.itertuples():
        reference = references[run.case]
        seconds, makespans, in_time = _timeline(run)
        gaps = _primal_gaps(makespans, float(reference))
        edges = np.concatenate(([0], seconds, [run.time_limit]))
        gap_sums[run.label] += gaps[seconds.searchsorted(moments, "right")]
        deviation = _deviation(in_time, reference)
        deviations[run.label].setdefault(run.case, []).append(deviation)
        integral = gaps @ (edges[1:] - edges[:-1])
        if in_time is None:
            measures.append((None, math.nan, integral, math.nan))
        else:
            measures.append((in_time, float(deviation), integral, seconds[-1]))
    columns = ["in_time", "deviation", "integral", "time_to_best"]
    runs = runs.join(pd.DataFrame(measures, runs.index, columns))
    proofs = (runs["status"] == "optimal") & (runs["wrong"] == "")
    # A solver that reports no improvements may have had its schedule long before it returned.
    is_timed = runs["improvements"].ne("").groupby(runs["label"]).transform("any")
    runs.loc[~is_timed, ["integral", "time_to_best"]] = math.nan
    runs["is_optimum"] = runs["case"].isin(runs["case"][proofs])
    scores = {
        label: {case: sum(values) / len(values) for case, values in by_case.items()}
        for label, by_case in deviations.items()
    }
    curves = pd.DataFrame(gap_sums, moments) / runs.groupby("label", sort=False).size()
    timed_curves = curves[runs["label"][is_timed].unique()]
    return Quality(runs, timed_curves, pd.DataFrame(scores, dtype=object))


def _timeline(run: Any) -> tuple[Floats, Floats, Fraction | None]:
    """Return the seconds and makespans of a run's schedules within its limit.

    The third value is the last of those makespans, exactly, or None if there is none.
    """
    words = run.improvements.replace(":", " ").split() if run.value else []
    seconds, makespans = [*map(float, words[::2])], [*map(float, words[1::2])]
    if run.value and (not words or run.upper < makespans[-1]):
        is_prompt = run.seconds <= run.time_limit * (1 + RETURN_SHARE) + RETURN_SECONDS
        seconds.append(min(run.seconds, run.time_limit) if is_prompt else math.inf)
        makespans.append(run.upper)
    count = bisect.bisect_right(seconds, run.time_limit)
    last = "" if not count else run.value if count == len(seconds) else words[2 * count - 1]
    return np.array(seconds[:count]), np.array(makespans[:count]), exact(last)


def _primal_gaps(makespans: Floats, reference: float) -> Floats:
    """Return each (makespan - reference) / makespan, after a 1 for the time before the first."""
    gaps = 1 - reference / makespans if reference else makespans > 0
    return np.concatenate(([1.0], gaps))


def _deviation(makespan: Fraction | None, reference: Fraction) -> Fraction | float:
    if makespan == reference:
        return Fraction(0)
    return makespan / reference - 1 if makespan and reference else math.inf


def _references(suite: Suite) -> dict[str, Fraction]:
    """Return each instance's shortest makespan: of any run, however late, or a published one.

    A proved optimum is that shortest one, or it would have been contradicted.
    """
    rows = pd.concat([suite.runs, suite.bounds])
    decided = (rows["status"] == "decided") | rows["message"].str.startswith("the deadline ")
    rows = rows[~rows["case"].isin(rows["case"][decided]) | (rows["objective"] != "")]
    shortest: dict[str, Fraction] = {}
    for column in ("value", "best_known"):
        for case, value in zip(rows["case"], map(exact, rows[column]), strict=True):
            if value is not None:
                shortest[case] = min(value, shortest.get(case, value))
    return shortest
