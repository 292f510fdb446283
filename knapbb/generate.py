"""Random instances from the literature's distributions."""

import hashlib
from collections.abc import Iterator
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.errors import InputError
from knapbb.instance import Instance
from knapbb.times.limits import check_size


class _Ranges(NamedTuple):
    """A time is the sum of three uniform integers: one a pair, one a job and one a machine."""

    pair: tuple[int, int]
    job: tuple[int, int] = (0, 0)
    machine: tuple[int, int] = (0, 0)


KINDS = {
    # Liu & Hwang (1995), section 3
    "U": _Ranges((1, 100)),
    "P": _Ranges((1, 20), machine=(0, 80)),
    "J": _Ranges((1, 20), job=(0, 80)),
    "PJ": _Ranges((1, 20), job=(0, 100), machine=(0, 100)),
    # Fanjul-Peyro & Ruiz (2010)
    "U1a100": _Ranges((1, 100)),
    "U10a100": _Ranges((10, 100)),
    "U100a120": _Ranges((100, 120)),
    "U100a200": _Ranges((100, 200)),
    "U1000a1100": _Ranges((1000, 1100)),
    "JobsCorre": _Ranges((1, 20), job=(1, 100)),
    "MaqCorre": _Ranges((1, 20), machine=(1, 100)),
}
PAPER_CLASSES = ("U", "P", "J", "PJ")


def generate(kind: str, jobs: int, machines: int, seed: int = 0) -> Instance:
    """Draw a random instance. The same arguments give the same times on every platform.

    Parameters
    ----------
    kind
        One of Liu & Hwang's classes U, P, J and PJ, or one of Fanjul-Peyro & Ruiz's families
        U1a100, U10a100, U100a120, U100a200, U1000a1100, JobsCorre and MaqCorre.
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
    check_size(int(jobs), int(machines))
    name = f"{known}-n{jobs:d}-m{machines:d}-s{seed:d}"
    ranges = KINDS[known]
    times = (
        _uniform(f"{name} pair", ranges.pair, jobs, machines)
        + _uniform(f"{name} job", ranges.job, jobs, 1)
        + _uniform(f"{name} machine", ranges.machine, 1, machines)
    )
    return Instance(times, name=name)


def paper_test_bed() -> Iterator[tuple[str, Instance]]:
    """The 300 instances of the paper's experimental design, each with its class."""
    for kind in PAPER_CLASSES:
        for machines in (2, 5, 10):
            for jobs in (10, 20, 30, 40, 50):
                for seed in range(1, 6):
                    yield kind, generate(kind, jobs, machines, seed)


def _uniform(key: str, bounds: tuple[int, int], rows: int, columns: int) -> NDArray[np.int64]:
    """Integers from the SHAKE-128 stream of `key`: a fixed standard, unlike NumPy's generators."""
    low, high = bounds
    words = np.frombuffer(hashlib.shake_128(key.encode()).digest(8 * rows * columns), "<u8")
    return (words % np.uint64(high - low + 1)).astype(np.int64).reshape(rows, columns) + low
