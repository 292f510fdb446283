"""What a reader must know before trusting the comparison."""

from analysis.report.deviation import RETURN_SECONDS, RETURN_SHARE
from analysis.report.document import Remarks, Table
from analysis.report.frame import Suite
from analysis.rows import FIRST_FORMAT, Row, spec_of
from baselines.running.outcome import COST_IGNORED, CRASHED, FINISHED, HUNG, REFUSED
from knapbb.runtime.methods import is_program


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
    columns = {
        "versions": "Versions",
        "source_hash": "File's hash",
        "commit": "Commit",
        "cpu": "CPU",
    }
    columns = {name: text for name, text in columns.items() if suite.runs[name].ne("").any()}
    rows = [
        [
            label
            if not runs["name"].iloc[0]
            else f"{label}: {spec_of(runs.iloc[0].to_dict()).text}",
            *(" | ".join(filter(None, runs[name].unique())) for name in columns),
            runs["seed"].nunique(),
            f"{runs['time_limit'].max():g} s",
        ]
        for label, runs in suite.by_solver()
    ]
    headings = ["Solver", *columns.values(), "Seeds", "Limit"]
    return Table("setup", "Set-up", "", headings, rows, labels=1 + len(columns))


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
        "The time of {} is the processor time that it reports, in hundredths of a second.",
        runs["solver"] == "posta",
    )
    about(
        "No schedule is given by {}, so it proves nothing. Beyond the first table, a search that "
        "it finished counts as proved, in order to compare times.",
        runs["status"] == FINISHED,
    )
    about("The costs were not told to {}, and were counted here.", runs["status"] == COST_IGNORED)
    about(
        "The time of {} includes writing its model to a file and starting its program.",
        runs["solver"] == "cbc",
    )
    about(
        "The times of {} include starting the program, and its reading of the instance.",
        runs["solver"].map(is_program),
    )
    about(
        "No improvements were recorded for {}, so there is no primal integral, and a schedule "
        f"counts if its run ended within {RETURN_SHARE:.0%} and {RETURN_SECONDS} s past the limit.",
        runs["improvements"].eq("").groupby(runs["label"]).transform("all"),
    )
    about(
        "Speed-ups and the performance profile take the median time over the seeds of {}.",
        runs["proving"] & runs.duplicated(["label", "case"]),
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
        runs.groupby("label")["case"].transform("nunique") < runs["case"].nunique(),
    )
    for column, what in (("cpu", "processors"), ("time_limit", "time limits")):
        if runs[column].nunique() > 1:
            items.append(f"The runs had different {what}, so their times are not all comparable.")
    if runs["objective"].any():
        items.append(
            "On an instance with costs, values, bounds, gaps and deviations are of the cost. A "
            "schedule that misses the deadline, or without one is not the shortest, counts as none."
        )
    if runs["file"].nunique() > 1:
        items.append("The runs come from several results files, so not all were interleaved.")
    if suite.duplicates:
        items.append(f"{suite.duplicates} runs appear more than once. The first of each is used.")
    if (runs["best_known"] != "").any():
        items.append("Best known values are as given, from other computers and time limits.")
    return Remarks("Caveats", items)
