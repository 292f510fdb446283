"""Names and times as people should see them."""

import unicodedata
from decimal import Decimal


def printable(name: str) -> str:
    """A name with its control codes spelled out, so that a terminal or picture cannot obey them."""
    if name.isprintable():
        return name
    return "".join(
        c if c.isprintable() else " " if unicodedata.category(c) == "Zs" else ascii(c)[1:-1]
        for c in name
    )


def cells_wide(text: str) -> int:
    """The terminal columns that a text takes."""
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


def shortened(text: str, width: int) -> str:
    """A text cut to at most `width` terminal columns."""
    if cells_wide(text := text[: 2 * width + 1]) <= width:
        return text
    while text and cells_wide(text) > width - 3:
        text = text[:-1]
    return text + "..."[:width]


def time_text(value: int | float, clock: int = 0, digits: int | None = None) -> str:
    """A time in the input's notation: plain, or with `clock` fields as in h:mm:ss."""
    if digits is not None and isinstance(value, float):
        value = float(f"{value:.{digits}g}")
    if not clock:
        return repr(value).removesuffix(".0")
    whole, _, fraction = f"{Decimal(repr(value)):f}".partition(".")
    first, rest = int(whole), ""
    for _field in range(clock - 1):
        first, field = divmod(first, 60)
        rest = f":{field:02}{rest}"
    return f"{first}{rest}" + (f".{fraction}" if fraction.strip("0") else "")


def unit_text(clock: int, unit: str | None) -> str | None:
    """What the times are given in, if that is known. With a clock, `unit` is its last field's."""
    if clock == 3:
        return "h:mm:ss"
    return {"minutes": "h:mm", "seconds": "m:ss"}.get(unit or "") if clock else unit


def gap_text(gap: float) -> str:
    """A percentage that is 0 only if the gap is."""
    return f"{100 * gap:.3g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
