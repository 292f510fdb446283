"""Writes a plan as a CSV file and the flags that go with it."""

import csv
import io
from pathlib import Path
from typing import Any

import numpy as np

from baselines.plan import Plan
from baselines.running.outcome import exact_text
from knapbb.io.atomic import atomic_write
from knapbb.io.writer import dump_instance


def save(plan: Plan, path: Path) -> list[str]:
    """Write the file, and give the flags with which `verify` or `solve` reads the same plan.

    A table of costs and a start go beside it, as NAME.cost.csv and NAME.start.csv.
    """
    if not plan.keywords:
        with atomic_write(path) as file:
            dump_instance(plan.table, file, "csv")
        return []
    dump_instance(plan.table, table := io.BytesIO(), "csv")
    lines = [*csv.reader(io.StringIO(table.getvalue().decode("utf-8-sig"), newline=""))]
    jobs, machines = [line[0] for line in lines[1:]], plan.table.machines
    # The reader would ask about a 0, and about a row that happens to be the sum of others.
    flags = ["--zeros", "--no-totals"]
    if len(lines[0]) == 2:
        lines[0][1] = "time"
        flags += [] if plan.fewest else ["--machines", str(plan.shape[1])]
    numbers: dict[str, int] = {}
    groups = [t and f"g{numbers.setdefault(t, len(numbers))}" for t in plan.together or ()]
    for term, values in (("quantity", plan.quantity), ("together", groups)):
        if values:
            lines = [[*line, cell] for line, cell in zip(lines, [term, *values], strict=True)]
            flags += [f"--{term}", term]
    deadline = [] if plan.deadline is None else [plan.deadline]
    lists = {"speeds": plan.speeds, "busy": plan.busy, "rates": plan.rates, "deadline": deadline}
    for term, times in lists.items():
        flags += [f"--{term}", ",".join(map(exact_text, times))] if times else []
    if isinstance(plan.cost, np.ndarray):
        rows = [
            [job, *map(exact_text, row)] for job, row in zip(jobs, plan.cost.tolist(), strict=True)
        ]
        flags += ["--cost", _write(path.with_suffix(".cost.csv"), [["job", *machines], *rows])]
    elif plan.cost:
        flags += ["--cost", plan.cost]
    if plan.start:
        pieces = zip(np.repeat(jobs, plan.quantities), np.take(machines, plan.start), strict=True)
        flags += ["--start", _write(path.with_suffix(".start.csv"), [["job", "machine"], *pieces])]
    _write(path, lines)
    return flags


def _write(path: Path, lines: list[Any]) -> str:
    """Write a CSV file, and return its name."""
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(lines)
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())
    return str(path)
