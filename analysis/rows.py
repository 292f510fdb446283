"""A run as a row of the results file, and back."""

import string
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from analysis.suites import Case, one_line
from baselines.plan import Lots, Plan
from baselines.running.outcome import INVALID, Run, exact_text
from baselines.running.spec import Spec
from baselines.verify.judge import contradictions

# In format 1, no cell was guarded against formulas, and a quick run followed a warm-up of its own.
# Format 2 had no plans: no fractions as makespans or bounds, and no counts in a schedule.
FIRST_FORMAT, FORMAT = "1", "3"
GUARDED_FORMATS = ("2", FORMAT)
COLUMNS = (
    *("format", "suite", "family", "instance", "hash", "jobs", "machines"),
    *("kind", "solver", "settings", "time_limit", "certificates"),
    *("status", "makespan", "lower_bound", "seconds", "nodes", "peak_mb", "schedule_ok"),
    *("certified", "check_seconds", "certificate_bytes"),
    *("best_known", "best_known_bound", "best_known_optimal"),
    *("versions", "cpu", "cores", "workers", "message", "schedule"),
)
_LETTERS = string.ascii_letters  # digits would be read as a number, and lose their leading zeros

Row = dict[str, str]


def identity(case: Case, spec: Spec) -> Row:
    """The columns that say which run a row is."""
    return {
        "format": FORMAT,
        "suite": case.suite,
        "family": case.family,
        "instance": case.name,
        "hash": case.hash,
        "jobs": str(case.plan.shape[0]),
        "machines": str(case.plan.shape[1]),
        "kind": "bound" if spec.is_bound else "solver",
        "solver": one_line(spec.method),
        "settings": one_line(spec.settings),
        "time_limit": str(case.time_limit),
    }


def key(row: Row) -> tuple[str, ...]:
    """No two rows of a file share this."""
    return tuple(row[name] for name in ("suite", "instance", "kind", "solver", "settings"))


def outcome(run: Run, plan: Plan) -> Row:
    """The columns that say what happened."""
    checked = False if run.status == INVALID else None if run.makespan is None else True
    values = {
        "status": run.status,
        "makespan": None if run.makespan is None else exact_text(run.makespan),
        "lower_bound": None if run.bound is None else exact_text(run.bound),
        "seconds": run.seconds,
        "nodes": run.nodes,
        "peak_mb": None if run.peak_mb is None else round(run.peak_mb, 1),
        "schedule_ok": checked,
        "certified": run.certified,
        "check_seconds": run.check_seconds,
        "certificate_bytes": run.certificate_bytes,
        "versions": run.versions,
        "message": run.message[:500],
        "schedule": "" if run.lots is None else encode_schedule(run.lots, plan),
    }
    return {name: _text(value) for name, value in values.items()}


def encode_schedule(lots: Lots, plan: Plan) -> str:
    """Each job's machine in base 52, a-z then A-Z: one letter a job for up to 52 machines.

    With quantities, a count follows each machine, and a slash parts the rows: a12c3/b7.
    """
    base, width = len(_LETTERS), 1
    while base**width < max(plan.shape[1], lots.machines.max() + 1):
        width += 1
    places = [base**power for power in reversed(range(width))]
    names = ["".join(_LETTERS[i // p % base] for p in places) for i in lots.machines.tolist()]
    if plan.quantity is None:
        return "".join(names)
    rows = [""] * len(plan.quantity)
    for row, name, count in zip(lots.rows.tolist(), names, lots.counts.tolist(), strict=True):
        rows[row] += f"{name}{count}"
    return "/".join(rows)


def spec_of(row: Row) -> Spec:
    """The solver or bound of a row."""
    return Spec(row["solver"], row["settings"], row["kind"] == "bound")


def exact(text: str) -> Fraction | None:
    """A makespan or bound, or None for an empty cell."""
    return Fraction(text) if text else None


def refuted(rows: Iterable[Row]) -> list[tuple[Row, str]]:
    """Cross-validate all rows on each table, as verify does. Gives the wrong rows, with reasons.

    A best known makespan counts as one more schedule.
    """
    tables: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        tables[row["hash"]].append(row)
    wrong = []
    for group in tables.values():
        runs = [_run(row) for row in group]
        known = [Fraction(row["best_known"]) for row in group if row["best_known"]]
        published = [Run(Spec("the best known table"), "", min(known))] if known else []
        reasons = {id(each.culprit): each.reason for each in contradictions(runs + published)}
        wrong += [
            (row, reasons[id(run)])
            for row, run in zip(group, runs, strict=True)
            if id(run) in reasons
        ]
    return wrong


def _run(row: Row) -> Run:
    return Run(
        spec_of(row),
        row["status"],
        exact(row["makespan"]),
        exact(row["lower_bound"]),
        certified=row["certified"] == "1" if row["certified"] else None,
        message=row["message"],
    )


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else one_line(str(value))
