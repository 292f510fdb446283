"""The rows of one suite as data frames, with what the tables derive from them."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

import pandas as pd

from analysis.rows import Row, spec_of
from baselines.running.outcome import SETTLED

_NUMBERS = (
    *("jobs", "machines", "time_limit", "seconds", "nodes", "peak_mb", "check_seconds"),
    *("certificate_bytes", "cores", "workers"),
)
_CLOCK_TICK = 1e-6  # a time of 0 would have no logarithm


@dataclass
class Suite:
    """`runs` has a row per solver and instance, and `bounds` one per bound and instance.

    Beside the file's columns they have:

    label      the solver with its settings, and its time limit if it ran under several
    case       the instance
    wrong      why the row is contradicted, or ""
    claimed    it said optimal, or decided a deadline
    proved     it said so within its limit, and is not contradicted
    charged    its time if proved, and else its limit
    upper, lower, known   makespan, bound and best known makespan as floats
    """

    name: str
    runs: pd.DataFrame
    bounds: pd.DataFrame
    repeats: int

    @property
    def labels(self) -> list[str]:
        """The solvers, in the order in which they first appear."""
        return list(self.runs["label"].unique())

    def by_solver(self) -> list[tuple[str, pd.DataFrame]]:
        """Each solver's runs, indexed by instance."""
        groups = self.runs.set_index("case").groupby("label", sort=False)
        return [(str(label), runs) for label, runs in groups]


def load_suite(name: str, rows: list[Row], wrong: dict[int, str]) -> Suite:
    """`wrong` has the reason against each contradicted row, by the row's id."""
    frame = pd.DataFrame(rows)
    frame["label"] = _labels(rows)
    frame["case"] = frame["instance"] + " " + frame["hash"]
    frame["wrong"] = [wrong.get(id(row), "") for row in rows]
    frame["threads"] = [spec_of(row).options.get("threads", 1) for row in rows]
    for column in _NUMBERS:
        frame[column] = _floats(frame[column])
    for column, source in (
        ("upper", "makespan"),
        ("lower", "lower_bound"),
        ("known", "best_known"),
    ):
        frame[column] = _floats(frame[source])
    # Plain Python text, so that no table depends on whether pandas has found pyarrow.
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), object))
    frame["claimed"] = frame["status"].isin(SETTLED)
    frame["proved"] = (
        frame["claimed"] & (frame["wrong"] == "") & (frame["seconds"] <= frame["time_limit"])
    )
    frame["charged"] = (
        frame["seconds"].where(frame["proved"], frame["time_limit"]).clip(lower=_CLOCK_TICK)
    )
    once = frame.drop_duplicates(["label", "case"])
    runs, bounds = once[once["kind"] == "solver"], once[once["kind"] == "bound"]
    return Suite(name, runs, bounds, int((frame["kind"] == "solver").sum()) - len(runs))


def shortest(runs: pd.DataFrame) -> pd.Series:
    """The run with the shortest schedule, compared exactly; a certified or proved one first."""
    return min(
        (run for _, run in runs[runs["makespan"] != ""].iterrows()),
        key=lambda run: (
            Fraction(run["makespan"]),
            not run["proved"],
            run["certified"] != "1",
            run["seconds"],
        ),
    )


def _floats(column: pd.Series) -> list[float]:
    return [float(Fraction(text) if "/" in text else text or "nan") for text in column]


def _labels(rows: list[Row]) -> list[str]:
    """Runs of one solver under different conditions, from different files, are kept apart."""
    limits, modes = defaultdict(set), defaultdict(set)
    for row in rows:
        limits[spec_of(row)].add(row["time_limit"])
        if row["makespan"]:
            modes[spec_of(row)].add(bool(row["certified"]))
    labels = []
    for row in rows:
        spec = spec_of(row)
        label = spec.label
        if len(limits[spec]) > 1 and not spec.is_bound:
            label += f" ({float(row['time_limit']):g} s)"
        if len(modes[spec]) > 1 and row["certificates"] == "1":
            label += " (certificates)"
        labels.append(label)
    return labels
