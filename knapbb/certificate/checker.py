"""Reads a certificate and replays it. All in this folder but `writer` and `guessing` is trusted."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple, cast

import numpy as np

from knapbb.certificate.completion import Completion
from knapbb.certificate.costs import cost_problem, refute_by_weights
from knapbb.certificate.counts import CountTree
from knapbb.certificate.header import FORMAT, VERSION, cost_fingerprint, fingerprint, paces
from knapbb.certificate.lines import Lines, whole, wholes
from knapbb.certificate.lots import refute_by_lots
from knapbb.certificate.packing import refute_by_prices
from knapbb.certificate.problem import LARGE, Ints, Problem, in_pieces, new_problem, repeated
from knapbb.certificate.rejection import Rejected, require
from knapbb.certificate.rules import Replay
from knapbb.instance import Form, Instance, expanded, row_times, terms
from knapbb.times.counts import Schedule
from knapbb.times.exact import Exact
from knapbb.times.limits import MAX_CELLS, MAX_JOBS, MAX_MACHINES, can_list_pieces

Proof = Replay | Completion | CountTree
_DEEPEST = 4  # proofs within proofs
_DIGITS = 1000  # in the unit and the bound, by which every time and limit is multiplied
_ANOTHER = "it belongs to another instance"

# Each rule is a method with its name: whose it is, the version that brought it, and its arguments.
RULES: dict[str, tuple[type[Proof], int, list[str]]] = {
    "weights": (Replay, 1, ["values", "shift"]),
    "prune": (Replay, 1, ["values", "shift", "bits"]),
    "fix": (Replay, 1, ["values", "shift", "bits"]),
    "count": (Replay, 1, []),
    "assume": (Replay, 1, ["job", "machine"]),
    "refuted": (Replay, 1, []),
    "cores": (Replay, 2, ["values", "shift", "bits", "tops", "rates", "divisors"]),
    "pack": (Replay, 2, ["values", "shift", "divisor"]),
    "cover": (Replay, 2, ["values", "shift", "order"]),
    "subsets": (Replay, 2, []),
    "fit": (Replay, 2, ["machine", "jobs"]),
    "fill": (Completion, 2, ["pattern", "values", "job", "branches"]),
    "counts": (Replay, 2, []),
    "limit": (CountTree, 2, ["machine", "least", "most"]),
    "modes": (CountTree, 2, ["prices", "machines", "tops", "weights", "bonuses"]),
    "lift": (CountTree, 2, ["lifts", "loose", "optional"]),
}
_SIGNED_LISTS = ("prices", "bonuses", "lifts")
_LISTS = (
    *("values", "order", "jobs", "pattern", "machines"),
    *("tops", "rates", "divisors", "weights", "loose", "optional", *_SIGNED_LISTS),
)


class Claim(NamedTuple):
    """No makespan is below `bound`. The steps work in ticks of this `unit`.

    If the claim is `exact`, they compare the true times wherever the ticks leave a doubt.
    """

    bound: Exact
    unit: Fraction
    exact: bool


class Proved(NamedTuple):
    """The makespan of a certificate's schedule, and the bound on any makespan.

    With costs, there is also the schedule's `cost`, and a bound on the cost of every schedule that
    meets the deadline or, without one, is no longer.
    """

    makespan: Exact
    bound: Exact
    cost: Exact | None = None
    cost_bound: Exact | None = None


def replay(
    lines: Lines, table: Callable[[Form], tuple[Instance, Exact]], most_pairs: int = MAX_CELLS
) -> Proved:
    """Return what a certificate proves, or else raise Rejected.

    `table` gives the plan in the form that the certificate is about, and the user's time for its 1.
    """
    with lines.blamed():
        header = lines.read()
        require(header.get("format") == FORMAT, "this is not a knapbb certificate")
        version = whole(header, "version")
        known = 1 <= version <= VERSION
        require(known, f"version {version} is unknown; this checker reads 1 to {VERSION}")
        instance, scale = table(Form.MERGED if version > 2 else Form.PLAIN)
        if "lots" not in header:
            require(can_list_pieces(instance.shape[0]), _ANOTHER)
            instance = expanded(instance)
        groups = _read_groups(instance, header, most_pairs)
        loads = read_loads(instance, header, version)
        for i, (speed, busy) in enumerate(paces(instance)):
            loads[i] = busy + loads[i] / speed
        claim = read_claim(header, version, makespan := max(loads))
        refute(lines, instance, groups, claim, version, most_pairs)
        proved, plan = Proved(makespan * scale, claim.bound * scale), terms(instance)
        if plan.costs is not None:
            lots = _read_lots(header, instance, [1] * instance.shape[1])
            schedule = Schedule(*np.array([*lots], np.int64).T)
            proved = proved._replace(cost=plan.costs.total(schedule) * plan.costs.unit)
        if version > 3 and "costs_sha256" in header:
            latest = max(makespan, plan.deadline or 0)
            proved = proved._replace(cost_bound=_replay_costs(lines, instance, header, latest))
        lines.end()
    return proved


def _replay_costs(lines: Lines, instance: Instance, header: dict[str, Any], latest: Exact) -> Exact:
    """Return the bound that the next lines prove on the cost of schedules up to this makespan."""
    costs, (n, m) = terms(instance).costs, instance.shape
    if costs is None:
        raise Rejected("it is about costs, so it needs the same --cost or --rates as the solve")
    require(header["costs_sha256"] == cost_fingerprint(instance), "it belongs to other costs")
    line, rows = lines.read(), row_times(instance)
    claim, least = read_claim(line, VERSION), whole(line, "least_cost")
    require(claim.bound > latest, "its bound on the cost is about an earlier deadline")
    groups, limits, shift = np.arange(m), _limits(instance, claim, m), whole(line, "shift")
    problem = new_problem(rows, groups, claim.unit, limits, claim.exact, VERSION)
    problem, bound = cost_problem(problem, costs, rows.floats == np.inf, shift, least)
    if least:
        copies = costs.copies if n > len(costs.rows) else None
        _replay_steps(lines, problem, groups, copies, MAX_CELLS, 1)
    return bound * costs.unit


def _limits(instance: Instance, claim: Claim, m: int) -> list[Exact]:
    """Return for each of m machines the load, at speed 1, that it would end at the bound."""
    return [(claim.bound - busy) * speed for speed, busy in paces(instance)] or [claim.bound] * m


def refute(
    lines: Lines,
    instance: Instance,
    groups: Ints,
    claim: Claim,
    version: int,
    most_pairs: int,
    repeats: int = 1,
) -> None:
    """Replay the steps that follow the header. Rejected unless they prove the claim.

    Each of the instance's machines stands for `repeats` equal ones.
    """
    rows, limits = row_times(instance), _limits(instance, claim, len(groups))
    if min(limits) > 0:
        problem = new_problem(rows, groups, claim.unit, limits, claim.exact, version)
        _replay_steps(lines, problem, groups, rows.copies, most_pairs, repeats)


def _replay_steps(
    lines: Lines, problem: Problem, groups: Ints, copies: Ints | None, most_pairs: int, repeats: int
) -> None:
    """Replay the next steps. Rejected unless they show that the problem has no short schedule."""
    first, version = lines.read(), problem.version
    by_row = version > 3 and "by_row" in first
    require(not by_row or first["by_row"] is True, '"by_row" must be true, or left out')
    if first.get("rule") == "weights" and by_row:
        refute_by_weights(problem, copies, wholes(first, "values"))
    elif first.get("rule") == "pack" and by_row:
        prices, divisor = wholes(first, "values"), whole(first, "divisor")
        kinds = [[(c, k * repeats) for c, k in group] for group in problem.kinds]
        refute_by_prices(problem.ticks, copies, kinds, prices, 0, divisor)
    elif first.get("rule") == "lots" and version > 2:
        problem = repeated(problem, repeats, MAX_MACHINES)
        refute_by_lots(problem, groups.repeat(repeats), copies, first)
    else:
        problem = repeated(in_pieces(problem, copies, most_pairs), repeats, MAX_JOBS)
        proofs: list[Proof] = [Replay(problem)]
        _take_step(proofs, first, version)
        if lines.workers > 1:
            from knapbb.certificate.stretches import replay_stretches  # slow to import

            proofs = replay_stretches(lines, proofs, partial(_take_step, version=version))
        while proofs:
            _take_step(proofs, lines.read(), version)


def read_loads(
    instance: Instance, header: dict[str, Any], version: int, repeats: list[int] | None = None
) -> list[Fraction]:
    """Return each machine's total time in the header's schedule.

    The schedule must be of this instance. With `repeats`, the instance has one machine, and the
    schedule has a load for each pattern.
    """
    require(header.get("sha256") == fingerprint(instance, version), _ANOTHER)
    table, counts = row_times(instance), repeats or [1] * instance.shape[1]
    loads = [Fraction(0)] * len(counts)
    for j, i, pieces in _read_lots(header, instance, counts):
        column = 0 if repeats else i
        require(math.isfinite(table.floats[j, column]), f"job {j} cannot run on machine {i}")
        loads[i] += table.value(j, column) * pieces
    return loads


def _read_lots(header: dict[str, Any], instance: Instance, repeats: list[int]) -> Iterable[Any]:
    """Return each lot's row, machine and pieces. Each machine stands for so many `repeats`."""
    n, m, copies = instance.shape[0], len(repeats), row_times(instance).copies
    if copies is None:
        assignment = wholes(header, "assignment")
        require(len(assignment) == n and max(assignment) < m, "the schedule needs a machine a job")
        require(max(repeats) == 1, "a pattern repeats, but no job has a quantity")
        return zip(range(n), assignment, repeat(1))
    numbers, left = wholes(header, "lots"), copies.tolist()
    require(wholes(header, "quantities") == left, "it has other quantities")
    require(len(numbers) % 3 == 0, '"lots" needs three numbers a lot')
    most = min(n, len(left) * m, MAX_JOBS + 32 * len(left))
    require(len(numbers) <= 3 * most, '"lots" has more lots than there can be')
    lots = [*zip(numbers[::3], numbers[1::3], numbers[2::3], strict=True)]
    for j, i, pieces in lots:
        require(j < len(left) and i < m, "a lot has an unknown product or machine")
        left[j] -= pieces * repeats[i]
    require(not any(left), "the lots do not add up to the quantities")
    return lots


def _read_fraction(header: dict[str, Any], key: str, known: Fraction | None = None) -> Fraction:
    """It may be long only if it is the `known` number, which comes from the user's own times."""
    parts = wholes(header, key)
    require(len(parts) == 2 and parts[1], f'"{key}" must be a numerator and a positive denominator')
    short = max(parts) < 10**_DIGITS or Fraction(*parts) == known
    require(short, f'"{key}" has a number of over {_DIGITS} digits')
    return Fraction(*parts)


def read_claim(header: dict[str, Any], version: int, makespan: Fraction | None = None) -> Claim:
    """Return the header's claim. If that is about a schedule, this is the schedule's makespan.

    Before version 3, the bound is written in ticks.
    """
    unit, exact = _read_fraction(header, "unit"), version > 1 and "exact" in header
    require(unit > 0, '"unit" must be positive')
    require(not exact or header["exact"] is True, '"exact" must be true, or left out')
    if version > 2 or makespan is None:
        bound = _read_fraction(header, "bound", makespan)
        may_differ = version > 3 or makespan is None  # a cheaper schedule may exceed the bound
        require(not exact or may_differ or makespan == bound, "the bound is not the makespan")
        return Claim(bound, unit, exact)
    ticks = whole(header, "bound")
    require(ticks < LARGE, "the bound is too large")
    rounded = ticks == math.ceil(makespan / unit)
    require(not exact or rounded, "the bound is not the makespan, rounded up")
    return Claim(makespan if exact else ticks * unit, unit, exact)


