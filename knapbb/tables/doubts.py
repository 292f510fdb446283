"""Warns where the numbers suggest that a column is no machine, a row no job, or 0 no time.

No list of headings is complete, so these look at the times. Names of one series, as M1 and M2,
vouch for each other: random tables have machines of every speed.
"""

import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from knapbb.errors import warn
from knapbb.tables import headings
from knapbb.tables.advice import Doubt, leave_out, tell
from knapbb.tables.measures import without_unit
from knapbb.tables.parsed import Parsed
from knapbb.tables.sheet import Options, quoted
from knapbb.times.cells import Floats

_SAMPLE_CELLS = 20_000
_LEAST_JOBS = 3  # fewer show no pattern
_ODD_COLUMN = 8  # times the nearest other median; real machines are seldom so far apart
_ODD_IN_SERIES = 120  # more than any generated table reaches
_ODD_ROW = 20  # times every other time, on every machine
_SHARE, _SHARE_OF_TWO = 0.65, 0.87  # of the work, if it were divided by speed
_LIKELY_RATIO, _JOBS_FOR_A_TREND = 5, 6
_ROUNDED = 0.02  # of a time, besides half a step of its last digit
_ZEROS_A_TINY_TIME = 3  # where times run down to nothing, zeros are to be expected


def warn_of_doubts(table: Parsed, options: Options) -> None:
    n, m = table.times.shape
    if m == 1 or table.times.strides[1] == 0:
        return
    sample = table.times[:: max(1, n // max(20, _SAMPLE_CELLS // m))]
    doubts = [*_zeros(table)] if options.zeros is None else []
    if n >= _LEAST_JOBS and not options.use:
        doubts += [*_columns(sample, table, options.rows == "machines")][:3]
    if n > _LEAST_JOBS and options.totals is not False:
        doubts += _rows(table)
    for doubt in doubts:
        tell(doubt, options)


def no_job(name: str, number: int, reason: str) -> Doubt:
    """The doubt about a row."""
    return Doubt(
        f"job {quoted(name) if name else number} {reason}",
        f"{leave_out(name)} if it is no job, or use --no-totals (totals=False) if it is",
    )


def warn_if_turned(table: Parsed, options: Options, square_too: bool = False) -> None:
    """A table with more machines than jobs, or with machines down the side, may be transposed."""
    n, m = table.times.shape
    jobs, machines = table.jobs or [""], table.machines or [""]
    if options.rows is not None or m == 1 or table.times.strides[1] == 0:
        return
    if headings.like_machines(machines) or headings.like_jobs(jobs):
        return
    if m > n or (m == n and square_too) or headings.like_machines(jobs, letters=False):
        first = f", starting with {quoted(jobs[0])}" if jobs[0] else ", a row per job"
        warn(
            f"read {n} job(s) on {m} machines{first}. Say rows='machines' (--rows machines) if "
            "each row is a machine, or rows='jobs' (--rows jobs) to confirm"
        )


def _zeros(table: Parsed) -> Iterator[Doubt]:
    times = table.times
    if times.min() > 0:
        return
    positive = (times > 0) & (times < np.inf)
    odd = (times == 0) & positive.any(axis=1, keepdims=True)
    if not (count := np.count_nonzero(odd)):
        return
    values = times[positive]
    tiny = np.count_nonzero(values <= np.median(values[:_SAMPLE_CELLS]) / 10)
    if count > _ZEROS_A_TINY_TIME * tiny:
        j, i = divmod(int(odd.argmax()), times.shape[1])
        yield Doubt(
            f"0 is read as a time in {count:,} cell(s), first for job {_name(table.jobs, j)} on "
            f"machine {_name(table.machines, i)}",
            "Use --no-zeros (zeros=False) if it means that the job cannot run there, or --zeros "
            "(zeros=True) to confirm",
        )


def _columns(times: Floats, table: Parsed, turned: bool) -> Iterator[Doubt]:
    (n, m), names = times.shape, table.machines
    filled = np.count_nonzero(times < np.inf, axis=0)
    typical = np.sort(times, axis=0)[filled // 2 - (filled == n) * (n % 2 == 0), np.arange(m)]
    known = np.flatnonzero((filled >= _LEAST_JOBS) & (typical > 0))
    if len(known) < 2:
        return
    order = known[typical[known].argsort()].tolist()
    low, high = order[0], order[-1]
    reasons = {}
    for c, ratio, size in (
        (high, typical[high] / typical[order[-2]], "larger"),
        (low, typical[order[1]] / typical[low], "smaller"),
    ):
        if ratio >= _ODD_COLUMN and (ratio >= _ODD_IN_SERIES or not _in_series(names, c)):
            reasons[c] = f"holds numbers about {ratio:.0f} times {size} than any other"
    share = (1 / typical[low]) / (1 / typical[known]).sum()
    by_speed = cache(lambda: _differ_by_speed(times[:, known]))
    takes_all = share >= (_SHARE if len(known) > 2 else _SHARE_OF_TWO)
    takes_all = takes_all and not by_speed() and not _in_series(names, low)
    takes_all = takes_all and not _keeps_pace(times[:, low], times[:, order[1]])
    if takes_all and np.count_nonzero(times[:, low] == times.min(axis=1)) >= 0.9 * n:
        reasons[low] = "is so fast that it would take nearly every job"
    for what, extreme in (("minimum", np.min), ("maximum", np.max)) if m > 2 else ():
        equal = times == extreme(times, axis=1, keepdims=True)
        always = np.flatnonzero(equal.all(axis=0)).tolist()
        # Beside an equal column, it may be a second machine of that kind.
        lone = len(always) == 1 or (always[1:] == [m - 1] and not _akin(names, *always))
        lone = lone and equal.sum(axis=1).min() > 1 and not _in_series(names, always[-1])
        if lone and (not by_speed() or headings.names_extreme(table.label(always[-1]))):
            reasons[always[-1]] = f"is the {what} of the others for every job"
    for c, reason in reasons.items():
        name = table.label(c) if not turned or (names and names[c]) else ""
        shown = _name(names, c) if turned or (names and names[c]) else name
        confirm = "" if turned else ", or name the columns of times with --use (use=)"
        yield Doubt(
            f"{'machine' if turned else 'column'} {shown} {reason}",
            f"{leave_out(name)} if it is no machine{confirm}",
        )


def may_be_slowest(times: Floats) -> bool:
    """Whether the last column is a likely machine, among others that differ only by speed."""
    last, fastest = times[:, -1], times.min(axis=1)
    return bool(((last < _ODD_COLUMN * fastest) | (last == np.inf)).all()) and _differ_by_speed(
        times
    )


def _keeps_pace(fast: Floats, slow: Floats) -> bool:
    """Whether a column rises and falls with another, at a ratio that two machines may have."""
    both = (np.minimum(fast, slow) > 0) & (np.maximum(fast, slow) < np.inf)
    if np.count_nonzero(both) < _JOBS_FOR_A_TREND:
        return False
    sizes, ratios = np.log(fast[both]), np.log(slow[both] / fast[both])
    return bool(ratios.mean() < np.log(_LIKELY_RATIO) and ratios.std() < 0.7 * sizes.std())


def _differ_by_speed(times: Floats) -> bool:
    """Whether all columns are multiples of one, but for rounding. Then they are all times."""
    times = np.where(times < np.inf, times, np.nan)
    base = times[:, [np.isfinite(times).sum(axis=0).argmax()]]
    both = np.isfinite(times + base)
    if len(np.unique(base[np.isfinite(base)])) < _LEAST_JOBS:
        return False
    sums = times.sum(axis=0, where=both), (base + 0 * times).sum(axis=0, where=both)
    ratio = sums[0] / np.where(sums[1] > 0, sums[1], 1)
    half_step = next((0.5 / 10**k for k in range(4) if (times.round(k) == times)[both].all()), 0)
    error = np.abs(times - base * ratio) - half_step * (1 + ratio) - _ROUNDED * times
    return bool((error[both] <= 0).all())


def _rows(table: Parsed) -> Iterator[Doubt]:
    times = table.times
    j = int(np.where(times[:, 0] < np.inf, times[:, 0], 0).argmax())
    least, beside = times[j].min(), times[j - 1].min()
    if least < _ODD_ROW * beside or (table.jobs and table.jobs[j] and _in_series(table.jobs, j)):
        return
    others = np.delete(times, j, axis=0)
    if 0 < _ODD_ROW * (most := others.max(initial=0, where=others < np.inf)) <= least:
        reason = f"is {least / most:.0f} times as long as any other, on every machine"
        yield no_job(table.jobs[j] if table.jobs else "", j + 1, reason)


def _in_series(names: list[str] | None, k: int) -> bool:
    if not names or not names[k]:
        return True
    beside = names[max(0, k - 1) : k] + names[k + 1 : k + 2]
    forms = (str, without_unit)
    return any(headings.siblings(form(names[k]), form(other)) for other in beside for form in forms)


def _akin(names: list[str] | None, first: int, second: int) -> bool:
    """Whether two names share a word, as "CNC north" and "CNC south" do."""
    words = [
        set(re.findall(r"[^\W\d_]+", names[k].lower())) if names else {""} for k in (first, second)
    ]
    return bool(words[0] & words[1])


def _name(names: list[str] | None, k: int) -> str:
    return quoted(names[k]) if names and names[k] else str(k + 1)
