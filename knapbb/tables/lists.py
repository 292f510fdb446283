"""In a list with one time a job, numbers that are no jobs: counts before it, a total after it.

One column holds little evidence, so a number that fits by chance gives a warning, and stays.
"""

import numpy as np

from knapbb.tables import headings
from knapbb.tables.advice import Doubt, tell
from knapbb.tables.parsed import Parsed
from knapbb.tables.sheet import Options, quoted
from knapbb.tables.totals import without_rows

_LEAST_JOBS = 3  # among fewer, any number is soon a count or a sum
_SURE_JOBS = 6  # so many are seldom led by their own number, and that of the machines, by chance
_ROUNDING = 2e-3
_SAMPLE = 1000
_EITHER_WAY = "Use --totals (totals=True) to leave {} out, or --no-totals (totals=False) to confirm"


def only_jobs(table: Parsed, options: Options) -> Parsed:
    """The list without its counts and its total."""
    if options.totals is False or table.times.shape[1] > 1:
        return table
    if not table.jobs and not table.machines:
        table = _without_counts(table, options)
    table = _without_total(table, options)
    if table.jobs and options.totals is None:
        _warn_of_folders(table, table.jobs, options)
    return table


def _without_counts(table: Parsed, options: Options) -> Parsed:
    times, n = table.times[:, 0], len(table.times)
    head = times[:2].tolist()
    other = sum(head) - (n - 2)  # the number of machines, or a capacity
    if n - 2 in head and other % 1 == 0 and (0 < other <= n - 2 or other == times.max()):
        counts, sure = head, other == options.machines and n - 2 >= _SURE_JOBS
    else:
        counts, sure = head[:1] if head[0] == n - 1 else [], False
    if not counts or n - len(counts) < _LEAST_JOBS:
        return table
    shown = " and ".join(f"{count:.0f}" for count in counts)
    if sure or options.totals:
        note = f"Left out the counts before the times ({shown}); see --totals."
        return without_rows(table, [*range(len(counts))]).noting(note)
    text = f"the list starts with {shown}, and {n - len(counts):,} more times follow, so it may "
    tell(
        Doubt(f"{text}start with counts that are read as jobs", _EITHER_WAY.format("them")), options
    )
    return table


def _without_total(table: Parsed, options: Options) -> Parsed:
    times, names = table.times[:, 0], table.jobs or [""]
    rest, last = times[:-1].sum(), names[-1]
    # `du` ends with the folder that holds the others, and has a little of its own.
    inside = f"{last.rstrip('/')}/"
    above = len(names) > 2 and times[-1] >= rest and all(x.startswith(inside) for x in names[:-1])
    parts = np.count_nonzero(times[:-1])
    sums = parts >= _LEAST_JOBS and np.isclose(times[-1], rest, _ROUNDING, 0)
    sums = sums or (parts > 1 and times[-1] == rest >= 1 / _ROUNDING)  # as seldom by chance
    if not (above and last) and (not sums or (table.jobs and headings.siblings(*names[-2:]))):
        return table
    name = quoted(last) if last else f"{len(times):,}"
    if options.totals or (above and times[-1] <= 1.01 * rest):
        note = f"Left out row {name}, which sums up the others."
        return without_rows(table, [len(times) - 1]).noting(note)
    reason = "holds all the others" if above else "is the sum of the others"
    text = f"the last job ({name}) {reason}, so it may be a total"
    tell(Doubt(text, _EITHER_WAY.format("it")), options)
    return table


def _warn_of_folders(table: Parsed, names: list[str], options: Options) -> None:
    """A folder's size, or a test's time, includes what lies under its name."""
    times = dict(zip(names[:_SAMPLE], table.times[:_SAMPLE, 0].tolist(), strict=True))
    under: dict[str, float] = {}
    for name, time in times.items():
        if (folder := name.rpartition("/")[0]) and folder in times:
            under[folder] = under.get(folder, 0) + time
    for folder, time in under.items():
        if 0 < time * (1 - _ROUNDING) <= times[folder] and folder != names[-1]:
            text = (
                f"job {quoted(folder)} seems to include the jobs under its name, which count twice"
            )
            advice = "List only one level, or use --no-totals (totals=False) to confirm"
            return tell(Doubt(text, advice), options)
