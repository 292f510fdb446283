"""What every tabular format is reduced to, and the choices that a user can make about it."""

import re
from collections.abc import Callable, Iterator
from numbers import Integral
from typing import NamedTuple

from knapbb.errors import InputError
from knapbb.times.limits import MAX_CELLS, check_size

Row = tuple[int, list[str]]  # its number in the file, and its cells

_PADDING = " \t\r\n\x0b\x0c\xa0\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
# A terminal's colour and cursor sequences, and control codes other than white space.
_CODES = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|[\x00-\x08\x0e-\x1f\x7f-\x9f]")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


class Options(NamedTuple):
    """The arguments of `read`. None leaves a choice to the content."""

    rows: str | None = None
    machines: int | None = None
    header: bool | None = None
    names: bool | None = None
    totals: bool | None = None
    decimal: str | None = None
    zeros: bool | None = None
    use: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    quantity: str | None = None
    together: str | None = None
    # The number of machines, should there be one time a job: 1 for a deadline alone, or as many
    # as there are busy times.
    otherwise: int | None = None
    in_memory: bool = False  # a DataFrame, for which advice names no flag
    cleaned: Callable[[str], str] | None = None  # applied to every cell; costs lose their currency

    @property
    def names_columns(self) -> bool:
        """Whether any flag refers to a column."""
        return bool(self.use or self.ignore or self.quantity or self.together)

    def suggests_a_list(self, width: int) -> bool:
        """Return whether the flags point to one time a job, rather than to `width` machines."""
        return self.machines is not None or self.otherwise not in (None, width)


class Sheet(NamedTuple):
    """Cells as text. `rows` starts afresh at each call, and leaves blank rows out."""

    rows: Callable[[], Iterator[Row]]
    unit: str = "row"  # what messages call a row
    decimal: str = "."  # the decimal mark that is usual in this kind of file
    trusted: str = "."  # marks that have their usual meaning even in 1.234 or 1,234
    short_clock: str | None = None  # as in `Parsed`


def checked_count(machines: object) -> int:
    """Return a user's number of machines as an int, or refuse it."""
    if isinstance(machines, bool) or not isinstance(machines, Integral) or int(machines) < 1:
        raise InputError(f"machines must be a whole number from 1, not {machines!r}")
    check_size(1, int(machines))
    return int(machines)


def check_cells(count: int) -> None:
    """Refuse a file with too many cells, before its shape is known."""
    if count > MAX_CELLS:
        raise InputError(f"it has more cells than the limit of {MAX_CELLS:,}")


def trim(cell: str) -> str:
    """Return a cell without the visible or invisible space around it."""
    return cell.strip(_PADDING)


def nonblank(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def without_codes(name: str) -> str:
    """Return a name as it looks on one line: without control codes, and with single spaces."""
    return name if name.isprintable() else re.sub(r"[ \t-\r]+", " ", _CODES.sub("", name)).strip()


def quoted(cell: str) -> str:
    """Return a cell as a message shows it: short, and with control codes spelled out."""
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


def guard(name: str) -> str:
    """Return a name with a leading quote if a spreadsheet would run it as a formula."""
    return "'" + name if _FORMULA.match(name) else name


def unguard(cell: str) -> str:
    """Return the name that `guard` was given, trimmed."""
    cell = cell.strip(_PADDING)
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell
