"""Where a campaign's instances come from: files, folders and generators."""

import argparse
import hashlib
import itertools
import math
import os
import random
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import knapbb
from baselines.plan import Plan
from baselines.running.mixed import mixed_plan
from knapbb import InputError, Instance
from knapbb.cli.inputs import add_input_arguments, read_instance
from knapbb.instance import exact_times, terms
from knapbb.io.atomic import same_file
from knapbb.io.source import SourceError
from knapbb.plans.start import read_start
from knapbb.plans.values import deadline_of, rates_of, wants_fewest
from knapbb.times.limits import MAX_CELLS

AWKWARD = "awkward"
# Each class of plans, with its arguments of `mixed_plan`.
MIXED = {
    "plans": {"long_decimals": True},
    "lots": {"large": True},
    "costs": {"long_decimals": True, "costs": True},
    "costlots": {"large": True, "costs": True},
}
STRUCTURED = ("alike", "near-ties", "long", "floats")
_SHAPES = ("ties", "zeros", "forbidden", "twin-jobs", "twin-machines", "dominant", "large")


def read_all(
    paths: Sequence[str], flags: Sequence[str], skip: Sequence[str] = ()
) -> list[tuple[Path, Plan]]:
    """Read files and whole folders now, so that a bad file stops a campaign before it starts.

    The flags are those of `knapbb solve`.
    """
    add_input_arguments(parser := argparse.ArgumentParser(prog="knapbb", usage=argparse.SUPPRESS))
    return read_files(paths, parser.parse_args([*flags, "--", "FILE"]), skip)


def read_files(
    paths: Sequence[str], args: argparse.Namespace, skip: Sequence[str]
) -> list[tuple[Path, Plan]]:
    """Return each file's plan under the parsed flags. Folders are read without those in `skip`."""
    files: list[Path] = []
    for path in map(Path, paths):
        if not path.is_dir():
            files.append(path)
            continue
        found = [
            file
            for file in sorted(path.rglob("*"))
            if _may_be_instance(file, path) and not any(same_file(file, other) for other in skip)
        ]
        if not found:
            raise InputError(f"{path}: the folder holds no instance files")
        files += found
    once = {os.path.realpath(file): file for file in files}
    plans = []
    for file in once.values():
        try:
            own = argparse.Namespace(**vars(args) | {"file": str(file), "more": []})
            plans.append((file, read_plan(own)))
        except SourceError:
            raise
        except InputError as error:  # a flag may suit some of the files only
            raise SourceError(str(file), error) from None
    return plans


def read_plan(args: argparse.Namespace) -> Plan:
    """The plan that the arguments of `add_input_arguments` describe."""
    plan = Plan.of(instance := read_instance(args))
    if (deadline := deadline_of(args.deadline, instance)) is not None:
        plan = plan._replace(deadline=deadline, fewest=wants_fewest(instance, args.machines))
    if args.start is not None:
        if plan.fewest:
            raise InputError("--start cannot go with the search for the fewest machines here")
        plan = plan._replace(start=read_start(args.start, instance).schedule.assignment().tolist())
    if args.rates is not None:
        return plan._replace(rates=rates_of(args.rates, instance))
    if (costs := terms(instance).costs) is None or costs.name != "cost":
        return plan._replace(cost=costs and costs.name)
    cells = costs.whole if costs.unit == 1 else costs.whole.astype(object) * costs.unit
    table = np.zeros(plan.table.shape, cells.dtype)
    table[plan.quantities > 0] = cells
    return plan._replace(cost=table)


def plan_hash(plan: Plan) -> str:
    """Identifies the times and terms. That of a plain table is its `content_hash`."""
    if not plan.keywords:
        return content_hash(plan.table)
    firsts: dict[str | int, int] = {}
    groups = [firsts.setdefault(text or j, j) for j, text in enumerate(plan.together or ())]
    lists: list[Any] = [plan.quantity, groups, plan.speeds, plan.busy, [plan.deadline, plan.fewest]]
    if plan.objective or plan.start:
        costs = plan.cost.ravel().tolist() if isinstance(plan.cost, np.ndarray) else [plan.cost]
        lists += [costs, plan.rates, plan.start]
    text = ";".join(" ".join(map(str, values or ())) for values in lists)
    return hashlib.sha256(f"{content_hash(plan.table)};{text}".encode()).hexdigest()[:16]


