"""Checks the numbers of a plan, given as text or in Python, and attaches them to the table."""

import math
import re
from collections.abc import Iterable
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from knapbb.errors import InputError, warn
from knapbb.instance import Instance, as_instance, reading, row_times, terms, with_terms
from knapbb.tables.names import listed, matches
from knapbb.tables.sheet import quoted
from knapbb.tables.spelling import TWO_FACED, NoNumber, OtherMark, parse
from knapbb.tables.units import seconds_in
from knapbb.times.cells import to_floats
from knapbb.times.limits import MAX_TIME, MIN_TIME
from knapbb.views.text import time_text

Entries = list[tuple[str | None, Any]]  # a machine's name if one is given, and its value

# A number with a currency before or after it, as in $12, -£3.50, 1.200,00 € or CHF 12.
PRICE = re.compile(
    r"(?=.*\d)(?!.*\d\s*[^-\d.,'’\s]+\s*\d)[-\d.,'’\s]*"
    r"(?P<sign>[A-Z]{0,2}[$€£¥₹₩₽₺₪]|EUR|USD|GBP|CHF|JPY|CNY|INR|CAD|AUD|kr|zł|Kč)[-\d.,'’\s]*"
)

_RATIO = re.compile(r"\d{1,30}/0*[1-9]\d{0,29}", re.ASCII)
_NEXT_NAME = r",(?!\d[^,=]*(?:,|$))"
_SEMICOLONS = ". If values hold commas, end each with a semicolon"
# Times that are divided by a speed between these stay within a float's range.
_SLOWEST, _FASTEST = Fraction(1, 10**18), 10**18


def planned(
    times: Any,
    rows: Any = None,
    machines: int | None = None,
    speeds: Any = None,
    busy: Any = None,
    quantity: Any = None,
    together: Any = None,
    deadline: Any = None,
) -> Instance:
    """Return the user's table as an instance, with its speeds, busy times, quantities and groups.

    With a deadline, a list of one time a job needs no number of machines, and gets one machine.
    """
    surely, otherwise = machine_counts(machines, speeds, busy, deadline)
    instance = as_instance(times, rows, surely, quantity, together, otherwise)
    has_costs = isinstance(times, Instance) and terms(times).costs
    if has_costs and (speeds is not None or instance.shape != times.shape):
        raise InputError("this Instance has costs already, which do not fit other machines")
    if speeds is not None:
        commas = reading(instance).decimal != "."
        instance = _with_speeds(instance, _entries(speeds, "speeds", commas))
    if busy is None:
        return instance
    given = _by_machine(busy, "busy", instance)  # a machine that is not named is free at once
    ready = [time_value(given.get(i, 0), instance, "busy") for i in range(instance.shape[1])]
    return with_terms(instance, busy=tuple(ready))


def machine_counts(
    machines: int | None, speeds: Any, busy: Any, deadline: Any
) -> tuple[int | None, int | None]:
    """Return two numbers of machines that the options imply, each of which may be None.

    The first is a number that the table must have. The second applies only if the table turns out
    to have one time a job.
    """
    if speeds is not None:
        count = len(_entries(speeds, "speeds"))
        if machines not in (None, count):
            raise InputError(f"--speeds (speeds=) has {count} values for {machines} machines")
        return count, None
    if busy is not None:
        entries = _entries(busy, "busy")
        return machines, len(entries) if entries[0][0] is None else None
    return machines, None if deadline is None else 1


def wants_fewest(instance: Instance, machines: int | None) -> bool:
    """Return whether a deadline asks for the fewest machines, as nothing gives their number."""
    plan = terms(instance)
    return machines is None and instance.shape[1] == 1 and not (plan.speeds or plan.busy)


def refuse_costs_for_fewest(instance: Instance) -> None:
    """Raise InputError if a plan that asks for the fewest machines has costs."""
    if terms(instance).costs:
        raise InputError(
            "a cost cannot be combined with the search for the fewest machines: give their number "
            "as --machines (machines=)"
        )


