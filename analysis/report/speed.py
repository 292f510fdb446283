"""Tables on what was proved, and how fast."""

import math
from fractions import Fraction

import pandas as pd

from analysis.report.document import NONE, Table, duration, number, percent
from analysis.report.frame import Suite
from analysis.report.statistics import SHIFT, geometric_mean, speed_up
from baselines.running.outcome import FINISHED

_HARD = 0.1  # of the time limit


def summary(suite: Suite) -> Table:
    """Counts and times of each solver."""
    rows = [
        [
            label,
            len(runs),
            runs["claimed"].sum(),
            (runs["proved"] & (runs["status"] != FINISHED)).sum(),
            (runs["proved"] & (runs["certified"] == "1")).sum()
            if (runs["certified"] != "").any()
            else NONE,
            duration(runs["charged"].sum()),
            duration(geometric_mean(runs["charged"])),
            duration(geometric_mean(runs["charged"], SHIFT)),
        ]
        for label, runs in suite.by_solver()
    ]
    return Table(
        "summary",
        "Proofs and times",
        "Claimed: the solver said optimal, or decided a deadline. Proved: it said so within the "
        "limit, and no schedule contradicts it. Certified: its certificate also passed the exact "
        "checker. A run that is not proved is charged its limit. The shift is 1 ms.",
        ["Solver", "Runs", "Claimed", "Proved", "Certified", "Total", "Geometric mean", "Shifted"],
        rows,
    )


def speed_ups(suite: Suite, reference: str) -> Table:
    """The reference against each other solver."""
    solvers = suite.by_instance()
    rows = []
    for label, runs in solvers.items():
        other, ours = _paired(runs, solvers[reference])
        both = other["proved"] & ours["proved"]
        if label != reference and len(ours):
            total = number(other["charged"].sum() / ours["charged"].sum())
            means = [_ratio(other, ours), _ratio(other, ours, SHIFT)]
            proved = [both.sum(), _ratio(other[both], ours[both])]
            rows.append([label, len(ours), total, *means, *proved])
    return Table(
        "speed-ups",
        f"How many times faster {reference} is",
        "Ratios of charged times, with 95% bootstrap intervals. Where the other solver times out "
        "they understate the speed-up; the last column leaves all time-outs out.",
        ["Than", "Count", "Total time", "Geometric mean", "Shifted", "Count", "Geometric mean"],
        rows,
        groups=[("", 1), ("All shared instances", 4), ("Proved by both", 2)],
    )


def against_quickest(suite: Suite, reference: str) -> Table:
    """The reference against whichever other method is the quickest on each instance."""
    solvers = suite.by_instance()
    ours = solvers[reference]
    rivals = [runs for runs in solvers.values() if runs["solver"].iloc[0] != ours["solver"].iloc[0]]
    rows = []
    if len(rivals) > 1:
        quickest = (
            pd.concat(runs["charged"][runs["proved"]] for runs in rivals).groupby("case").min()
        )
        theirs, own = (times + SHIFT for times in quickest.align(ours["charged"], join="inner"))
        ratios, mean = theirs / own, _ratio(theirs.to_frame(), own.to_frame())
        rows = [[reference, len(ratios), mean, number(ratios.min()), (ratios < 1).sum()]]
    return Table(
        "quickest-rival",
        "Against the quickest rival on each instance",
        "Over the instances that some other method proves or finishes within its limit. The ratio "
        "is (the quickest one's time + 1 ms) / (this solver's charged time + 1 ms).",
        ["Solver", "Count", "Geometric mean", "Least", "Below 1"],
        rows,
    )


def settings(suite: Suite) -> list[Table]:
    """A method's variants against its plain form, and against any variant that they extend."""
    solvers = [(label, runs, _settings(runs)) for label, runs in suite.by_instance().items()]
    bases: dict[tuple[str, frozenset[str]], tuple[str, pd.DataFrame]] = {}
    for label, runs, own in solvers:
        bases.setdefault((runs["solver"].iloc[0], own), (label, runs))
    plain, tables = [], []
    for (method, given), (name, base) in bases.items():
        pairs = [
            (label, base, runs)
            for label, runs, own in solvers
            if runs["solver"].iloc[0] == method and label != name and (own > given or not given)
        ]
        if given:
            tables.append(_earnings(f"settings-{name}", f", added to {name}", name, pairs))
        else:
            plain += pairs
    return [_earnings("settings", "", "the same method without settings", plain), *tables]


def _settings(runs: pd.DataFrame) -> frozenset[str]:
    return frozenset(runs["settings"].iloc[0].split(",")) - {"", "threads=1"}


