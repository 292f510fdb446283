"""Arrays for code that runs both in Python and inside a kernel.

In Python, NumPy makes them. A kernel cannot allocate, so it cuts them from a *space*: an array of
words whose first entry says where its unused part begins. They last until the space is used again.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

Space = NDArray[np.int64] | None

LINE = 8  # words: each array starts a multiple of this from the start, and none within the first


def empty(shape: int | tuple[int, int], dtype: Any, space: Space) -> NDArray[Any]:
    """As `np.empty`."""
    return np.empty(shape, dtype)


def zeros(shape: int | tuple[int, int], dtype: Any, space: Space) -> NDArray[Any]:
    """As `np.zeros`."""
    return np.zeros(shape, dtype)


def _array_type(shape: Any, dtype: Any, space: Any) -> Any:
    return types.Array(dtype.dtype, getattr(shape, "count", 1), "C")


def _cutter(cleared: bool) -> Callable[..., Any]:
    def cut(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, word = signature.return_type, cgutils.intp_t
        space = context.make_array(signature.args[2])(context, builder, arguments[2])
        shape = cgutils.unpack_tuple(builder, arguments[0]) if kind.ndim > 1 else [arguments[0]]
        item = context.get_data_type(kind.dtype)
        steps = [word(context.get_abi_sizeof(item))]  # in bytes: the whole, then each axis
        for length in reversed(shape):
            steps.insert(0, builder.mul(steps[0], length))
        start = builder.load(space.data)
        words = builder.and_(builder.lshr(steps[0], word(3)), word(-LINE))
        end = builder.add(builder.add(start, word(LINE)), words)
        with builder.if_then(builder.icmp_unsigned(">", end, space.nitems), likely=False):
            context.call_conv.return_user_exc(builder, MemoryError, ("the space is used up",))
        builder.store(end, space.data)
        data = builder.bitcast(builder.gep(space.data, [start]), item.as_pointer())
        if cleared:
            cgutils.memset(builder, data, steps[0], 0)
        array = context.make_array(kind)(context, builder)
        populate_array(array, data, shape, steps[1:], steps[-1], meminfo=None)
        return array._getvalue()  # noqa: SLF001

    return cut


for _function in (empty, zeros):
    type_callable(_function)(lambda _: _array_type)
    lower_builtin(_function, types.Any, types.Any, types.Array)(_cutter(_function is zeros))
