"""Exact comparisons of products that do not fit in 64 bits."""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from knapbb.jit.kernels import kernel


@intrinsic
def _less_in_128_bits(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        a, b, c, d = (builder.sext(value, ir.IntType(128)) for value in values)
        return builder.icmp_signed("<", builder.mul(a, b), builder.mul(c, d))

    return types.boolean(types.int64, types.int64, types.int64, types.int64), generate


def _less_in_python(a: int, b: int, c: int, d: int) -> bool:
    return int(a) * int(b) < int(c) * int(d)


_config: Any = numba.config
_less: Any = _less_in_python if _config.DISABLE_JIT else _less_in_128_bits


@kernel
def product_less(a: int, b: int, c: int, d: int) -> bool:
    """Whether a * b < c * d, in 128 bits."""
    return _less(a, b, c, d)


@kernel
def floor_share(amount: int, part: int, whole: int) -> int:
    """floor(amount * part / whole), for 0 <= part <= whole."""
    share = int(amount * (part / whole)) + 1 + (amount >> 50)  # more than the float is off by
    while product_less(amount, part, share, whole):
        share -= 1
    return share
