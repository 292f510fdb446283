"""Checks the numbers of a plan, given as text or in Python, and attaches them to the table."""

import math
import re
from collections.abc import Iterable
from datetime import timedelta
from fractions import Fraction
from typing import Any

import numpy as np

from knapbb.errors import InputError
from knapbb.instance import Instance, as_instance, exact_times, reading, terms, with_terms
from knapbb.tables import units
from knapbb.tables.names import listed, matches
from knapbb.tables.sheet import quoted
from knapbb.tables.spelling import parse
from knapbb.times.cells import to_floats

Entries = list[tuple[str | None, Any]]  # a machine's name if one is given, and its value

_RATIO = re.compile(r"\d{1,30}/0*[1-9]\d{0,29}", re.ASCII)
_FASTEST = 10**18  # and its inverse: times divided by a speed stay within a float's range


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
    """The user's table with its terms. A deadline may leave one time a job on a single machine."""
    surely, otherwise = machine_counts(machines, speeds, busy, deadline)
    instance = as_instance(times, rows, surely, quantity, together, otherwise)
    if speeds is not None:
        instance = _with_speeds(instance, _entries(speeds, "speeds"))
    return instance if busy is None else _with_busy(instance, _entries(busy, "busy"))


def machine_counts(
    machines: int | None, speeds: Any, busy: Any, deadline: Any
) -> tuple[int | None, int | None]:
    """The number of machines if there must be one time a job, and that if there turns out to be."""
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
    """Whether a deadline asks for the number of machines, as nothing else has given it."""
    own = terms(instance)
    return machines is None and instance.shape[1] == 1 and not (own.speeds or own.busy)


def time_value(value: Any, instance: Instance, what: str) -> Fraction:
    """A time in the table's own unit."""
    number, style = _number(value, what)
    clock = reading(instance).clock
    unit = "seconds" if clock == 3 else reading(instance).unit
    if not style or style == clock or (not unit and not isinstance(value, str)):
        return number
    if unit and style != 2:
        return number / units.SECONDS[unit]
    wanted = {0: "a plain number", 2: "h:mm or m:ss", 3: "h:mm:ss"}[clock]
    raise InputError(f"--{what} ({what}=): write {value!r} as the table's times are, as {wanted}")


def _number(value: Any, what: str) -> tuple[Fraction, int | str]:
    """A number, and its style as in `spelling.parse`."""
    place = f"--{what} ({what}=)"
    style: int | str
    if not isinstance(value, str):
        floats, long = to_floats([[value]], lambda *_: place)
        number, text = floats.item(), None if long is None else long.item()
        style = "seconds" if isinstance(value, timedelta | np.timedelta64) else 0
    elif _RATIO.fullmatch(value.strip()):
        return Fraction(value), 0
    else:
        try:
            number, text, style = parse(value, ".")
        except ValueError as error:
            problem = error if str(error).startswith(("is neg", "is out")) else "is not a number"
            raise InputError(f"{place}: {quoted(value)} {problem}") from None
    if number == math.inf:
        raise InputError(f"{place}: {value!r} is not a number")
    return Fraction(text or repr(number)), style


def _entries(values: Any, what: str) -> Entries:
    entries: Entries = []
    if isinstance(values, str):
        parts = [part.rpartition("=") for part in values.split(",")]
        entries = [(name.strip() if sign else None, value) for name, sign, value in parts]
    elif hasattr(values, "items") and not all(isinstance(k, int) for k, _ in values.items()):
        entries = [(str(name), value) for name, value in values.items()]
    elif isinstance(values, Iterable) and not isinstance(values, dict | set | bytes):
        listable = getattr(values, "ndim", 1) == 1 and iter(values) is not values
        entries = [(None, value) for value in values] if listable else []
    if len({name is None for name, _ in entries}) != 1:
        raise InputError(
            f"--{what} ({what}=) takes a value for each machine, as in 3,2,2, or values by "
            f"name, as in Lathe=3,Mill=2; not {values!r}"
        )
    return entries


def _with_speeds(instance: Instance, entries: Entries) -> Instance:
    speeds = []
    for _, value in entries:
        speed, style = _number(value, "speeds")
        if style or not Fraction(1, _FASTEST) <= speed <= _FASTEST:
            raise InputError(
                f"--speeds (speeds=): {value!r} is no speed, which is a plain number above 0, "
                f"from {1 / _FASTEST:g} to {_FASTEST:g}"
            )
        speeds.append(speed)
    if entries[0][0] is not None:
        instance = Instance(instance, machines=[name for name, _ in entries], name=instance.name)
    return with_terms(instance, speeds=tuple(speeds))


def _with_busy(instance: Instance, entries: Entries) -> Instance:
    names = instance.machines
    if entries[0][0] is None and len(entries) != len(names):
        hint = "" if exact_times(instance).is_flat else f": {listed(names)}"
        raise InputError(
            f"--busy (busy=) has {len(entries)} value(s) for {len(names)} machine(s){hint}"
        )
    busy: dict[int, Fraction] = {}
    for k, (name, value) in enumerate(entries):
        found = [k] if name is None else matches(name, names)
        if len(found) != 1 or found[0] in busy:
            problem = "is named twice" if len(found) == 1 else f"is not one of {listed(names)}"
            raise InputError(f"--busy (busy=): machine {name!r} {problem}")
        busy[found[0]] = time_value(value, instance, "busy")
    return with_terms(instance, busy=tuple(busy.get(i, Fraction(0)) for i in range(len(names))))
