"""Turns Python and NumPy numbers into floats, keeping the digits that a float would lose."""

import math
import reprlib
from collections.abc import Callable, Mapping, Sized
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from numbers import Rational
from typing import Any

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.times.limits import MAX_CELLS, MAX_DIGITS, MAX_TIME, MIN_TIME, check_size

Floats = NDArray[np.float64]
Long = NDArray[np.object_] | None  # text of the cells that their float does not spell
Place = Callable[[int, int], str]  # describes a row and column to the user

# What people and programs write in an empty cell, in lower case; and what else bars a machine.
EMPTY_MARKS = frozenset(
    ["", "-", "--", "---", "‐", "‑", "‒", "–", "—", "―", "−", "－"]
) | frozenset(["na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none"])
FORBIDDEN_MARKS = EMPTY_MARKS | {"x", "×", "∞", "inf", "+inf", "infinity"}

_EXACT_INTEGERS = 2**53
_BEYOND_RANGE = Decimal(10 * MAX_TIME)  # tested first, as float() overflows on a huge fraction
_PLAIN = {int, float, type(None), np.int64, np.float64}
_OUT_OF_RANGE = f"is out of range: a time is 0 or from {MIN_TIME:g} to {MAX_TIME:g}"


def spell(number: Decimal | Fraction) -> tuple[float, str | None]:
    """A finite time's float, and its text if the float prints as another number.

    The ValueError for a number that is no time completes a sentence that starts with the number.
    """
    if number < 0:
        raise ValueError("is negative")
    if number > _BEYOND_RANGE:
        raise ValueError(_OUT_OF_RANGE)
    value = abs(float(number))
    if number and not MIN_TIME <= value <= MAX_TIME:
        raise ValueError(_OUT_OF_RANGE)
    if Decimal(repr(value)) == number:
        return value, None
    if (isinstance(number, Fraction) and number.denominator.bit_length() > 4 * MAX_DIGITS) or (
        isinstance(number, Decimal) and len(str(number)) > MAX_DIGITS
    ):
        raise ValueError(f"has more than {MAX_DIGITS} digits")
    return value, str(number)


def to_floats(table: Any, place: Place, by_machine: bool = False) -> tuple[Floats, Long]:
    """A checked copy of a nested list or array, with infinity for a missing time."""
    if not isinstance(table, list | tuple):
        table = _as_array(table)
    height, width = _shape(table)
    check_size(*((width, height) if by_machine else (height, width)))
    values = _from_array(table) if isinstance(table, np.ndarray) else _from_plain_rows(table)
    if values is not None:
        values[np.isnan(values)] = math.inf
        if values.min() >= MIN_TIME and values.max() < _EXACT_INTEGERS:
            return values, None
        values += 0.0  # -0.0 becomes 0.0
        ordinary = (values >= MIN_TIME) & (values < _EXACT_INTEGERS)
        unchecked = ~(ordinary | (values == 0) | (values == math.inf))
    else:
        values, unchecked = np.empty((height, width)), np.ones((height, width), bool)
    long = None
    for r in np.flatnonzero(unchecked.any(axis=1)).tolist():
        row = table[r] if isinstance(table[r], list | tuple) else list(table[r])
        for c in np.flatnonzero(unchecked[r]).tolist():
            try:
                values[r, c], text = _from_value(row[c])
            except ValueError as error:
                raise InputError(f"{place(r, c)}: {_brief(row[c])} {error}") from None
            if text is not None:
                long = np.full(values.shape, None) if long is None else long
                long[r, c] = text
    return values, long


def _as_array(table: Any) -> NDArray[Any]:
    if isinstance(table, str | bytes) or hasattr(table, "__fspath__"):
        raise InputError("times must be a table of numbers; for a file, pass knapbb.read(path)")
    if not hasattr(table, "__array__"):
        raise InputError(
            f"times must be a nested list, an array or a DataFrame, not {type(table).__name__}"
        )
    return table if isinstance(table, np.ma.MaskedArray) else np.asarray(table)


