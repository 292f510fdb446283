"""How people write one time: decimal marks, thousands separators, h:mm:ss, or "cannot run"."""

import math
import re
from datetime import datetime, time, timedelta
from decimal import Context, Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

from knapbb.tables.sheet import trim
from knapbb.tables.units import SECONDS, smallest, unit_named
from knapbb.times.cells import EMPTY_MARKS, FORBIDDEN_MARKS, plain, spell
from knapbb.times.limits import MAX_DIGITS, MAX_TIME, MIN_TIME

# One mark before exactly three digits may separate either decimals or thousands.
TWO_FACED = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")

_WIDE = str.maketrans("０１２３４５６７８９．，：＋－−", "0123456789.,:+--")
_STRICT = Context(traps=[InvalidOperation])
_GROUPING = "'’ \xa0\u2009\u202f"
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?(?=[{decimal}]?\d)(?:\d*"
        rf"|[1-9]\d{{0,2}}(?P<group>[{other}{_GROUPING}])\d{{3}}(?:(?P=group)\d{{3}})*"
        rf"|[1-9]\d?(?P<lakh>{'[,]' if other == ',' else '(?!)'})(?:\d\d,)+\d{{3}})"
        rf"(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for decimal, other in (".,", ",.")
}
_CLOCK = re.compile(
    r"(?:(\d+) days?,? (?=\d+:\d+:))?(\d+):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d+))?", re.ASCII
)
_DATE = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{1,4}")
_NEARLY_A_TIME = re.compile(r"([~≈<>=]|ca|about|approx)?[. ]*\d", re.IGNORECASE)
_FAULTY_TIME = re.compile(
    rf"{_NEARLY_A_TIME.pattern}([\d.,:]*\d)? ?[^\d.]{{0,3}}|-?[1-9]\d*/[1-9]\d*", re.IGNORECASE
)
_AMOUNT = re.compile(r"([\d.,]*\d)[ \xa0\u202f]?([^\W\d_]+\.?),?\s*")


class NoNumber(ValueError):
    """A cell spells no number at all. Other ValueErrors are for a number that is no time."""


class OtherMark(ValueError):
    """A cell is a number, but only with the other decimal mark."""


def is_empty(cell: str) -> bool:
    """Whether a trimmed cell holds nothing, or a sign for that."""
    return cell.lower() in EMPTY_MARKS


def is_mark(cell: str) -> bool:
    """Whether a trimmed cell says that the job cannot run there."""
    return cell.lower() in FORBIDDEN_MARKS


def is_number(cell: str) -> bool:
    """Whether a trimmed cell is a number in any spelling, valid as a time or not."""
    if cell[:1].isalpha():
        return False
    if cell.isascii() and cell.isdigit():  # by far the most usual
        return True
    cell = _narrow(cell)
    found = _NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell) or _CLOCK.fullmatch(cell)
    return bool(found or amounts(cell))


def amounts(cell: str) -> list[tuple[str, str]]:
    """The numbers and units of a cell such as "1h 30m", or nothing if it is something else."""
    found, position = [], 0
    while len(cell) <= MAX_DIGITS and (match := _AMOUNT.match(cell, position)):
        if (unit := unit_named(match[2])) is None:
            break
        found.append((match[1], unit))
        position = match.end()
    return found if position == len(cell) else []


def _narrow(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_WIDE)


def is_word(cell: str) -> bool:
    return not is_mark(cell) and not is_number(cell)


def is_text(cell: str) -> bool:
    """Whether a trimmed cell is a word, and no faulty time such as 5y or ~3."""
    return is_word(cell) and (not _NEARLY_A_TIME.match(cell) or bool(_DATE.match(cell)))


def is_name(cell: str) -> bool:
    """As `is_text`, but also true of a name that starts with digits, such as 01_intro.mp4."""
    return is_word(cell) and not _FAULTY_TIME.fullmatch(cell)


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def parse(cell: str, decimal: str) -> tuple[float, str | None, int | str]:
    """A cell's float, its digits if the float loses some, and its style.

    The style is the number of clock fields. A time with units is given in seconds, and its style
    is the smallest of them.

    The ValueError for a cell that is no time completes a sentence that starts with the cell.
    """
    cell = trim(cell)
    if is_mark(cell):
        return math.inf, None, 0
    if len(cell) > MAX_DIGITS:
        raise ValueError(f"is longer than the limit of {MAX_DIGITS} characters for a number")
    fields = 0
    if match := _NUMBER[decimal].fullmatch(cell := _narrow(cell)):
        if group := match["group"] or match["lakh"]:
            cell = cell.replace(group, "")
        cell = cell.replace(",", ".")
    elif match := _CLOCK.fullmatch(cell):
        days, first, second, third, fraction = match.groups()
        whole = (24 * int(days or 0) + int(first)) * 60 + int(second)
        whole, fields = (whole * 60 + int(third), 3) if third else (whole, 2)
        cell = f"{whole}.{fraction or 0}"
    elif parts := amounts(cell):
        seconds = Fraction(0)
        for amount, unit in parts:
            value, digits, _ = parse(amount, decimal)
            seconds += Fraction(digits or repr(value)) * SECONDS[unit]
        return *spell(seconds), smallest({unit for _, unit in parts})
    elif is_number(cell):
        raise OtherMark(f"does not fit the decimal mark {decimal!r} in use (see --decimal)")
    else:
        raise NoNumber(
            "is not a time. Write a number, h:mm:ss or 1h 30m, or leave the cell empty "
            "if the job cannot run there"
        )
    value = float(cell)
    if MIN_TIME <= value <= MAX_TIME and len(cell) <= 15:
        return value, None, fields
    try:
        number = Decimal(cell, _STRICT)
    except InvalidOperation:
        raise ValueError("has an exponent that is out of range") from None
    if MIN_TIME <= value <= MAX_TIME:
        return value, None if Decimal(repr(value)) == number else cell, fields
    return *spell(number), fields


def cell_text(value: Any) -> str:
    """A typed value as text that can be read in one way only."""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if TWO_FACED.fullmatch(text) else text
    early = isinstance(value, datetime) and value.year <= 1900 and not value.tzinfo
    if early and value < datetime(1900, 2, 28):
        value = value - datetime(1899, 12, 31)  # a duration of over a day, shown as h:mm:ss
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta) and value >= timedelta(0):
        minutes, seconds = divmod(value.days * 86400 + value.seconds, 60)
        nanoseconds = 1000 * value.microseconds + getattr(value, "nanoseconds", 0)
        fraction = f".{nanoseconds:09}".removesuffix("000") if nanoseconds else ""
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}{fraction}"
    return "" if value is None else str(value)


def label_text(value: Any) -> str:
    """As `cell_text`, and empty for the missing values of NumPy, pandas and pyarrow."""
    text = cell_text(value := plain(value))
    return "" if not isinstance(value, str) and text in ("nan", "<NA>", "NaT") else text
