"""What a reader must know before trusting the comparison."""

from analysis.report.document import Remarks, Table
from analysis.report.frame import Suite
from analysis.rows import FIRST_FORMAT, Row, spec_of
from baselines.running.outcome import CRASHED, HUNG, REFUSED


def problems(rows: list[Row], wrong: dict[int, str]) -> Remarks:
    """Every contradiction and failure, those of repeated runs too."""
    items = [
        f"On {row['instance']}, {spec_of(row).label} "
        + wrong.get(id(row), f"{row['status']}: {row['message']}")
        for row in rows
        if id(row) in wrong or row["status"] in (HUNG, CRASHED)
    ]
    clean = "None. Every schedule checked out, and no bound exceeds a makespan."
    return Remarks("Contradictions and failures", items or [clean])


def setup(suite: Suite) -> Table:
    """What ran, and where."""
    rows = [
        [
            label,
            *(" | ".join(filter(None, runs[name].unique())) for name in ("versions", "cpu")),
            f"{runs['time_limit'].max():g} s",
        ]
        for label, runs in suite.by_solver()
    ]
    return Table("setup", "Set-up", "", ["Solver", "Versions", "CPU", "Limit"], rows, labels=3)


def caveats(suite: Suite) -> Remarks:
    """The caveats of every benchmark, then those that these rows call for."""
    runs = suite.runs
    items = [
        "Each time is one run of the whole call, model building included, in a process that was "
        "warmed up when it started. "
        "The intervals reflect the choice of instances, not the noise of the computer.",
        "An optimum without a checked certificate is its solver's claim. It is only known that no "
        "schedule in these results beats it.",
    ]

    def about(label: str, chosen: object) -> None:
        if names := list(runs[chosen]["label"].unique()):
            items.append(label.format("; ".join(names)))

    about("The time of {} is what it reports, without its start.", runs["solver"] == "lr")
    about(
        "The time of {} includes writing its model to a file and starting its program.",
        runs["solver"] == "cbc",
    )
    about(
        "CP-SAT is built for many workers, and can be far weaker on one, as in {}.",
        (runs["solver"] == "cpsat") & (runs["threads"] == 1),
    )
    about(
        "An earlier release timed {}. It warmed the processor's caches before each run of any "
        "quick solver but LR, which favours those solvers.",
        runs["format"] == FIRST_FORMAT,
    )
    about("More than one thread was given to {}.", runs["threads"] != 1)
    threads = runs["threads"].map(lambda count: count if isinstance(count, int) else 1)
    about(
        "Threads outnumbered cores, which inflates times, for {}.",
        threads * runs["workers"] > runs["cores"],
    )
    about("Several runs shared the computer at a time for {}.", runs["workers"] > 1)
    about("Writing certificates is part of the time of {}.", runs["certified"] != "")
    about("Refused instances are charged the limit for {}.", runs["status"] == REFUSED)
    about(
        "Some instances have no run of {}, so totals and counts cover different instances.",
        runs.groupby("label")["case"].transform("size") < runs["case"].nunique(),
    )
    for column, what in (("cpu", "processors"), ("time_limit", "time limits")):
        if runs[column].nunique() > 1:
            items.append(f"The runs had different {what}, so their times are not all comparable.")
    if runs["file"].nunique() > 1:
        items.append("The runs come from several results files, so not all were interleaved.")
    if suite.repeats:
        items.append(f"{suite.repeats} runs appear more than once. The first of each is used.")
    if (runs["best_known"] != "").any():
        items.append("Best known values are as given, from other computers and time limits.")
    return Remarks("Caveats", items)
