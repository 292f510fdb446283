"""The instances of a benchmark: named suites, files and folders."""

import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analysis.plans import COSTLY, every_plan, every_replan
from baselines.plan import Plan
from baselines.running.sources import plan_hash, read_all
from knapbb import InputError, Instance, generate
from knapbb.generate import FANJUL_FAMILIES, PAPER_CLASSES, paper_test_bed

FILE_TIME_LIMIT = 10.0
LONG_SEED = 2024


class Case(NamedTuple):
    """An instance, with its place in the benchmark."""

    suite: str
    family: str
    name: str
    hash: str
    plan: Plan
    time_limit: float


def _quick() -> Iterator[tuple[str, Instance]]:
    for kind in PAPER_CLASSES:
        for jobs, machines in ((10, 2), (20, 2), (10, 5), (20, 5)):
            yield kind, generate(kind, jobs, machines, 1)


def _scaling() -> Iterator[tuple[str, Instance]]:
    for kind in PAPER_CLASSES:
        for machines in (2, 5, 10, 20):
            for jobs in (25, 50, 100, 200, 400):
                yield kind, generate(kind, jobs, machines, 1)


def _identical() -> Iterator[tuple[str, Instance]]:
    for machines in (2, 5, 10, 20, 50):
        for jobs in (n for n in (10, 20, 30, 50, 100, 150, 200) if n > machines):
            for seed in range(1, 6):
                times = generate("U", jobs, machines, seed).times[:, 0]
                name = f"identical-n{jobs}-m{machines}-s{seed}"
                yield "identical", Instance(times, machines=machines, name=name)


def _families() -> Iterator[tuple[str, Instance]]:
    for kind in FANJUL_FAMILIES:
        for jobs in (100, 200, 500, 1000):
            for machines in (10, 20, 30, 40, 50):
                yield kind, generate(kind, jobs, machines, 101)


def _sized(kind: str, *sizes: tuple[int, int]) -> Iterator[tuple[str, Instance]]:
    for jobs, machines in sizes:
        for seed in range(101, 121):
            yield f"{jobs}x{machines}", generate(kind, jobs, machines, seed)


def long_identical(seed: int) -> Iterator[tuple[str, Instance]]:
    """Random 48-bit numbers, from the longest."""
    for n, m in itertools.product((25, 30, 35, 40, 45, 50), (2, 3, 4, 6, 8, 10, 12)):
        times = np.sort(np.random.default_rng([seed, n, m]).integers(1, 2**48, n))[::-1]
        yield "identical", Instance(times, machines=m, name=f"{n}x{m}")


def long_unrelated(seed: int) -> Iterator[tuple[str, Instance]]:
    """Size / speed to two decimals, in hundredths, and times that differ by up to 2."""
    kinds = [("speeds", 2), ("speeds", 3), ("speeds", 4), ("near", 7), ("near", 9)]
    shapes = [*itertools.product((15, 20, 25), (2, 3, 4, 5)), (40, 2)]
    for (kind, digits), (n, m) in itertools.product(kinds, shapes):
        rng = np.random.default_rng([seed, digits, n, m])
        sizes = rng.integers(1, 10**digits, (n, 1))
        if kind == "speeds":
            times = np.rint(100 * sizes / rng.uniform(1, 3, m)).astype(np.int64)
        else:
            times = sizes + rng.integers(0, 3, (n, m))
        yield kind, Instance(times, name=f"{kind}-1e{digits}-{n}x{m}")


def _long_numbers() -> Iterator[tuple[str, Instance]]:
    yield from long_identical(LONG_SEED)
    yield from long_unrelated(LONG_SEED)


# Each suite's instances, by family, and its time limit.
SUITES: dict[str, tuple[Callable[..., Iterator[tuple[str, Instance | Plan]]], float]] = {
    "quick": (_quick, 0.5),
    "paper": (paper_test_bed, 10.0),
    "scaling": (_scaling, 5.0),
    "identical": (_identical, 1.0),
    "families": (_families, 10.0),
    "six-digits": (partial(_sized, "IdenticalLong", (100, 10), (300, 20), (5000, 200)), 0.2),
    "speeds": (partial(_sized, "Speeds", (100, 10), (300, 20)), 1.0),
    "types": (partial(_sized, "Types", (50, 12), (100, 10)), 10.0),
    "long-numbers": (_long_numbers, 10.0),
    "plans": (every_plan, 2.0),
    "costs": (partial(every_plan, kinds=tuple(COSTLY)), 10.0),
    "replans": (every_replan, 2.0),
}
_DRAWN = ("plans", "costs", "replans")  # the suites that take other kinds, sizes and seeds


def load(
    names: Sequence[str], flags: Sequence[str], skip: Sequence[str], **draws: Any
) -> list[Case]:
    """A folder is a suite of its own name. Files that are named one by one make up "files".

    The flags, those of `knapbb solve`, say how to read each file. `draws` go to `every_plan`.
    """
    cases, files = [], []
    unused = [flag for flag in flags if not flag.startswith("--rows")]
    if unused and SUITES.keys() >= set(names):
        raise InputError(f"{unused[0].partition('=')[0]} is for files, and no suite takes it")
    if draws and not set(names).intersection(_DRAWN):
        raise InputError(f"--{min(draws)} is for the suites {', '.join(_DRAWN)}")
    for name in dict.fromkeys(names):
        if name in SUITES:
            instances, limit = SUITES[name]
            for family, each in instances(**draws if name in _DRAWN else {}):
                plan = each if isinstance(each, Plan) else Plan(each)
                cases.append(Case(name, family, plan.table.name, plan_hash(plan), plan, limit))
        elif os.path.isdir(name):
            root = Path(os.path.abspath(name))
            cases += _file_cases(root.name, root, read_all([name], flags, skip))
        elif os.path.exists(name):
            files.append(name)
        else:
            raise InputError(f"{name} is no file, folder or suite (suites: {', '.join(SUITES)})")
    if files:
        root = Path(os.path.commonpath([Path(os.path.abspath(file)).parent for file in files]))
        cases += _file_cases("files", root, read_all(files, flags))
    seen = set()
    for case in cases:
        if (case.suite, case.name) in seen:
            raise InputError(f"two instances of {case.suite} are both called {case.name}")
        seen.add((case.suite, case.name))
    return cases


def _file_cases(suite: str, root: Path, files: list[tuple[Path, Plan]]) -> list[Case]:
    cases = []
    for file, plan in files:
        path = instance_name(Path(os.path.abspath(file)))
        name = path.relative_to(root).as_posix()
        suite, family, name = map(one_line, (suite, path.parent.name, name))
        cases.append(Case(suite, family, name, plan_hash(plan), plan, FILE_TIME_LIMIT))
    return cases


def instance_name(file: Path) -> Path:
    """Return the path without its ending. A numeric one, as in u_c_hihi.0, is part of the name."""
    return file.with_suffix("") if file.suffix[1:].isalpha() else file


def one_line(text: str) -> str:
    """Text that fits one line of a UTF-8 file."""
    return " ".join(text.encode(errors="replace").decode().splitlines())
