"""Writes a plan as a CSV file and the flags that go with it."""

import csv
import io
from pathlib import Path

from baselines.plan import Plan
from baselines.running.outcome import exact_text
from knapbb.io.atomic import atomic_write
from knapbb.io.writer import dump_instance


def save(plan: Plan, path: Path) -> list[str]:
    """Write the file, and give the flags with which `verify` or `solve` reads the same plan."""
    dump_instance(plan.table, table := io.BytesIO(), "csv")
    data, flags = table.getvalue(), []
    if plan.keywords:
        lines = [*csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""))]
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
        for term, times in (("speeds", plan.speeds), ("busy", plan.busy), ("deadline", deadline)):
            flags += [f"--{term}", ",".join(map(exact_text, times))] if times else []
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(lines)
        # The reader would ask about a 0, and about a row that happens to be the sum of others.
        data, flags = text.getvalue().encode(), [*flags, "--zeros", "--no-totals"]
    with atomic_write(path) as file:
        file.write(data)
    return flags