def _earnings(
    name: str, suffix: str, against: str, pairs: list[tuple[str, pd.DataFrame, pd.DataFrame]]
) -> Table:
    rows = []
    for label, base, runs in pairs:
        base, variant = _paired(base, runs)
        both = base["proved"] & variant["proved"]
        hard = (base["charged"] > _HARD * base["time_limit"]) & (base["proved"] | variant["proved"])
        nodes = geometric_mean((variant["nodes"][both] + 1) / (base["nodes"][both] + 1))
        total = base["charged"].sum() / variant["charged"].sum() if len(base) else math.nan
        rows.append(
            [
                *(label, f"{variant['proved'].sum() - base['proved'].sum():+d}"),
                *(number(total), _ratio(base, variant), number(nodes)),
                *(hard.sum(), _ratio(base[hard], variant[hard])),
            ]
        )
    return Table(
        name,
        f"What each setting earns{suffix}",
        f"Against {against}; a speed-up above 1 favours the setting. Nodes is the geometric mean "
        "of the ratio of (nodes + 1), where both prove. Hard instances take over "
        f"{_HARD:.0%} of the limit without the setting, and are proved by at least one of the two.",
        ["Solver", "Proved", "Total time", "Geometric mean", "Nodes", "Count", "Speed-up"],
        rows,
        groups=[("", 2), ("Speed-up", 2), ("", 1), ("Hard instances", 2)],
    )


def families(suite: Suite) -> list[Table]:
    """Proved counts and mean times, family by family."""
    sizes = suite.runs.groupby("family", sort=False)["case"].nunique()
    if len(sizes) < 2:
        return []
    proved, times = [], []
    for label, runs in suite.by_solver():
        parts = [runs[runs["family"] == family] for family in sizes.index]
        proved.append([label, *(part["proved"].sum() if len(part) else NONE for part in parts)])
        times.append([label, *(duration(geometric_mean(p["charged"], SHIFT)) for p in parts)])
    known = suite.runs[suite.runs["best_known"] != ""].drop_duplicates("case")
    if len(known):
        claims = (known["best_known_optimal"] == "1").groupby(known["family"]).sum()
        proved.append(["claimed in the best known table", *(claims.get(f, 0) for f in sizes.index)])
    columns = ["Solver", *(f"{family} ({size})" for family, size in sizes.items())]
    return [
        Table(
            "proved-by-family",
            "Proved, by family",
            "Runs, with the number of instances in brackets.",
            columns,
            proved,
        ),
        Table("time-by-family", "Time, by family", "Shifted geometric means.", columns, times),
    ]


def kinds(suite: Suite) -> Table:
    """For each kind of plan, what each solver proved and how close it came."""
    runs = suite.runs
    gaps = (1 - runs["lower"] / runs["upper"]).mask(runs["claimed"], 0)
    valid = runs[(runs["value"] != "") & (runs["wrong"] == "")]
    makespans = valid["value"].map(Fraction)
    best = {case: min(found) for case, found in makespans.groupby(valid["case"])}
    beaten = (makespans > valid["case"].map(best)).reindex(runs.index, fill_value=False)
    runs = runs.assign(beaten=beaten.astype(bool), gap=gaps[valid.index])
    rows = [
        [
            *(kind, label, len(own), own["proved"].sum(), (own["status"] == "refused").sum()),
            duration(geometric_mean(own["charged"], SHIFT)),
            *(percent(own["gap"].mean()), own["beaten"].sum()),
        ]
        for kind, part in [("all", runs), *runs.groupby("family", sort=False)]
        for label, own in part.groupby("label", sort=False)
    ]
    return Table(
        "by-kind",
        "By kind of plan",
        "The time is the shifted geometric mean. The gap is (makespan - bound) / makespan, over "
        "all runs with a schedule; a decided deadline leaves none. Beaten: another solver's "
        "schedule is shorter.",
        ["Kind", "Solver", "Plans", "Proved", "Refused", "Time", "Mean gap", "Beaten"],
        rows,
        labels=2,
    )


def resources(suite: Suite) -> Table:
    """Gaps left, overruns, memory and failures."""
    rows = []
    for label, runs in suite.by_solver():
        left = runs[
            runs["proving"] & ~runs["claimed"] & (runs["wrong"] == "") & (runs["upper"] > 0)
        ]
        gaps = 1 - left["lower"] / left["upper"]
        rows.append(
            [
                *(label, len(left), percent(gaps.mean()), percent(gaps.max())),
                duration((runs["seconds"] - runs["time_limit"]).clip(lower=0).max()),
                *(number(runs["peak_mb"].median()), number(runs["peak_mb"].max())),
                *((runs["status"] == status).sum() for status in ("refused", "hung", "crashed")),
            ]
        )
    return Table(
        "resources",
        "Gaps left, overruns and memory",
        "The gap is (makespan - bound) / makespan, over the runs that left one. The overrun is the "
        "longest time past the limit. Memory includes Python and the solver's libraries.",
        [
            *("Solver", "Runs", "Mean", "Worst", "Overrun", "Median", "Worst"),
            *("Refused", "Hung", "Crashed"),
        ],
        rows,
        groups=[("", 1), ("Gap left", 3), ("", 1), ("Peak MB", 2), ("", 3)],
    )


def _paired(first: pd.DataFrame, second: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    shared = first.index.intersection(second.index).sort_values()
    return first.loc[shared], second.loc[shared]


def _ratio(slow: pd.DataFrame, fast: pd.DataFrame, shift: float = 0.0) -> str:
    value, low, high = speed_up(slow["charged"], fast["charged"], shift)
    return number(value) + (f" ({number(low)}–{number(high)})" if math.isfinite(low) else "")
