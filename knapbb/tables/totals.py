"""Finds rows and columns that sum up the others, so that they are not taken for times."""

import re

import numpy as np

from knapbb.tables import headings
from knapbb.tables.advice import ambiguous
from knapbb.tables.doubts import may_be_slowest
from knapbb.tables.parsed import Parsed
from knapbb.tables.sheet import quoted
from knapbb.times.cells import Floats

# Spares the slower tests nearly every name of a long table.
_HINT = re.compile(
    r"tota|sum|som|gesamt|итого|合|σ|^(all|mean|average|avg|median|min|max|best)", re.IGNORECASE
)
_CODE = re.compile(r"[_/]|::")  # a test called test_sum is a job, even in the last row


def without_totals(table: Parsed, totals: bool | None, turned: bool = False) -> Parsed:
    """The table without its total rows and columns. Its names may be empty strings.

    It has a row per machine if it is `turned`.
    """
    if totals is False:
        return table
    notes: list[str] = []
    rows = _summaries(table.times, table.jobs, totals, "row", turned, notes)
    kept = np.delete(table.times, rows, axis=0) if rows else table.times
    columns = _summaries(kept.T, table.machines, totals, "column", not turned, notes)
    for found, what, given, without in (
        (rows, "row", table.jobs, without_rows),
        (columns, "column", table.machines, without_columns),
    ):
        if found:
            shown = ", ".join(
                quoted(given[k]) if given and given[k] else str(k + 1) for k in found[:4]
            )
            note = f"Left out {what} {shown}{', ...' * (len(found) > 4)}, which sums up the others."
            table = without(table, found).noting(note)
    return table.noting(*notes)


def without_rows(table: Parsed, rows: list[int]) -> Parsed:
    gone = set(rows)

    def rest(texts: list[str] | None) -> list[str] | None:
        return texts and [text for k, text in enumerate(texts) if k not in gone]

    return table._replace(
        times=np.delete(table.times, rows, axis=0),
        long=None if table.long is None else np.delete(table.long, rows, axis=0),
        jobs=rest(table.jobs),
        quantities=rest(table.quantities),
        groups=rest(table.groups),
    )


def without_columns(table: Parsed, columns: list[int]) -> Parsed:
    rest = without_rows(table.transposed()._replace(quantities=None, groups=None), columns)
    positions = table.positions and np.delete(table.positions, columns).tolist()
    return rest.transposed()._replace(
        quantities=table.quantities, groups=table.groups, positions=positions
    )


def _summaries(
    times: Floats,
    names: list[str] | None,
    totals: bool | None,
    what: str,
    machines: bool,
    notes: list[str],
) -> list[int]:
    count = len(times)
    labelled = {
        k: function
        for k, name in enumerate(names or ())
        if _HINT.search(name) and (function := headings.statistic(name))
    }
    if count < 2 or len(labelled) == count:
        return []
    ordinary = np.ones(count, bool)
    ordinary[list(labelled)] = False
    first, final = np.flatnonzero(ordinary)[[0, -1]].tolist()
    found, start = [], 0
    wholes = {function: _summary(times[ordinary], function) for function in {*labelled.values()}}
    for k, function in labelled.items():
        name = names[k] if names else ""
        sure = headings.surely_total(name)
        section, start = times[start:k], k + 1
        at_edge = k < first or k > final
        if function != "sum":
            fits = at_edge and ordinary.sum() > 1 and _agree(times[k], wholes[function])
        else:
            fits = at_edge and _agree(times[k], wholes["sum"])
            fits = fits or _agree(times[k], _summary(section, "sum"))
            # In a single column, only the label tells a subtotal from a coincidence.
            fits &= sure or times.shape[1] > 1 or len(section) > 1
            fits |= sure and bool(times[k].min() == np.inf)  # it sums up only other columns
        if fits or (totals and (sure or at_edge)):
            found.append(k)
        elif sure or (k > final and not _CODE.search(name)):
            raise ambiguous(
                f"{what} {quoted(name)} seems a total, but is not the {function} of the others",
                totals="to leave it out",
                no_totals="to read it as times",
            )
    if found or not (evidence := _unlabelled_total(times, names)):
        return found
    if totals or evidence == "blank":
        return [count - 1]
    name = quoted(names[-1]) if names and names[-1] else str(count)
    if machines and may_be_slowest(times.T):  # as with the speeds 6, 3 and 2
        notes.append(f"Read {name} as a machine, though it is the sum of the others; see --totals.")
        return []
    raise ambiguous(
        f"the last {what} ({name}) is the sum of the others, so it may be a total",
        totals="to leave it out",
        no_totals="to read it as times",
    )


def _unlabelled_total(times: Floats, names: list[str] | None) -> str | None:
    """Why the last row seems a total: "blank" for its lone empty name, "sums" for numbers alone."""
    blank = bool(names and not names[-1] and all(names[:-1]))
    series = bool(names and len(names) > 2 and headings.siblings(names[-2], names[-1]))
    filled = np.count_nonzero((times[-1] > 0) & (times[-1] < np.inf))
    if len(times) < 3 or (not blank and (series or filled < 2 or filled + len(times) < 6)):
        return None
    if not _agree(times[-1], _summary(times[:-1], "sum"), 1e-9 if not blank else 0.01):
        return None
    return "blank" if blank else "sums"


def _summary(times: Floats, function: str) -> Floats:
    """A statistic of each column, over the cells that hold a time."""
    if function == "sum":
        return times.sum(axis=0, where=times < np.inf)
    return getattr(np.ma, function)(np.ma.masked_invalid(times), axis=0).filled(0) * 1.0


def _agree(row: Floats, expected: Floats, tolerance: float = 0.01) -> bool:
    """Whether the row's filled cells match. A sheet shows rounded numbers, but sums exact ones."""
    filled = row < np.inf
    close = np.abs(row[filled] - expected[filled]) <= tolerance * expected[filled]
    return bool(filled.any() and close.all())
