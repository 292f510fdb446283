"""One step of the knapsack recursion on 16 capacities at once.

Rows are often under 200 cells long. LLVM's own vectoriser spends most of such a row on overlap
checks and scalar remainders, so the block is given to it as one vector operation, which it lowers
to whatever the CPU has. `relax_block_plainly` is the definition, and runs under bounds checks.
"""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Ints32

LANES = 16
NO_PACKING = -(1 << 31)  # fills the block beside a row. Prices sum to less, so it never wins.


@kernel
def relax_block_plainly(table: Ints32, old: int, new: int, weight: int, price: int) -> int:
    """Set table[new + c] = max(table[old + c], table[old + c - weight] + price) for LANES cells c.

    Return a bit for each cell, set where the second value is the larger. The block may be updated
    in place, since each cell is read before it is written.
    """
    bits = 0
    for k in range(LANES):
        c = LANES - 1 - k if weight > 0 else k
        left, taken = table[old + c], table[old + c - weight] + price
        table[new + c] = max(left, taken)
        bits |= int(taken > left) << c
    return bits


@intrinsic
def _relax_block_as_vector(_: Any, table: Any, old: Any, new: Any, weight: Any, price: Any) -> Any:
    word = ir.IntType(32)
    vector = ir.VectorType(word, LANES)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, old, new, weight, price = arguments
        data = context.make_array(signature.args[0])(context, builder, array).data

        def block(first: Any) -> Any:
            return builder.bitcast(builder.gep(data, [first]), vector.as_pointer())

        prices = builder.insert_element(vector(None), builder.trunc(price, word), word(0))
        prices = builder.shuffle_vector(prices, prices, vector(None))
        left = builder.load(block(old), align=4)
        taken = builder.add(builder.load(block(builder.sub(old, weight)), align=4), prices)
        is_taken = builder.icmp_signed(">", taken, left)
        builder.store(builder.select(is_taken, taken, left), block(new), align=4)
        return builder.zext(builder.bitcast(is_taken, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(table, *[types.int64] * 4), generate


_config: Any = numba.config
relax_block: Any = (
    relax_block_plainly if _config.BOUNDSCHECK or _config.DISABLE_JIT else _relax_block_as_vector
)
