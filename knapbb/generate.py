"""Random instances from the literature's distributions."""

import hashlib
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.instance import Instance
from knapbb.times.limits import check_size

Ints = NDArray[np.int64]


class _Ranges(NamedTuple):
    """A time is the sum of three uniform integers: one a pair, one a job and one a machine."""

    pair: tuple[int, int]
    job: tuple[int, int] = (0, 0)
    machine: tuple[int, int] = (0, 0)

    def draw(self, name: str, jobs: int, machines: int) -> Ints:
        return (
            _uniform(f"{name} pair", self.pair, jobs, machines)
            + _uniform(f"{name} job", self.job, jobs, 1)
            + _uniform(f"{name} machine", self.machine, 1, machines)
        )


def _identical(longest: int, name: str, jobs: int, machines: int) -> Ints:
    return _uniform(f"{name} job", (1, longest), jobs, 1)


def _speeds(name: str, jobs: int, machines: int) -> Ints:
    """Sizes over whole speeds from 1 to 6, in sixtieths, so that every time is whole."""
    speeds = _uniform(f"{name} machine", (1, 6), 1, machines)
    return _identical(1000, name, jobs, machines) * (60 // speeds)


def _types(name: str, jobs: int, machines: int) -> Ints:
    """Three types in turn. On each, a job takes from half to twice its size, rounded up."""
    percent = _uniform(f"{name} pair", (50, 200), jobs, 3)
    return ((_identical(1000, name, jobs, machines) * percent + 99) // 100)[
        :, np.arange(machines) % 3
    ]


def _repeated(name: str, jobs: int, machines: int) -> Ints:
    """Each job is one of five products, on unrelated machines."""
    products = _uniform(f"{name} pair", (1, 1000), 5, machines)
    return products[_uniform(f"{name} job", (0, 4), jobs, 1)[:, 0]]


KINDS: dict[str, Callable[[str, int, int], Ints]] = {
    # Liu & Hwang (1995), section 3
    "U": _Ranges((1, 100)).draw,
    "P": _Ranges((1, 20), machine=(0, 80)).draw,
    "J": _Ranges((1, 20), job=(0, 80)).draw,
    "PJ": _Ranges((1, 20), job=(0, 100), machine=(0, 100)).draw,
    # Fanjul-Peyro & Ruiz (2010)
    "U1a100": _Ranges((1, 100)).draw,
    "U10a100": _Ranges((10, 100)).draw,
    "U100a120": _Ranges((100, 120)).draw,
    "U100a200": _Ranges((100, 200)).draw,
    "U1000a1100": _Ranges((1000, 1100)).draw,
    "JobsCorre": _Ranges((1, 20), job=(1, 100)).draw,
    "MaqCorre": _Ranges((1, 20), machine=(1, 100)).draw,
    # Tables with structure
    "Identical": partial(_identical, 1000),
    "IdenticalLong": partial(_identical, 10**6),
    "Speeds": _speeds,
    "Types": _types,
    "Repeated": _repeated,
}
_ONE_TIME_A_JOB = ("Identical", "IdenticalLong")
PAPER_CLASSES = ("U", "P", "J", "PJ")
FANJUL_FAMILIES = (
    "U1a100",
    "U10a100",
    "U100a120",
    "U100a200",
    "U1000a1100",
    "JobsCorre",
    "MaqCorre",
)


def generate(kind: str, jobs: int, machines: int, seed: int = 0) -> Instance:
    """Draw a random instance. The same arguments give the same times on every platform.

    Parameters
    ----------
    kind
        One of Liu & Hwang's classes U, P, J and PJ; one of Fanjul-Peyro & Ruiz's families
        U1a100, U10a100, U100a120, U100a200, U1000a1100, JobsCorre and MaqCorre; or a table with
        structure: Identical, IdenticalLong, Speeds, Types or Repeated.
    jobs, machines
        The size of the table.
    seed
        Any whole number from 0.
    """
    known = next((name for name in KINDS if name.lower() == str(kind).lower()), None)
    if known is None:
        raise InputError(f"unknown kind {kind!r}: choose from {', '.join(KINDS)}")
    for label, value, least in (("jobs", jobs, 1), ("machines", machines, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{label} must be a whole number from {least}, not {value!r}")
    flat = known in _ONE_TIME_A_JOB
    check_size(int(jobs), 1 if flat else int(machines))
    name = f"{known}-n{jobs:d}-m{machines:d}-s{seed:d}"
    times = KINDS[known](name, jobs, machines)
    return (
        Instance(times[:, 0], machines=machines, name=name) if flat else Instance(times, name=name)
    )


def paper_test_bed() -> Iterator[tuple[str, Instance]]:
    """The 300 instances of the paper's experimental design, each with its class."""
    for kind in PAPER_CLASSES:
        for machines in (2, 5, 10):
            for jobs in (10, 20, 30, 40, 50):
                for seed in range(1, 6):
                    yield kind, generate(kind, jobs, machines, seed)


def _uniform(key: str, bounds: tuple[int, int], rows: int, columns: int) -> Ints:
    """Integers from the SHAKE-128 stream of `key`: a fixed standard, unlike NumPy's generators."""
    low, high = bounds
    words = np.frombuffer(hashlib.shake_128(key.encode()).digest(8 * rows * columns), "<u8")
    return (words % np.uint64(high - low + 1)).astype(np.int64).reshape(rows, columns) + low
