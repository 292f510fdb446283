"""Type names, and the functions that allocate and fill the arrays of the kernels."""

import functools
from collections.abc import Generator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from knapbb.jit.kernels import kernel

Ints = NDArray[np.int64]
Ints32 = NDArray[np.int32]
Indices = NDArray[np.uint32]  # unsigned, so that kernels need not test for a negative index
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Flags = NDArray[np.bool_]
Record = NDArray[Any]  # a structured array of length 1: the scalars that outlive a kernel call

T = TypeVar("T")
Working = Generator[int, None, T]  # it yields its counted work now and then, and returns a T

NO_COSTS = np.zeros((0, 0), np.int64)  # the table of costs, where only the capacities matter

wide: Any = np.int64  # widens a number inside a kernel

# Work is counted in units of about a nanosecond. A kernel returns to Python after this much.
SLICE = 5_000_000
CALL_COST = 10_000  # passing a kernel its named tuples, and the Python around the call


_DTYPES = {Ints: "i8", Ints32: "i4", Indices: "u4", Floats: "f8", Singles: "f4", Flags: "?"}


def record_type(ints: str, floats: str = "") -> np.dtype[Any]:
    """Return the type of a `Record` with these integer and float fields, separated by spaces."""
    return np.dtype([(x, "i8") for x in ints.split()] + [(x, "f8") for x in floats.split()])


def allocate(kind: type[T], /, **given: Any) -> T:
    """Return a named tuple of arrays of zeros, for kernels, which cannot allocate their own.

    Each field declares its shape. ``Annotated[Ints, 2, "jobs + 1"]`` has two rows, whose length is
    one more than the keyword `jobs`. ``Annotated[Record, dtype]`` is one record. A field without a
    shape takes the keyword of its own name. If there is no such keyword, the field must be a named
    tuple too, and is allocated with the same keywords.
    """
    fields = []
    for name, hint, axes in _layout(kind):  # type: ignore[arg-type]
        if axes:
            fields.append(
                np.zeros([given[size] + more if size else more for size, more in axes], hint)
            )
        else:
            fields.append(given[name] if name in given else allocate(hint, **given))
    return kind(*fields)


@functools.cache
def _layout(kind: type) -> list[tuple[str, Any, list[tuple[str, int]]]]:
    """Return each field's name, type and axes. An axis is a keyword and a number to add to it."""
    layout = []
    for name, hint in kind.__annotations__.items():
        if (shape := getattr(hint, "__metadata__", ())) and hint.__origin__ == Record:
            hint, shape = shape[0], [1]
        elif shape:
            hint = np.dtype(_DTYPES[hint.__origin__])
        axes = [("", "", x) if isinstance(x, int) else x.partition(" + ") for x in shape]
        layout.append((name, hint, [(size, int(more or 0)) for size, _, more in axes]))
    return layout


@kernel
def draw(stream: Ints, count: int) -> int:
    """Return a pseudo-random integer below `count` (at most 2**31), by Knuth's MMIX generator.

    `stream[0]` is the generator's state.
    """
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
