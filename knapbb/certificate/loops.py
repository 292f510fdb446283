"""The tables of `tabulation` as plain loops, which Numba compiles once that pays.

NumPy spends most of its time between small arrays, so a tree of many nodes would take longer to
check than to search. The results are the same either way. No cached code is loaded.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.problem import Ints

Values = NDArray[np.int32]

PATIENCE = 1 << 28  # cells, which take NumPy about as long as compiling takes


class Compiler:
    """Counts the work of this process's tables."""

    def __init__(self) -> None:
        self.work = 0
        self._code: Callable[..., None] | None = None

    def after(self, work: int) -> Callable[..., None] | None:
        """`tabulate` as machine code, or None while the work is small or Numba is switched off."""
        self.work += work
        if self.work > PATIENCE and self._code is None:
            import numba

            self._code = (
                None if vars(numba.config)["DISABLE_JIT"] else numba.njit(tabulate, nogil=True)
            )
        return self._code if self.work > PATIENCE else None


def tabulate(
    sizes: Ints, prices: Values, counts: Ints, capacity: Ints, cells: Values, best: Ints, loss: Ints
) -> None:
    """Fill `best` by machine, and the two rows of `loss`, if it has any, by item.

    The items are listed machine by machine, and `cells` has room for any one machine's table.
    """
    first = 0
    for i in range(len(best)):
        # Row k, cell c: the best value of the items before the k-th in capacity c.
        width = capacity[i] + 1
        for c in range(width):
            cells[c] = 0
        for k in range(counts[i]):
            size, price = min(sizes[first + k], width), prices[first + k]
            old, new = cells[k * width :], cells[(k + 1) * width :]
            for c in range(size):
                new[c] = old[c]
            left_out, higher = old[size:], new[size:]
            for c in range(width - size):
                higher[c] = max(left_out[c], np.int32(old[c] + price))
        after = cells[counts[i] * width :]
        best[i] = after[width - 1]
        # after[c]: the best value of the items after the k-th in the capacity left beyond c.
        for c in range(width):
            after[c] = 0
        for k in range(counts[i] - 1 if len(loss) else -1, -1, -1):
            size, price = min(sizes[first + k], width), prices[first + k]
            row, beyond = cells[k * width :], after[size:]
            within, without = np.int32(-1), np.int32(0)
            for c in range(width - size):
                within = max(within, np.int32(row[c] + price + beyond[c]))
            for c in range(width):
                without = max(without, np.int32(row[c] + after[c]))
                row[c] = after[c]
            for c in range(width - size):
                row[c] = max(row[c], np.int32(price + beyond[c]))
            loss[0, first + k], loss[1, first + k] = best[i] - within, best[i] - without
            after = row
        first += counts[i]