def _shape(table: Any) -> tuple[int, int]:
    if isinstance(table, np.ndarray) and table.dtype != object and table.ndim != 1:
        if table.ndim != 2:
            raise InputError(f"times must have 2 dimensions, not {table.ndim}")
        height, width = table.shape
    else:
        height = len(table) if getattr(table, "ndim", 1) else 0
        width = _width(table) if 0 < height <= MAX_CELLS else 1
    if not height or not width:
        raise InputError("the table is empty: it needs at least one job and one machine")
    return height, width


def _width(table: Any) -> int:
    for r, row in enumerate(table):
        if not isinstance(row, list | tuple) and (
            not isinstance(row, Sized)
            or isinstance(row, str | bytes | Mapping | set | frozenset)
            or getattr(row, "ndim", 1) == 0
        ):
            raise InputError(f"row {r + 1} is {_brief(row)}, not a list with a time per machine")
        if len(row) != len(table[0]):
            raise InputError(
                f"the table is ragged: row {r + 1} has {len(row)} times, "
                f"but row 1 has {len(table[0])}"
            )
    return len(table[0])


def _from_array(table: NDArray[Any]) -> Floats | None:
    if isinstance(table, np.ma.MaskedArray):
        values = _from_array(table.data) if table.dtype != object else None
        return None if values is None else np.where(np.ma.getmaskarray(table), math.inf, values)
    if table.dtype.kind in "iu" or table.dtype == np.float64:
        return table.astype(np.float64, order="C")
    if table.dtype == np.float32 and (np.rint(table) == table).all() and table.max() < 2**24:
        return table.astype(np.float64, order="C")
    if table.dtype in (np.float16, np.float32):
        # Through text, so that a float32 of 0.1 is 0.1 and not 0.10000000149.
        return np.array([row.astype(str).astype(np.float64) for row in table])
    return _from_plain_rows(table.tolist()) if table.dtype == object else None


def _from_plain_rows(table: Any) -> Floats | None:
    if not set(map(type, chain.from_iterable(table))) <= _PLAIN:
        return None
    try:
        return np.array([*map(list, table)], np.float64)
    except OverflowError:
        return None


def plain(value: Any) -> Any:
    """A pyarrow scalar as Python's or NumPy's, which prints as the same number."""
    if not hasattr(value, "as_py"):
        return value
    narrow = {"halffloat": np.float16, "float": np.float32}.get(str(value.type))
    return narrow(value.as_py()) if narrow and value.is_valid else value.as_py()


def _from_value(value: Any) -> tuple[float, str | None]:
    value = plain(value)
    if isinstance(value, str) and value.strip().lower() in FORBIDDEN_MARKS:
        return math.inf, None
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return math.inf, None
    if isinstance(value, timedelta):
        microseconds = (value.days * 86400 + value.seconds) * 10**6 + value.microseconds
        return spell(Fraction(1000 * microseconds + getattr(value, "nanoseconds", 0), 10**9))
    if isinstance(value, np.timedelta64):
        unit, count = np.datetime_data(value.dtype)
        if np.isnat(value):
            return math.inf, None
        if unit in ("Y", "M", "generic"):
            raise ValueError("is not a fixed number of seconds")
        nanoseconds = int(np.timedelta64(count, unit) // np.timedelta64(1, "ns"))  # type: ignore[call-overload]
        return spell(Fraction(int(value.astype(np.int64)) * nanoseconds, 10**9))
    if isinstance(value, Rational) and not isinstance(value, bool):
        return spell(Fraction(int(value.numerator), int(value.denominator)))
    if not isinstance(value, float | np.floating | Decimal):
        raise ValueError("is text, not a number" if isinstance(value, str) else "is not a time")
    number = Decimal(str(value))
    return (math.inf, None) if number.is_nan() or number == math.inf else spell(number)


def _brief(value: Any) -> str:
    try:
        scalar = isinstance(value, np.number | np.str_ | np.bool_)
        return reprlib.repr(value.item() if scalar else value)
    except ValueError:  # Python prints no integer of thousands of digits
        return "the number"
