"""A schedule as plain data for drawing. This module does not load Matplotlib."""

from collections.abc import Callable, Sequence
from typing import NamedTuple


class Chart(NamedTuple):
    """What a picture shows. `assignment` and both `spans` have an entry a lot."""

    job: Callable[[int], str]  # a lot's label
    jobs: int
    machine_count: int
    machines: Sequence[str]  # the label of each row, which is a machine or a pattern
    assignment: Sequence[int]
    spans: tuple[Sequence[float], Sequence[float]]  # starts and ends
    busy: Sequence[float]  # when each machine is first free; empty if all are from 0
    deadline: float | None
    loads: Sequence[float]
    makespan: float
    lower_bound: float
    gap: float | None  # None if the schedule is optimal
    cost: str  # such as "moves 28"; empty without costs
    clock: int
    unit: str | None
