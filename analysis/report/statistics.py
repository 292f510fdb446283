"""Means and ratios of run times."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

SHIFT = 1e-3  # the usual 10 s would hide every difference here
RESAMPLES = 2000


class Ratio(NamedTuple):
    """An estimate with its 95% interval."""

    value: float
    low: float
    high: float


def geometric_mean(values: ArrayLike, shift: float = 0.0) -> float:
    """exp(mean(log(value + shift))) - shift, or NaN of no values."""
    logs = np.log(np.asarray(values, float) + shift)
    return math.exp(logs.mean()) - shift if logs.size else math.nan


def speed_up(slow: ArrayLike, fast: ArrayLike, shift: float = 0.0) -> Ratio:
    """The ratio of two geometric means over the same instances.

    The interval is the percentile bootstrap, resampling instances so that pairs stay together.
    Its seed is fixed, so that the same results give the same report.
    """
    logs = np.log(np.array([slow, fast], float) + shift)
    count = logs.shape[1]
    if count == 0:
        return Ratio(math.nan, math.nan, math.nan)
    value = geometric_mean(slow, shift) / geometric_mean(fast, shift)
    if count == 1:
        return Ratio(value, math.nan, math.nan)
    rng = np.random.default_rng(0)
    resampled = [logs[:, rng.integers(0, count, count)].mean(axis=1) for _ in range(RESAMPLES)]
    means = np.exp(resampled) - shift
    low, high = np.percentile(means[:, 0] / means[:, 1], [2.5, 97.5])
    return Ratio(value, float(low), float(high))
