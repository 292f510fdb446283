"""The schedule that a run begins from."""

import os
from typing import Any, NamedTuple

from knapbb.errors import InputError
from knapbb.instance import Instance
from knapbb.io.schedule_reader import read_schedule
from knapbb.plans.reduction import Ints
from knapbb.schedule import checked_assignment


class Start(NamedTuple):
    """A valid schedule, and a sentence for the summary if it had to be adapted."""

    assignment: Ints
    remark: str = ""


def read_start(start: Any, instance: Instance) -> Start:
    """A schedule file, a Result or machine indices. It may have been made for other times."""
    try:
        if isinstance(start, str | os.PathLike):
            start = read_schedule(start, instance, timed=False)
        return Start(checked_assignment(instance, getattr(start, "assignment", start)))
    except InputError as error:
        raise InputError(f"--start (start=): {error}") from None
