"""Reads a certificate and replays it. All in this folder but `writer` is the trusted code."""

import gzip
import json
import math
import zlib
from fractions import Fraction
from io import BufferedIOBase
from typing import Any, cast

import numpy as np

from knapbb.certificate.completion import Completion
from knapbb.certificate.counts import CountTree
from knapbb.certificate.header import FORMAT, VERSION, fingerprint
from knapbb.certificate.problem import Ints, Problem, new_problem
from knapbb.certificate.rejection import Rejected, require
from knapbb.certificate.rules import Replay
from knapbb.instance import Instance, exact_times
from knapbb.times.limits import MAX_CELLS

_UNREADABLE = (ValueError, RecursionError, EOFError, gzip.BadGzipFile, zlib.error)

Proof = Replay | Completion | CountTree
_DEEPEST = 4  # proofs within proofs

# Each rule is a method with its name: whose it is, the version that brought it, and its arguments.
RULES: dict[str, tuple[type[Proof], int, list[str]]] = {
    "weights": (Replay, 1, ["values", "shift"]),
    "prune": (Replay, 1, ["values", "shift"]),
    "fix": (Replay, 1, ["values", "shift"]),
    "count": (Replay, 1, []),
    "assume": (Replay, 1, ["job", "machine"]),
    "refuted": (Replay, 1, []),
    "cores": (Replay, 2, ["values", "shift", "tops", "rates", "divisors"]),
    "pack": (Replay, 2, ["values", "shift"]),
    "cover": (Replay, 2, ["values", "shift", "order"]),
    "subsets": (Replay, 2, []),
    "fit": (Replay, 2, ["machine", "jobs"]),
    "fill": (Completion, 2, ["pattern", "values", "job", "branches"]),
    "counts": (Replay, 2, []),
    "limit": (CountTree, 2, ["machine", "least", "most"]),
    "modes": (CountTree, 2, ["prices", "machines", "tops", "weights", "bonuses"]),
    "lift": (CountTree, 2, ["lifts", "loose", "optional"]),
}
_LISTS = (
    *("values", "order", "jobs", "pattern", "machines"),
    *("tops", "rates", "divisors", "weights", "loose", "optional"),
)
_SIGNED_LISTS = ("prices", "bonuses", "lifts")


def replay(instance: Instance, file: BufferedIOBase) -> tuple[Fraction, Fraction]:
    """The makespan of a certificate's schedule and the bound that it proves, or else Rejected."""
    longest = 4096 + 24 * max(instance.shape) + 512 * instance.shape[1]
    number = 0
    decoder = json.JSONDecoder(
        object_pairs_hook=_without_repeats, parse_float=_not_whole, parse_constant=_not_whole
    )

    def next_object() -> dict[str, Any]:
        nonlocal number
        number += 1
        line = file.readline(longest)
        require(line, "the certificate is cut short")
        require(len(line) < longest, "the line is too long for this instance")
        found = decoder.decode(line.decode())
        require(isinstance(found, dict), "the line is not a JSON object")
        return found

    try:
        header = next_object()
        makespan, unit, bound = _read_header(instance, header)
        groups = _read_groups(instance, header)
        exact = header["version"] > 1 and "exact" in header
        if exact:
            require(header["exact"] is True, '"exact" must be true, or left out')
            require(
                bound == math.ceil(makespan / unit), "the bound is not the makespan, rounded up"
            )
        if bound > 0:
            limit = makespan if exact else None
            problem = new_problem(exact_times(instance), groups, unit, bound - 1, limit)
            proofs: list[Proof] = [Replay(problem)]
            while proofs:
                _take_step(proofs, next_object(), header["version"])
        number += 1
        require(not file.read(longest).strip() and not file.read(1), "text follows the last step")
    except Rejected as error:
        raise Rejected(f"line {number}: {error}") from None
    except _UNREADABLE as error:
        raise Rejected(f"line {number}: malformed or cut short ({error})") from None
    return makespan, makespan if exact else bound * unit


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    require(len(found) == len(pairs), "a key appears twice")
    return found


def _not_whole(text: str) -> None:
    raise Rejected(f"{text[:20]} is not written as a whole number")


def _read_header(instance: Instance, header: dict[str, Any]) -> tuple[Fraction, Fraction, int]:
    n, m = instance.shape
    require(header.get("format") == FORMAT, "this is not a knapbb certificate")
    version = _whole(header, "version")
    require(
        1 <= version <= VERSION, f"version {version} is unknown; this checker reads 1 to {VERSION}"
    )
    require(version > 1 or n * m <= MAX_CELLS, "it belongs to another instance")
    named = _whole(header, "jobs"), _whole(header, "machines"), header.get("sha256")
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


def _take_step(proofs: list[Proof], step: dict[str, Any], version: int) -> None:
    """Give a step to the innermost proof. It may begin another, or end some."""
    rule = str(step.get("rule"))
    require(rule in RULES and RULES[rule][1] <= version, "the step has no known rule")
    try:
        require(isinstance(proofs[-1], RULES[rule][0]), "it does not belong here")
        arguments: dict[str, Any] = {
            key: _wholes(step, key) if key in _LISTS + _SIGNED_LISTS else _whole(step, key)
            for key in RULES[rule][2]
        }
        require(
            arguments.get("shift", 0) < (128 if rule == "cover" else 63), "the shift is too large"
        )
        if inner := getattr(proofs[-1], rule)(**arguments):
            proofs.append(Replay(inner) if isinstance(inner, Problem) else inner)
            require(len(proofs) <= _DEEPEST, "the proofs lie too deep within each other")
    except Rejected as error:
        raise Rejected(f'step "{rule}": {error}') from None
    while proofs and proofs[-1].complete:
        proofs.pop()
        if proofs:
            cast(Replay | CountTree, proofs[-1]).refute()


def _whole(record: dict[str, Any], key: str) -> int:
    value: Any = record.get(key)
    require(type(value) is int and value >= 0, f'"{key}" must be a whole number from 0')
    return value


def _wholes(record: dict[str, Any], key: str) -> list[int]:
    values: Any = record.get(key)
    whole = type(values) is list and all(type(value) is int for value in values)
    require(whole, f'"{key}" must be a list of whole numbers')
    require(
        key in _SIGNED_LISTS or min(values, default=0) >= 0, f'"{key}" needs whole numbers from 0'
    )
    return values
