"""Reads a certificate and replays it. All in this folder but `writer` is the trusted code."""

import gzip
import json
import zlib
from collections.abc import Callable
from fractions import Fraction
from io import BufferedIOBase
from typing import Any

import numpy as np

from knapbb.certificate.header import FORMAT, VERSION, fingerprint
from knapbb.certificate.rejection import Rejected, require
from knapbb.certificate.rules import Ints, Replay
from knapbb.instance import Instance, exact_times
from knapbb.times.exact import ExactTimes
from knapbb.times.limits import MAX_CELLS

_UNREADABLE = (ValueError, RecursionError, EOFError, gzip.BadGzipFile, zlib.error)


def replay(instance: Instance, file: BufferedIOBase) -> tuple[Fraction, Fraction]:
    """The makespan of a certificate's schedule and the bound that it proves, or else Rejected."""
    longest = 4096 + 24 * max(instance.shape)
    number = 0

    def next_object() -> dict[str, Any]:
        nonlocal number
        number += 1
        line = file.readline(longest)
        require(line, "the certificate is cut short")
        require(len(line) < longest, "the line is too long for this instance")
        found = json.loads(line)
        require(isinstance(found, dict), "the line is not a JSON object")
        return found

    try:
        header = next_object()
        makespan, unit, bound = _read_header(instance, header)
        groups = _read_groups(instance, header)
        if bound > 0:
            search = _start(exact_times(instance), groups, unit, bound - 1)
            while not search.complete:
                _take_step(search, next_object())
        number += 1
        require(not file.read(longest).strip() and not file.read(1), "text follows the last step")
    except Rejected as error:
        raise Rejected(f"line {number}: {error}") from None
    except _UNREADABLE as error:
        raise Rejected(f"line {number}: malformed or cut short ({error})") from None
    return makespan, bound * unit


def _read_header(instance: Instance, header: dict[str, Any]) -> tuple[Fraction, Fraction, int]:
    n, m = instance.shape
    require(header.get("format") == FORMAT, "this is not a knapbb certificate")
    version = _whole(header, "version")
    require(
        1 <= version <= VERSION, f"version {version} is unknown; this checker reads 1 to {VERSION}"
    )
    require(version > 1 or n * m <= MAX_CELLS, "it belongs to another instance")
    named = header.get("jobs"), header.get("machines"), header.get("sha256")
    require(named == (n, m, fingerprint(instance.times, version)), "it belongs to another instance")
    unit = _wholes(header, "unit")
    require(len(unit) == 2 and min(unit) > 0, '"unit" must be a numerator and a denominator')
    bound = _whole(header, "bound")
    require(bound < 1 << 62, "the bound is too large")
    assignment = _wholes(header, "assignment")
    require(len(assignment) == n and max(assignment) < m, "the schedule needs a machine a job")
    loads = [Fraction(0)] * m
    for j, i in enumerate(assignment):
        require(np.isfinite(instance.times[j, i]), f"job {j} cannot run on machine {i}")
        loads[i] += exact_times(instance).value(j, i)
    return max(loads), Fraction(*unit), bound


def _read_groups(instance: Instance, header: dict[str, Any]) -> Ints:
    """Each machine's group. By default, each is a group by itself."""
    n, m = instance.shape
    grouped = header["version"] > 1 and "groups" in header
    groups = _wholes(header, "groups") if grouped else list(range(m))
    count = len(set(groups))
    require(len(groups) == m and max(groups) < count, "the groups must be numbered from 0 up")
    require(n * count <= MAX_CELLS, "there are too many groups for so many jobs")
    return np.array(groups, np.int64)


def _start(table: ExactTimes, groups: Ints, unit: Fraction, target: int) -> Replay:
    """The first node, with a column a group."""
    stored = _ticks(table, unit, target)
    column = np.zeros_like(groups) if table.is_flat else np.arange(len(groups))
    _, first, sizes = np.unique(groups, return_index=True, return_counts=True)
    ticks = stored[:, column[first]]
    equal = table.is_flat or (ticks[:, groups] == stored).all()
    require(equal, "the machines of a group have different ticks")
    return Replay(ticks, target, sizes.tolist())


def _ticks(table: ExactTimes, unit: Fraction, target: int) -> Ints:
    """floor(time / unit), or -1 where that exceeds the target or the job cannot run."""
    times = table.stored
    allowed = np.isfinite(times)
    plain = table.long is None and unit == 1
    if plain and ((times == np.rint(times)) & (times < 2**53))[allowed].all():
        ticks = np.where(allowed, times, -1).astype(np.int64)
    else:
        ticks = np.full(times.shape, -1, np.int64)
        for j, row in enumerate(allowed):
            for i in np.flatnonzero(row).tolist():
                ticks[j, i] = min(table.value(j, i) // unit, target + 1)
    ticks[ticks > target] = -1
    require(int(ticks.max()) * len(ticks) < 1 << 62, "the unit is too small for these times")
    return ticks


def _take_step(search: Replay, step: dict[str, Any]) -> None:
    rule = step.get("rule")
    bounds: dict[str, Callable[[list[int], int], None]] = {
        "weights": search.weights,
        "fix": search.fix,
        "prune": search.prune,
        "pack": search.pack,
    }
    require(rule in (*bounds, "count", "assume", "refuted"), "the step has no known rule")
    try:
        if rule == "assume":
            search.assume(_whole(step, "job"), _whole(step, "machine"))
        elif rule == "count":
            search.count()
        elif rule == "refuted":
            search.refuted()
        else:
            shift = _whole(step, "shift")
            require(shift < 63, "the shift is too large")
            bounds[str(rule)](_wholes(step, "values"), shift)
    except Rejected as error:
        raise Rejected(f'step "{rule}": {error}') from None


def _whole(record: dict[str, Any], key: str) -> int:
    value: Any = record.get(key)
    require(type(value) is int and value >= 0, f'"{key}" must be a whole number from 0')
    return value


def _wholes(record: dict[str, Any], key: str) -> list[int]:
    values: Any = record.get(key)
    require(
        type(values) is list and all(type(value) is int and value >= 0 for value in values),
        f'"{key}" must be a list of whole numbers from 0',
    )
    return values
