"""The rows of one suite as data frames, with what the tables derive from them."""

from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction

import pandas as pd

from analysis.rows import Row, exact, is_proving, solver_key, spec_of
from baselines.running.outcome import FINISHED, SETTLED

_NUMBERS = (
    *("jobs", "machines", "time_limit", "seconds", "nodes", "peak_mb", "check_seconds"),
    *("certificate_bytes", "cores", "workers"),
)
_CLOCK_TICK = 1e-6  # a time of 0 would have no logarithm


@dataclass
class Suite:
    """`runs` has a row per solver, instance and seed, and `bounds` one per bound and instance.

    Beside the file's columns they have:

    label      the solver's name or settings, and what else tells its runs from others'
    case       the instance
    wrong      why the row is contradicted, or ""
    claimed    it said optimal, decided a deadline, or finished a search that gives no schedule
    proved     it said so within its limit, and is not contradicted
    proving    its solver sets out to prove optima, and so is no heuristic
    charged    its time if proved, and else its limit
    value, bound   the makespan and its bound or, with costs, the cost and its bound, as text. A
               cost is no value if it misses the deadline or, without one, the shortest makespan.
    upper, lower, known   value, bound and best known value as floats
    """

    name: str
    runs: pd.DataFrame
    bounds: pd.DataFrame
    duplicates: int  # runs that were left out, since they appear more than once

    @property
    def labels(self) -> list[str]:
        """The solvers, in the order in which they first appear."""
        return list(self.runs["label"].unique())

    def by_solver(self) -> list[tuple[str, pd.DataFrame]]:
        """Each solver's runs, indexed by instance."""
        groups = self.runs.set_index("case").groupby("label", sort=False)
        return [(str(label), runs) for label, runs in groups]

    def by_instance(self) -> dict[str, pd.DataFrame]:
        """Return each solver's runs with one row an instance, which has the median of its seeds.

        An instance is proved if every seed proves it.
        """
        rules = dict.fromkeys(("charged", "nodes", "time_limit"), "median")
        rules |= {"proved": "all", "solver": "first", "settings": "first"}
        return {label: runs.groupby("case").agg(rules) for label, runs in self.by_solver()}

    def without_heuristics(self) -> "Suite":
        """Return the runs that belong in tables of proofs."""
        return replace(self, runs=self.runs[self.runs["proving"]])


def load_suite(name: str, rows: list[Row], wrong: dict[int, str]) -> Suite:
    """`wrong` has the reason against each contradicted row, by the row's id."""
    # Plain Python text, so that no table depends on whether pandas has found pyarrow.
    frame = pd.DataFrame(rows, dtype=object)
    frame["label"] = _labels(rows)
    frame["case"] = frame["instance"] + " " + frame["hash"]
    frame["wrong"] = [wrong.get(id(row), "") for row in rows]
    frame["threads"] = [spec_of(row).options.get("threads", 1) for row in rows]
    for column in _NUMBERS:
        frame[column] = _floats(frame[column])
    frame["value"] = _values(rows)
    frame["bound"] = frame["lower_bound"].where(frame["objective"] == "", frame["cost_bound"])
    for column, source in (("upper", "value"), ("lower", "bound"), ("known", "best_known")):
        frame[column] = _floats(frame[source])
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), object))
    frame["proving"] = frame["label"].isin(frame["label"][[is_proving(row) for row in rows]])
    frame["claimed"] = frame["status"].isin([*SETTLED, FINISHED])
    frame["proved"] = (
        frame["claimed"] & (frame["wrong"] == "") & (frame["seconds"] <= frame["time_limit"])
    )
    frame["charged"] = (
        frame["seconds"].where(frame["proved"], frame["time_limit"]).clip(lower=_CLOCK_TICK)
    )
    once = frame.drop_duplicates(["label", "case", "seed"])
    runs, bounds = once[once["kind"] == "solver"], once[once["kind"] == "bound"]
    return Suite(name, runs, bounds, int((frame["kind"] == "solver").sum()) - len(runs))


def _values(rows: list[Row]) -> list[str]:
    """Return each row's makespan, or its cost if that is the objective and may be compared."""
    shortest: dict[str, Fraction] = {}
    for row in rows:
        if row["cost"] and not row["deadline"]:
            makespan = Fraction(row["makespan"])
            shortest[row["hash"]] = min(makespan, shortest.get(row["hash"], makespan))

    def cost(row: Row) -> str:
        is_comparable = row["deadline"] or exact(row["makespan"]) == shortest.get(row["hash"])
        return row["cost"] if is_comparable else ""

    return [cost(row) if row["objective"] else row["makespan"] for row in rows]


def _floats(column: pd.Series) -> list[float]:
    return [float(Fraction(text) if "/" in text else text or "nan") for text in column]


def _labels(rows: list[Row]) -> list[str]:
    """Runs of one solver under different conditions, from different files, are kept apart."""
    limits, modes, sources, solvers = (defaultdict[object, set](set) for _ in range(4))
    names = [spec_of(row).label for row in rows]
    for name, row in zip(names, rows, strict=True):
        solvers[name].add(solver_key(row))
        limits[name].add(row["time_limit"])
        sources[name].update(filter(None, [row["source_hash"]]))
        if row["makespan"]:
            modes[name].add(bool(row["certified"]))
    labels = []
    for name, row in zip(names, rows, strict=True):
        label = name
        if len(solvers[name]) > 1:
            label += f" ({spec_of(row).text})"
        elif len(sources[name]) > 1:
            label += f" ({row['source_hash'][:6] or 'earlier'})"
        if len(limits[name]) > 1 and row["kind"] == "solver":
            label += f" ({float(row['time_limit']):g} s)"
        if len(modes[name]) > 1 and row["certificates"] == "1":
            label += " (certificates)"
        labels.append(label)
    return labels