def content_hash(instance: Instance) -> str:
    """Identifies the table of times, whatever its names and its file's format."""
    table = exact_times(instance)
    whole = table.floats.size <= MAX_CELLS  # otherwise it is flat, and one column says it all
    floats, long = (table.floats, table.long) if whole else (table.stored, table.stored_long)
    digest = hashlib.sha256(f"{instance.shape}".encode())
    for rows in np.array_split(floats, 1 + floats.size // 2**20):
        digest.update(rows.astype("<f8").tobytes())
    if long is not None:
        for j, i in np.argwhere(long.astype(bool)).tolist():
            digest.update(f"{j} {i} {table.value(j, i)};".encode())
    return digest.hexdigest()[:16]


def generated(
    classes: Sequence[str], jobs: Sequence[int], machines: Sequence[int], seed: int
) -> Iterator[Plan]:
    """Endless instances: the classes in turn, at sizes drawn from the lists."""
    sizes = random.Random(seed)
    for number, kind in enumerate(itertools.cycle(classes)):
        n, m, own_seed = sizes.choice(jobs), sizes.choice(machines), seed * 10**6 + number
        if kind in MIXED:
            yield mixed_plan(n, m, own_seed, **MIXED[kind])
        elif kind == AWKWARD:
            yield Plan(awkward(n, m, own_seed))
        else:
            make = structured if kind in STRUCTURED else knapbb.generate
            yield Plan(make(kind, n, m, own_seed))


def structured(kind: str, jobs: int, machines: int, seed: int) -> Instance:
    """A table whose machines are alike, or whose last digits decide. `kind` is in STRUCTURED."""
    name = f"{kind}-n{jobs}-m{machines}-s{seed}"
    rng = random.Random(name)
    digits = {"near-ties": (2, 5), "long": (7, 16), "floats": (1, 9)}.get(kind, (1, 4))
    longest = 10 ** rng.randint(*digits)

    def draw(rows: int, columns: int, most: int) -> NDArray[np.int64]:
        return np.array([[rng.randint(1, most) for _ in range(columns)] for _ in range(rows)])

    sizes = draw(jobs, 1, longest)
    kind = rng.choice(["identical", "speeds", "types"]) if kind == "alike" else kind
    if kind == "floats":  # many sums of sevenths differ only by their floats' rounding
        if rng.random() < 0.5:
            return Instance(sizes[:, 0] / 7, machines=machines, name=name)
        return Instance((sizes + draw(jobs, machines, longest)) / 7, name=name)
    if kind == "identical" or (kind == "long" and rng.random() < 0.5):
        return Instance(sizes[:, 0], machines=machines, name=name)
    if kind == "speeds":
        times = sizes * draw(1, machines, 4)
    elif kind == "types":
        times = draw(jobs, 3, longest)[:, draw(1, machines, 3)[0] - 1]
    else:
        times = sizes + draw(jobs, machines, 3 if kind == "near-ties" else longest // 10)
    return Instance(times, name=name)


def awkward(jobs: int, machines: int, seed: int) -> Instance:
    """A table with one of the features that solvers tend to get wrong."""
    shape = random.Random(seed).choice(_SHAPES)
    times = knapbb.generate("U", jobs, machines, seed).times.copy()
    if shape == "ties":
        times = times % 3 + 1
    elif shape == "zeros":
        times[times < 20] = 0
    elif shape == "forbidden":
        times[(times % 2 == 0) & (times < times.max(axis=1, keepdims=True))] = math.inf
    elif shape == "twin-jobs":
        times = times[np.arange(jobs) // 3]
    elif shape == "twin-machines":
        times = times[:, np.arange(machines) // 3]
    elif shape == "dominant":
        times[:, 0] //= 8
    else:
        times = times * 400 + knapbb.generate("J", jobs, machines, seed).times
    return Instance(times, name=f"{shape}-n{jobs}-m{machines}-s{seed}", rows="jobs")


def _may_be_instance(file: Path, folder: Path) -> bool:
    hidden = any(part.startswith(".") for part in file.relative_to(folder).parts)
    prose = file.suffix == ".md" or file.name.upper().startswith(("README", "LICENSE"))
    return file.is_file() and not hidden and not prose
