"""Type names and small tools that the kernels share."""

from collections.abc import Generator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from knapbb.jit.kernels import kernel

Ints = NDArray[np.int64]
Ints32 = NDArray[np.int32]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Record = NDArray[Any]  # a structured array of length 1: the scalars that outlive a kernel call

T = TypeVar("T")
Working = Generator[int, None, T]  # it yields its counted work now and then, and returns a T

wide: Any = np.int64  # widens a number inside a kernel

# Work is counted in units of about a nanosecond. A kernel returns to Python after this much.
SLICE = 5_000_000
CALL_COST = 10_000  # passing a kernel its named tuples, and the Python around the call


@kernel
def draw(stream: Ints, count: int) -> int:
    """A pseudo-random integer below `count` (at most 2**31), from Knuth's MMIX generator."""
    stream[0] = stream[0] * 6364136223846793005 + 1442695040888963407
    return (((stream[0] >> 33) & 0x7FFFFFFF) * count) >> 31


@kernel
def fill(array: NDArray[Any], value: float) -> None:
    """``array[:] = value``, which Numba compiles far more slowly."""
    for k in range(len(array)):
        array[k] = value


@kernel
def copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    """``target[:] = source``, without the allocation that Numba makes in case they overlap."""
    for k in range(len(source)):
        target[k] = source[k]
