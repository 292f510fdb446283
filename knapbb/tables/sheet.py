"""What every tabular format is reduced to, and the choices that a user can make about it."""

import re
from collections.abc import Callable, Iterator
from numbers import Integral
from typing import NamedTuple

from knapbb.errors import InputError
from knapbb.times.limits import check_size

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
    otherwise: int | None = None  # the number of machines, should there be one time a job
    in_memory: bool = False  # a DataFrame, for which advice names no flag

    @property
    def names_columns(self) -> bool:
        return bool(self.use or self.ignore or self.quantity or self.together)


class Sheet(NamedTuple):
    """Cells as text. `rows` starts afresh at each call, and leaves blank rows out."""

    rows: Callable[[], Iterator[Row]]
    unit: str = "row"  # what messages call a row
    decimal: str = "."  # the decimal mark that is usual in this kind of file
    trusted: str = "."  # marks that have their usual meaning even in 1.234 or 1,234
    is_blank: Callable[[int], bool] = lambda _: True  # whether a row left out was no remark
    short_clock: str | None = None  # as in `Parsed`


def checked_count(machines: object) -> int:
    """A number of machines that a user gave."""
    if isinstance(machines, bool) or not isinstance(machines, Integral) or int(machines) < 1:
        raise InputError(f"machines must be a whole number from 1, not {machines!r}")
    check_size(1, int(machines))
    return int(machines)


def trim(cell: str) -> str:
    """A cell without the visible or invisible space around it."""
    return cell.strip(_PADDING)


def without_codes(name: str) -> str:
    """A name as it looks on one line."""
    return name if name.isprintable() else re.sub(r"[ \t-\r]+", " ", _CODES.sub("", name)).strip()


def quoted(cell: str) -> str:
    """A cell as a message shows it: short, and with control codes spelled out."""
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


def guard(name: str) -> str:
    """Keep a spreadsheet that opens a CSV file from running a name as a formula."""
    return "'" + name if _FORMULA.match(name) else name


def unguard(cell: str) -> str:
    """The name that `guard` was given."""
    cell = cell.strip(_PADDING)
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell
