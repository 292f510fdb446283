"""A run as a row of the results file, and back."""

import functools
import re
import string
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from analysis.suites import Case, one_line
from baselines.plan import Lots, Plan
from baselines.running.outcome import FINISHED, INVALID, SETTLED, Run, exact_text
from baselines.running.spec import EXACT_METHODS, Spec
from baselines.verify.judge import contradictions
from knapbb import InputError
from knapbb.result import shown
from knapbb.times.exact import Exact

# In format 1, no cell was guarded against formulas, and a quick run followed a warm-up of its own.
# Format 2 had no plans: no fractions as makespans or bounds, and no counts in a schedule.
# Formats 1 to 3 had only OLD_COLUMNS. A row keeps its format when its file gets the new ones.
FIRST_FORMAT, FORMAT = "1", "4"
GUARDED_FORMATS = ("2", "3", FORMAT)
OLD_COLUMNS = (
    *("format", "suite", "family", "instance", "hash", "jobs", "machines"),
    *("kind", "solver", "settings", "time_limit", "certificates"),
    *("status", "makespan", "lower_bound", "seconds", "nodes", "peak_mb", "schedule_ok"),
    *("certified", "check_seconds", "certificate_bytes"),
    *("best_known", "best_known_bound", "best_known_optimal"),
    *("versions", "cpu", "cores", "workers", "message", "schedule"),
)
COLUMNS = (
    *(*OLD_COLUMNS, "seed", "name", "source_hash", "commit", "certificate", "improvements"),
    *("deadline", "objective", "cost", "cost_bound"),
)
_LETTERS = string.ascii_letters  # digits would be read as a number, and lose their leading zeros
_LOT = re.compile(r"([a-zA-Z]{1,9})([0-9]{1,15})")  # a machine and a count

Row = dict[str, str]


def identity(case: Case, spec: Spec, seed: int) -> Row:
    """The columns that say which run a row is. There is no "name" unless one was given."""
    return ({"name": one_line(spec.name)} if spec.name else {}) | {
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
        "seed": str(seed),
        "deadline": _exact_cell(case.plan.deadline),
        "objective": case.plan.objective,
    }


def key(row: Row) -> tuple[str, ...]:
    """No two rows of a file share this."""
    return row["suite"], row["instance"], *solver_key(row), row["seed"]


def solver_key(row: Row) -> tuple[str, ...]:
    """Return what all rows of one solver share, whatever their instance, seed and short name."""
    return row["kind"], row["solver"], row["settings"]


def outcome(run: Run, plan: Plan) -> Row:
    """The columns that say what happened."""
    checked = False if run.status == INVALID else None if run.makespan is None else True
    values = {
        "status": run.status,
        "makespan": _exact_cell(run.makespan),
        "lower_bound": _exact_cell(run.bound),
        "cost": _exact_cell(run.cost),
        "cost_bound": _exact_cell(run.cost_bound),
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
        "commit": run.commit,
        "improvements": " ".join(
            f"{seconds:.6g}:{shown(Fraction(makespan))}" for seconds, makespan in run.improvements
        ),
    }
    return {name: _text(value) for name, value in values.items()}


def encode_schedule(lots: Lots, plan: Plan) -> str:
    """Each job's machine in base 52, a-z then A-Z: one letter a job for up to 52 machines.

    With quantities, a count follows each machine, and a slash parts the rows: a12c3/b7. If the
    machines are patterns, a space and the repeats of each follow: a2/a1b3 140,7.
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
    repeats = "" if lots.repeats is None else " " + ",".join(map(str, lots.repeats.tolist()))
    return "/".join(rows) + repeats


def decode_schedule(text: str, plan: Plan) -> Lots:
    """Return the lots that `encode_schedule` wrote. Raises InputError for any other text."""
    rows, (text, _, repeats) = plan.table.shape[0], text.partition(" ")
    if plan.quantity is None:
        width = len(text) // rows or 1
        parts = [f"{text[start : start + width]}1" for start in range(0, len(text), width)]
    else:
        parts = text.split("/")
    if len(parts) != rows or not any(parts) or any(_LOT.sub("", part) for part in parts):
        raise InputError(f"the cell is not a schedule for {rows:,} rows")
    lots = [
        (row, _machine(letters), int(count))
        for row, part in enumerate(parts)
        for letters, count in _LOT.findall(part)
    ]
    found = Lots(*np.array(lots).T)
    if not repeats:
        return found
    counts = [int(count) for count in repeats.split(",") if count.isdecimal() and len(count) < 14]
    if not plan.fewest or len(counts) <= found.machines.max():
        raise InputError("the cell has no number of repeats for each pattern")
    return found._replace(repeats=np.array(counts))


def _machine(letters: str) -> int:
    return sum(_LETTERS.index(c) * len(_LETTERS) ** k for k, c in enumerate(reversed(letters)))


def spec_of(row: Row) -> Spec:
    """The solver or bound of a row."""
    return Spec(row["solver"], row["settings"], row["kind"] == "bound", row.get("name", ""))


def is_proving(row: Row) -> bool:
    """Return whether a run set out to prove something. A solver with no such run is a heuristic."""
    if row["objective"] and spec_of(row).options.get("cost") is False:
        return False
    has_bound = not {row["lower_bound"], row["cost_bound"]} <= {"", "0"}
    return has_bound or row["status"] in (*SETTLED, FINISHED) or row["solver"] in EXACT_METHODS


@functools.lru_cache(2**14)  # parsing is slow, and the runs on an instance share few values
def exact(text: str) -> Fraction | None:
    """A makespan, cost or bound, or None for an empty cell."""
    return Fraction(text) if text else None


def refuted(rows: Iterable[Row]) -> list[tuple[Row, str]]:
    """Cross-validate all rows on each table, as verify does. Gives the wrong rows, with reasons.

    A best known makespan or cost counts as one more schedule.
    """
    tables: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        tables[row["hash"]].append(row)
    wrong = []
    for group in tables.values():
        runs = [_run(row) for row in group]
        known = [Fraction(text) for text in {row["best_known"] for row in group} if text]
        published = [Run(Spec("the best known table"), "", min(known))] if known else []
        if published and group[0]["objective"]:  # then the value is a cost
            published = [replace(published[0], makespan=runs[0].deadline, cost=min(known))]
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
        cost=exact(row["cost"]),
        cost_bound=exact(row["cost_bound"]),
        deadline=exact(row["deadline"]),
        certified=row["certified"] == "1" if row["certified"] else None,
        message=row["message"],
    )


def _exact_cell(value: Exact | None) -> str:
    return "" if value is None else exact_text(value)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else one_line(str(value))