def _read_groups(instance: Instance, header: dict[str, Any], most_pairs: int) -> Ints:
    """Each machine's group. By default, each is a group by itself."""
    n, m = instance.shape
    require((whole(header, "jobs"), whole(header, "machines")) == (n, m), _ANOTHER)
    grouped = header["version"] > 1 and "groups" in header
    groups = wholes(header, "groups") if grouped else list(range(m))
    count = len(set(groups))
    require(len(groups) == m and max(groups) < count, "the groups must be numbered from 0 up")
    pairs = len(row_times(instance).stored) * count
    require(pairs <= most_pairs, "there are too many groups for so many jobs")
    return np.array(groups, np.int64)


def _argument(step: dict[str, Any], key: str) -> int | list[int]:
    """Return an argument of a step. Only "bits" may be a negative number."""
    if key != "bits":
        return wholes(step, key, key in _SIGNED_LISTS) if key in _LISTS else whole(step, key)
    bits: int = step[key]
    require(type(bits) is int and abs(bits) < 63, '"bits" must be a whole number from -62 to 62')
    return bits


def _take_step(proofs: list[Proof], step: dict[str, Any], version: int) -> None:
    """Give a step to the innermost proof. It may begin another, or end some."""
    rule = str(step.get("rule"))
    require(rule in RULES and RULES[rule][1] <= version, "the step has no known rule")
    try:
        require(isinstance(proofs[-1], RULES[rule][0]), "it does not belong here")
        if version < 3 or "divisor" not in step:
            step["divisor"] = 1
        if version < 4 or "bits" not in step:
            step["bits"] = 0
        if "changes" in step and version > 2 and rule in ("prune", "fix"):
            require("values" not in step, 'it has both "values" and "changes"')
            changes, scale = wholes(step, "changes", signed=True), whole(step, "scale")
            step["values"] = cast(Replay, proofs[-1]).changed(changes, scale)
        arguments: dict[str, Any] = {key: _argument(step, key) for key in RULES[rule][2]}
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
