"""Tables on bounds, certificates, and what is new beside the published values."""

import math
from fractions import Fraction
from typing import Any

import pandas as pd

from analysis.report.deviation import Quality
from analysis.report.document import Table, duration, number, percent
from analysis.report.frame import Suite
from analysis.rows import exact
from knapbb.result import shown

RECORD_COLUMNS = (
    *("instance", "hash", "finding", "best_known", "makespan", "lower_bound", "solver"),
    *("certificate", "schedule"),
)
_CERTIFICATE = {"": "none", "0": "failed", "1": "checked"}


def certificates(suite: Suite) -> Table:
    """How many certificates checked, and at what cost."""
    rows = []
    for label, runs in suite.by_solver():
        made = runs[runs["certified"] != ""]
        seconds, kilobytes = made["check_seconds"], made["certificate_bytes"] / 1000
        if len(made):
            rows.append(
                [
                    *(label, len(made), (made["certified"] == "1").sum()),
                    *map(duration, (seconds.sum(), seconds.median(), seconds.max())),
                    *map(number, (kilobytes.median(), kilobytes.max())),
                ]
            )
    return Table(
        "certificates",
        "Certificates",
        "After a time-out a certificate proves the bound reached. Writing is inside the solver's "
        "time, and checking is outside it. Sizes are uncompressed.",
        ["Solver", "Written", "Checked", "Total", "Median", "Worst", "Median", "Worst"],
        rows,
        groups=[("", 3), ("Check time", 3), ("Size in kB", 2)],
    )


def strength(suite: Suite) -> Table:
    """The bounds and the heuristic against the optimum, where that is known."""
    proved = suite.runs[suite.runs["proved"] & (suite.runs["status"] == "optimal")]
    proved = proved[proved["value"] != ""]  # a plan with costs may be proved to miss its deadline
    optima = dict(zip(proved["case"], map(Fraction, proved["value"]), strict=True))

    def distance(run: Any) -> float:
        value = run.value if run.solver == "heuristic" else run.bound
        optimum = optima.get(run.case)
        return float(Fraction(value) / optimum - 1) if value and optimum else math.nan

    distances = [distance(run) for run in suite.bounds.itertuples()]
    bounds = suite.bounds.assign(distance=distances).dropna(subset="distance")
    several = bounds["family"].nunique() > 1
    rows = []
    for name, runs in bounds.groupby("solver", sort=False):
        by_family = list(runs.groupby("family", sort=False)) if several else []
        for family, part in [("all", runs), *by_family]:
            apart = part["distance"]
            worst = apart.loc[apart.abs().idxmax()]
            tight = (apart == 0).sum()
            rows.append([name, family, len(part), tight, percent(apart.mean()), percent(worst)])
    return Table(
        "strength",
        "Strength of the bounds and the heuristic",
        "Distance from the optimum, on instances that some solver proved. The three lower bounds "
        "are taken before any branching, and rounded up to the grid of the times.",
        ["Bound", "Family", "Instances", "At the optimum", "Mean", "Worst"],
        rows,
        labels=2,
    )


def against_best_known(quality: Quality) -> Table:
    """Each solver's makespans against the published ones."""
    rows = []
    for label, runs in quality.runs.groupby("label", sort=False):
        runs = runs[(runs["best_known"] != "") & runs["in_time"].notna()]
        if len(runs):
            excess = runs["in_time"] - runs["best_known"].map(exact)
            distance = excess.astype(float) / runs["known"]
            closed = (
                runs["proved"] & (runs["status"] == "optimal") & (runs["best_known_optimal"] == "0")
            )
            counts = [(excess < 0).sum(), (excess == 0).sum(), (excess > 0).sum()]
            shares = [percent(distance.mean()), percent(distance.max())]
            rows.append([label, *counts, *shares, runs["case"][closed].nunique()])
    return Table(
        "best-known",
        "Against the best known makespans",
        "Runs with a schedule within the limit. The distance is makespan / best known - 1. Newly "
        "closed: instances proved here, and not claimed optimal in the table of best known values.",
        ["Solver", "Better", "Equal", "Worse", "Mean distance", "Worst distance", "Newly closed"],
        rows,
    )


def total_costs(suite: Suite, reference: str) -> Table:
    """Each solver's costs, summed whatever the makespan, and compared with the reference's."""
    priced = suite.runs[suite.runs["cost"] != ""]
    priced = priced.assign(exact=priced["cost"].map(exact))
    ours = priced[priced["label"] == reference].drop_duplicates("case").set_index("case")["exact"]
    rows = []
    for label, runs in priced.groupby("label", sort=False):
        excess = (runs["exact"] - runs["case"].map(ours)).dropna()
        counts = [(excess < 0).sum(), (excess == 0).sum(), (excess > 0).sum()]
        total = f"{shown(sum(runs['exact'])):,}"
        rows.append([label, len(runs), (runs["value"] == "").sum(), total, *counts])
    return Table(
        "costs",
        "Total costs",
        "Runs that gave a schedule and met any deadline, however late they ended. Longer: there is "
        "no deadline, and another run has a shorter makespan. Only this table counts such a cost.",
        ["Solver", "Runs", "Longer", "Total", "Cheaper", "Equal", "Dearer"],
        rows,
        groups=[("", 4), (f"Against {reference}", 3)],
    )


def records(suite: Suite) -> pd.DataFrame:
    """The best run on each instance that is improved or newly closed, with its schedule."""
    known = suite.runs[(suite.runs["best_known"] != "") & (suite.runs["value"] != "")]
    known = known.assign(exact=known["value"].map(exact))
    # Of equal makespans, a proved one comes first, then a certified one, and then the quickest.
    order = {"exact": True, "proved": False, "certified": False, "seconds": True}
    shortest = known.sort_values([*order], ascending=[*order.values()]).drop_duplicates("case")
    place = {case: k for k, case in enumerate(known["case"].unique())}
    found = []
    for run in sorted(shortest.to_dict("records"), key=lambda run: place[run["case"]]):
        makespan, was_open = run["exact"], run["best_known_optimal"] == "0"
        findings = {
            "improved": makespan < Fraction(run["best_known"]),
            "closed": was_open and run["proved"] and run["status"] == "optimal",
            "refutes a published claim": makespan
            < Fraction(run["best_known_bound"] or 0 if was_open else run["best_known"]),
        }
        if finding := ", ".join(name for name, holds in findings.items() if holds):
            certificate = _CERTIFICATE.get(run["certified"], "none")
            found.append(
                {**run, "finding": finding, "solver": run["label"], "certificate": certificate}
            )
    costs = ["cost", "cost_bound"] if known["objective"].any() else []
    return pd.DataFrame(found, columns=[*RECORD_COLUMNS, *costs, "value", "bound"])


def records_table(found: pd.DataFrame) -> Table:
    """The records, without their schedules."""
    columns = ["instance", "finding", "solver", "certificate", "best_known", "value", "bound"]
    return Table(
        "findings",
        f"Records and newly closed instances: {len(found)}",
        "The schedules are in the records file beside this report. A table of best known values "
        "that has no hashes was matched by name and size alone.",
        ["Instance", "Finding", "Solver", "Certificate", "Best known", "Makespan", "Bound"],
        found[columns].to_numpy().tolist(),
        labels=4,
    )