def deadline_of(given: Any, instance: Instance) -> Fraction | None:
    """Return the deadline that is given, or else the one in the table's file, or None."""
    return reading(instance).deadline if given is None else time_value(given, instance, "deadline")


def time_value(value: Any, instance: Instance, what: str) -> Fraction:
    """Return a time in the table's own unit. Text is read as one of the table's cells would be.

    `what` is the option's name, for messages.
    """
    written, place = reading(instance), f"--{what} ({what}=)"
    unit = "seconds" if written.clock == 3 else written.unit
    if unit and not seconds_in(unit):  # a label such as mm, which the value may repeat
        value, unit = value.strip().removesuffix(unit) if isinstance(value, str) else value, None
    number, style = _number(value, place, written.decimal)
    if not style or style == written.clock or not number:
        return number
    if style == 2 and written.short_clock:
        return number * seconds_in(written.short_clock)
    if unit and style != 2:
        return number / seconds_in(unit)
    if not (unit or written.clock or isinstance(value, str)):
        warn(
            f"{place}: the table names no unit, so {value} is read as {float(number):.15g}, in "
            "seconds. Give a plain number in the table's own unit"
        )
        return number
    shown = quoted(value if isinstance(value, str) else str(value))
    raise InputError(f"{place}: {shown} {_mismatch(number, written.clock, unit)}")


def _mismatch(number: Fraction, clock: int, unit: str | None) -> str:
    """Return the message on why a time cannot be put in the table's unit, and what to write."""
    if unit:  # it has two fields
        first, second = (time_text(float(field)) for field in divmod(number, 60))
        long, short = (
            f"{first}{large}" + f"{second}{small}" * (second != "0")
            for large, small in (("h", "min"), ("min", "s"))
        )
        return f"may be h:mm or m:ss. Write {long} or {short}"
    if clock:  # it is in seconds
        long, short = (time_text(float(number / per), 2) for per in (60, 1))
        return f"has a unit, but the times may be h:mm or m:ss. Write {long} or {short} to match"
    return "has a unit, but the table names no unit of time. Write it as a plain number"


def _number(value: Any, place: str, decimal: str) -> tuple[Fraction, int | str]:
    """Return a value as an exact number, and its style as in `spelling.parse`."""
    style: int | str
    if type(value) in (int, Fraction) and 0 <= value.numerator < 2**53 > value.denominator:
        return Fraction(value), 0
    if type(value) is float and MIN_TIME <= value <= MAX_TIME:  # ten times quicker than a table
        return Fraction(*Decimal(repr(value)).as_integer_ratio()), 0
    if not isinstance(value, str):
        floats, long = to_floats([[value]], lambda *_: place)
        number, text = floats.item(), None if long is None else long.item()
        style = "seconds" if isinstance(value, timedelta | np.timedelta64) else 0
    elif _RATIO.fullmatch(value.strip()):
        return Fraction(value), 0
    elif not decimal and TWO_FACED.fullmatch(value.strip()):
        raise InputError(
            f"{place}: {quoted(value)} can be read in two ways, and the table shows no decimal "
            "mark. Name it: --decimal . or --decimal , (decimal=)"
        )
    else:
        try:
            number, text, style = _in_either_mark(value, decimal or ".")
        except NoNumber:
            number = math.inf
        except ValueError as error:
            raise InputError(f"{place}: {quoted(value)} {error}") from None
    if number == math.inf:
        raise InputError(f"{place}: {value!r} is not a number")
    return Fraction(text or repr(number)), style


def _in_either_mark(text: str, decimal: str) -> tuple[float, str | None, int | str]:
    """Parse a number with the table's decimal mark or, if it has the other mark, with that."""
    try:
        return parse(text, decimal)
    except OtherMark:
        return parse(text, ".,".replace(decimal, ""))


