"""A report as plain text and pictures, before any markup. Also how its numbers are written."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

NONE = "–"


@dataclass
class Table:
    """The first `labels` columns are text, and the rest numbers. `groups` span the columns."""

    name: str
    title: str
    note: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    labels: int = 1
    groups: Sequence[tuple[str, int]] = ()

    @property
    def group_starts(self) -> set[int]:
        """The columns before which one group ends and the next begins."""
        return set(itertools.accumulate(span for _, span in self.groups))


@dataclass
class Figure:
    """A picture, as PNG for the pages and PDF for papers."""

    name: str
    title: str
    note: str
    png: bytes
    pdf: bytes


@dataclass
class Remarks:
    """A list of sentences."""

    title: str
    items: Sequence[str]


Block = Table | Figure | Remarks


@dataclass
class Section:
    """All about one suite. `files` are its CSV exports, by name."""

    title: str
    blocks: list[Block]
    files: dict[str, bytes] = field(default_factory=dict)


def number(value: float, digits: int = 3) -> str:
    """So many significant digits, without an exponent."""
    if not math.isfinite(value):
        return NONE
    places = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{max(places, 0)}f}"


def duration(seconds: float) -> str:
    """A time, with its unit."""
    if not math.isfinite(seconds):
        return NONE
    return f"{number(1000 * seconds)} ms" if abs(seconds) < 1 else f"{number(seconds)} s"


def percent(share: float) -> str:
    """A share, to a thousandth of a per cent."""
    return f"{100 * share:.3f}%" if math.isfinite(share) else NONE
