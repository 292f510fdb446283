"""Runs kernels as plain Python under NUMBA_DISABLE_JIT=1, with the arithmetic of compiled code.

Compiled code widens each integer that it reads to 64 bits, wraps around in silence, and reads a
record's fields as attributes. NumPy does none of that by itself.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

_thread = threading.local()


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, with its arguments and result converted where Python calls it."""

    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        if getattr(_thread, "in_kernel", False):
            return function(*args, **keywords)
        _thread.in_kernel = True
        try:
            with np.errstate(all="ignore"):
                keywords = {name: _inward(value) for name, value in keywords.items()}
                return _outward(function(*_inward(args), **keywords))
        finally:
            _thread.in_kernel = False

    call.py_func = function  # type: ignore[attr-defined]
    return call


class _Widening(np.ndarray):
    def __getitem__(self, index: Any) -> Any:
        value = super().__getitem__(index)
        return np.int64(value) if isinstance(value, np.integer) and value.itemsize < 8 else value

    def __setitem__(self, index: Any, value: Any) -> None:
        try:
            super().__setitem__(index, value)
        except OverflowError:
            super().__setitem__(index, np.asarray(value).astype(self.dtype))


def _inward(value: Any) -> Any:
    if isinstance(value, tuple):
        return _map(_inward, value)
    if isinstance(value, np.ndarray):
        return value.view(np.recarray if value.dtype.names else _Widening)
    return np.int64(value) if type(value) is int else value


def _outward(value: Any) -> Any:
    if isinstance(value, tuple):
        return _map(_outward, value)
    return value.item() if isinstance(value, np.generic) else value


def _map(convert: Callable[[Any], Any], values: tuple[Any, ...]) -> Any:
    """A tuple, or a named tuple of the same class."""
    return getattr(values, "_make", tuple)(map(convert, values))
