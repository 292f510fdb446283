"""A schedule as plain data for drawing. This module does not load Matplotlib."""

from collections.abc import Sequence
from typing import NamedTuple


class Chart(NamedTuple):
    """What a picture shows. `jobs`, `assignment` and `spans` have an entry a job."""

    jobs: Sequence[str]
    machines: Sequence[str]
    assignment: Sequence[int]
    spans: Sequence[tuple[float, float]]  # start and end
    loads: Sequence[float]
    makespan: float
    lower_bound: float
    gap: float | None  # None if the schedule is optimal
    clock: int
