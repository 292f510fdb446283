"""Writes an instance as a CSV table."""

import csv
import io
import math

from knapbb.instance import Instance
from knapbb.io.atomic import AnyPath, atomic_write


def write_instance(instance: Instance, path: AnyPath) -> None:
    """Write a file that `read` turns back into the same instance."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["job", *instance.machines])
    for job, row in zip(instance.jobs, instance.times.tolist(), strict=True):
        table.writerow([job, *("" if t == math.inf else repr(t).removesuffix(".0") for t in row)])
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())
