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


@kernel
def relax_block_plainly(
    table: Ints32, old: int, new: int, first: int, weight: int, price: int
) -> None:
    """new[c] = max(old[c], old[c - weight] + price) for the LANES capacities c from `first`.

    Below `weight`, a positive price cannot be had, and a negative one is added to 0.
    """
    for c in range(first, first + LANES):
        taken = table[old + c - weight] + price
        table[new + c] = max(table[old + c], taken if c >= weight else min(price, 0))


@intrinsic
def _relax_block_as_vector(
    _: Any, table: Any, old: Any, new: Any, first: Any, weight: Any, price: Any
) -> Any:
    word = ir.IntType(32)
    vector = ir.VectorType(word, LANES)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, old, new, first, weight, price = arguments
        data = context.make_array(signature.args[0])(context, builder, array).data

        def block(row: Any) -> Any:
            return builder.bitcast(
                builder.gep(data, [builder.add(row, first)]), vector.as_pointer()
            )

        def spread(value: Any) -> Any:
            one = builder.insert_element(vector(None), builder.trunc(value, word), word(0))
            return builder.shuffle_vector(one, one, vector(None))

        left = builder.load(block(old), align=4)
        taken = builder.add(builder.load(block(builder.sub(old, weight)), align=4), spread(price))
        capacities = builder.add(spread(first), vector(list(range(LANES))))
        below = builder.select(builder.icmp_signed("<", price, price.type(0)), price, price.type(0))
        fits = builder.icmp_signed(">=", capacities, spread(weight))
        taken = builder.select(fits, taken, spread(below))
        best = builder.select(builder.icmp_signed(">", taken, left), taken, left)
        builder.store(best, block(new), align=4)

    return types.void(table, *[types.int64] * 5), generate


_config: Any = numba.config
relax_block: Any = (
    relax_block_plainly if _config.BOUNDSCHECK or _config.DISABLE_JIT else _relax_block_as_vector
)
