"""What a tree has learned about branching. All its subtrees, threads and workers share that."""

from typing import Any

import numpy as np


class Lessons:
    """How far the slack has fallen in a tree's branches, on a table of this shape.

    They only steer the search, so threads write to them without a lock.

    Attributes
    ----------
    falls
        The sum and the number of the falls in all first branches, and in all second ones.
    surprise
        For each of the two branches, job and machine: by what fraction the falls of that pair have
        exceeded their mean.
    """

    def __init__(self, jobs: int, machines: int) -> None:
        self.falls, self.surprise = np.zeros((2, 2)), np.zeros((2, jobs, machines), np.float32)

    def as_data(self) -> dict[str, Any]:
        """Return the lessons as plain data, which lists only the pairs that were branched on."""
        cells, shape = np.flatnonzero(self.surprise), self.surprise.shape[1:]
        surprise = self.surprise.flat[cells]
        return {"shape": shape, "falls": self.falls, "cells": cells, "surprise": surprise}

    def adopt(self, data: dict[str, Any]) -> "Lessons":
        """Replace each number that the data has, and return these lessons."""
        self.falls[:], self.surprise.flat[data["cells"]] = data["falls"], data["surprise"]
        return self
