"""Liu & Hwang's Table 1: the least, median and greatest time in each cell of the test bed."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.report.document import NONE, Table, duration, number
from analysis.report.frame import Suite
from analysis.report.statistics import SHIFT, geometric_mean
from knapbb.generate import PAPER_CLASSES

_JOBS, _MACHINES, _SEEDS = (10, 20, 30, 40, 50), (2, 5, 10), 5
_LIMIT_1995 = 10.0  # seconds
_STATISTICS = ["min", "median", "max"]


def published() -> pd.DataFrame:
    """The 1995 times in seconds, by class, machines and jobs. NaN means over 10 s."""
    package = Path(__file__).parents[1]
    # A wheel carries the file inside the package, and a checkout in its data folder.
    file = package / "table1.csv"
    file = file if file.exists() else package.parent / "data" / "table1.csv"
    return pd.read_csv(file, index_col=["class", "machines", "jobs"])


def tables(suite: Suite) -> list[Table]:
    """The ranking of the classes; then each solver's cells, with those of 1995 beside them."""
    then = published()
    found = [_ranking(suite, then)]
    for label, runs in suite.by_solver():
        milliseconds = 1000 * runs["seconds"].where(runs["proved"], math.inf)
        cells = dict(iter(milliseconds.groupby([runs["family"], runs["machines"], runs["jobs"]])))
        rows = []
        for kind in PAPER_CLASSES:
            for jobs in _JOBS:
                row = [kind, str(jobs)]
                for machines in _MACHINES:
                    row += _cell(cells.get((kind, machines, jobs), []))
                    old = 1000 * then.loc[(kind, machines, jobs), _STATISTICS]
                    row.append(" / ".join(NONE if math.isnan(t) else f"{t:.0f}" for t in old))
                rows.append(row)
        found.append(
            Table(
                f"table1-{label}",
                f"Table 1 for {label}, in milliseconds",
                "A dash is a run not proved within the limit, and a blank a cell without all five "
                "runs. 1995 gives Liu & Hwang's min / median / max, on a CONVEX C3840 at a 10 s "
                "limit, for other instances of the same distributions.",
                ["Class", "Jobs", *["Min", "Median", "Max", "1995"] * len(_MACHINES)],
                rows,
                groups=[("", 2), *((f"{machines} machines", 4) for machines in _MACHINES)],
            )
        )
    return found


def _ranking(suite: Suite, then: pd.DataFrame) -> Table:
    times = {label: runs.set_index("family")["charged"] for label, runs in suite.by_solver()}
    times["1995"] = then["median"].fillna(_LIMIT_1995).droplevel(["machines", "jobs"])
    rows = []
    for label, seconds in times.items():
        means = seconds.groupby(level=0).agg(geometric_mean, shift=SHIFT).sort_values(kind="stable")
        if len(means) == len(PAPER_CLASSES):
            rows.append([label, *(f"{kind}, {duration(mean)}" for kind, mean in means.items())])
    return Table(
        "ranking",
        "The classes, from easiest to hardest",
        "By shifted geometric mean, with unproved runs charged the limit. That of 1995 is over the "
        f"medians of Table 1, with a dash as {_LIMIT_1995:g} s.",
        ["Solver", "Easiest", "Second", "Third", "Hardest"],
        rows,
    )


def _cell(times: "pd.Series | list[float]") -> list[str]:
    if len(times) < _SEEDS:
        return ["", "", ""]
    return [number(statistic(times)) for statistic in (np.min, np.median, np.max)]
