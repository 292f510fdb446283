"""Published values for benchmark instances."""

import csv
from collections.abc import Sequence
from fractions import Fraction

from analysis.rows import Row
from analysis.suites import Case
from baselines.running.outcome import exact_text
from knapbb import InputError
from knapbb.errors import warn

NOTHING_KNOWN = {"best_known": "", "best_known_bound": "", "best_known_optimal": ""}


def best_known(path: str, cases: Sequence[Case]) -> dict[tuple[str, str], Row]:
    """Return the results file's three columns of published values, by suite and instance.

    An entry is found by its hash, or else by its name. An entry whose hash or size is not the
    instance's is about another table, and is left out with a warning.
    """
    by_name = _read(path)
    by_hash = {entry.get("hash"): entry for entry in by_name.values()}
    known, namesakes = {}, []
    for case in cases:
        # The second name serves a folder of one family, or single files.
        in_family = f"{case.family}/{case.name.rpartition('/')[2]}"
        entry = by_hash.get(case.hash) or by_name.get(case.name) or by_name.get(in_family)
        if entry and (difference := _difference(entry, case)):
            namesakes.append(f"{case.name} is another table than the one listed: {difference}")
            entry = None
        known[case.suite, case.name] = {
            name: entry[name] if entry else "" for name in NOTHING_KNOWN
        }
    missing = sum(values == NOTHING_KNOWN for values in known.values())
    cause = f"; {namesakes[0]}" if namesakes else ""
    if missing == len(cases):
        raise InputError(f"{path} lists none of these instances, such as {cases[0].name}{cause}")
    if missing:
        warn(f"{path} has no value for {missing} of the instances{cause}")
    return known


def _difference(entry: Row, case: Case) -> str:
    """Return how the instance differs from what the entry says of it, or "" if it does not."""
    jobs, machines = case.plan.shape
    facts = {"jobs": jobs} | ({} if case.plan.fewest else {"machines": machines})
    for column, ours in (facts | {"hash": case.hash}).items():
        if (listed := (entry.get(column) or "").strip()) and listed != str(ours):
            return f"it has {column} {ours}, not {listed}"
    return ""


def _read(path: str) -> dict[str, Row]:
    with open(path, newline="", encoding="utf-8-sig", errors="replace") as file:
        reader = csv.DictReader(file)
        table = {}
        try:
            if not {"instance", "best"} <= set(reader.fieldnames or ()):
                raise ValueError("the columns instance and best are needed")
            for row in reader:
                if row["instance"] in table:
                    raise ValueError(f"{row['instance']} is listed twice")
                table[row["instance"]] = row | _values(row)
        except (ValueError, csv.Error) as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    return table


def _values(row: Row) -> Row:
    """Return the best that a row knows.

    A table like data/fanjul.csv has its own `makespan` and `bound` beside the published values. A
    published claim falls if that makespan is shorter.
    """
    claim = (row.get("claimed_optimal") or "0").lower()
    if claim not in ("0", "1", "false", "true"):
        raise ValueError(f"claimed_optimal must be 0 or 1, not {claim!r}")
    published = _number(row["best"])
    best = min(published, _number(row.get("makespan") or row["best"]))
    bounds = [_number(row[name]) for name in ("lower_bound", "bound") if row.get(name)]
    is_optimal = (claim in ("1", "true") and best == published) or best in bounds
    return {
        "best_known": exact_text(best),
        "best_known_bound": exact_text(max(bounds)) if bounds else "",
        "best_known_optimal": str(int(is_optimal)),
    }


def _number(text: str | None) -> Fraction:
    try:
        if 0 <= float(text or "") < 1e300:
            return Fraction(text or "")
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a makespan or a cost")