def _entries(values: Any, what: str, commas: bool = True) -> Entries:
    """Return the values of the option `what`, each with its machine's name or None.

    With decimal `commas`, Lathe=7,5 is one value. Where there are semicolons, only they separate.
    """
    entries: Entries = []
    if isinstance(values, str):
        separator = ";" if ";" in values else _NEXT_NAME if commas and "=" in values else ","
        parts = [part.rpartition("=") for part in re.split(separator, values.removesuffix(";"))]
        entries = [(name.strip() if sign else None, value) for name, sign, value in parts]
    elif hasattr(values, "items") and not all(isinstance(k, int) for k, _ in values.items()):
        entries = [(str(name), value) for name, value in values.items()]
    elif isinstance(values, Iterable) and not isinstance(values, dict | set | bytes):
        listable = getattr(values, "ndim", 1) == 1 and iter(values) is not values
        entries = [(None, value) for value in values] if listable else []
    if len({name is None for name, _ in entries}) != 1:
        hint = _SEMICOLONS if isinstance(values, str) and ";" not in values else ""
        raise InputError(
            f"--{what} ({what}=) takes a value for each machine, as in 3,2,2, or values by "
            f"name, as in Lathe=3,Mill=2; not {values!r}{hint}"
        )
    return entries


def _with_speeds(instance: Instance, entries: Entries) -> Instance:
    """Return the instance with these speeds, and with their names, if any, for its machines."""
    speeds = []
    for _, value in entries:
        speed, style = _number(value, "--speeds (speeds=)", "," if "," in str(value) else ".")
        if style or not _SLOWEST <= speed <= _FASTEST:
            raise InputError(
                f"--speeds (speeds=): {value!r} is no speed, which is a plain number above 0, "
                f"from {1 / _FASTEST:g} to {_FASTEST:g}"
            )
        speeds.append(speed)
    if entries[0][0] is not None:
        instance = Instance(instance, machines=[name for name, _ in entries], name=instance.name)
    return with_terms(instance, speeds=tuple(speeds))


def rates_of(rates: Any, instance: Instance) -> list[Fraction]:
    """Return what a unit of the table's time costs on each machine. Every machine needs a rate.

    A rate may have a currency, and its own unit of time, as in $80/h.
    """
    given, found, place = _by_machine(rates, "rates", instance), [], "--rates (rates=)"
    for i, name in enumerate(instance.machines):
        if i not in given:
            raise InputError(f"{place}: machine {name!r} has no rate")
        value, length = given[i], Fraction(1)
        if isinstance(value, str) and seconds_in(unit := value.rpartition("/")[2].strip()):
            value, length = value.rpartition("/")[0], time_value(f"1 {unit}", instance, "rates")
        if isinstance(value, str) and (price := PRICE.fullmatch(value)):
            value = value.replace(price["sign"], "")
        rate, style = _number(value, place, reading(instance).decimal)
        if style:
            raise InputError(f"{place}: {given[i]!r} is no rate, such as 80 or 80/h")
        found.append(rate / length)
    return found


def _by_machine(values: Any, what: str, instance: Instance) -> dict[int, Any]:
    """Return the values of the option `what` by the index of their machine."""
    names, decimal = instance.machines, reading(instance).decimal
    if hasattr(values, "items") and {str(name) for name, _ in values.items()} <= {*names}:
        values = {str(name): value for name, value in values.items()}  # even if they are numbers
    entries = _entries(values, what, decimal != ".")
    if entries[0][0] is None and len(entries) != len(names):
        hint = "" if row_times(instance).is_flat else f": {listed(names)}"
        if decimal == "," and len(entries) > len(names):
            hint += _SEMICOLONS
        raise InputError(
            f"--{what} ({what}=) has {len(entries)} value(s) for {len(names)} machine(s){hint}"
        )
    given: dict[int, Any] = {}
    by_name = {name: [i] for i, name in enumerate(names)}
    for k, (name, value) in enumerate(entries):
        found = [k] if name is None else by_name.get(name) or matches(name, names)
        if len(found) != 1 or found[0] in given:
            problem = "is named twice" if len(found) == 1 else f"is not one of {listed(names)}"
            raise InputError(f"--{what} ({what}=): machine {name!r} {problem}")
        given[found[0]] = value
    return given
