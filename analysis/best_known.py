"""Published values for benchmark instances."""

import csv
import warnings
from collections.abc import Sequence
from fractions import Fraction

from analysis.suites import Case
from baselines.running.outcome import exact_text
from knapbb import InputError

NOTHING_KNOWN = {"best_known": "", "best_known_bound": "", "best_known_optimal": ""}


def best_known(path: str, cases: Sequence[Case]) -> dict[tuple[str, str], dict[str, str]]:
    """The results file's three columns of published values, by suite and instance."""
    table = _read(path)
    matched = {}
    for case in cases:
        # The second form serves a folder of one family, or single files.
        for name in (case.name, f"{case.family}/{case.name.rpartition('/')[2]}"):
            if name in table:
                matched[case.suite, case.name] = table[name]
                break
    if not matched:
        raise InputError(f"{path} lists none of these instances, such as {cases[0].name}")
    if missing := len(cases) - len(matched):
        warnings.warn(f"{path} has no value for {missing} of the instances", stacklevel=2)
    return matched


def _read(path: str) -> dict[str, dict[str, str]]:
    with open(path, newline="", encoding="utf-8-sig", errors="replace") as file:
        reader = csv.DictReader(file)
        table = {}
        try:
            if not {"instance", "best"} <= set(reader.fieldnames or ()):
                raise ValueError("the columns instance and best are needed")
            for row in reader:
                if row["instance"] in table:
                    raise ValueError(f"{row['instance']} is listed twice")
                bound, claim = row.get("lower_bound"), (row.get("claimed_optimal") or "0").lower()
                if claim not in ("0", "1", "false", "true"):
                    raise ValueError(f"claimed_optimal must be 0 or 1, not {claim!r}")
                table[row["instance"]] = {
                    "best_known": _number(row["best"]),
                    "best_known_bound": _number(bound) if bound else "",
                    "best_known_optimal": "1" if claim in ("1", "true") else "0",
                }
        except (ValueError, csv.Error) as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    return table


def _number(text: str | None) -> str:
    try:
        if 0 <= float(text or "") < 1e300:
            return exact_text(Fraction(text or ""))
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a makespan")
