"""One machine's message in belief propagation: a knapsack that counts instead of maximising.

Each packing S that fits has the mass exp(sum of field(k) over S). The message to item k is the log
of the mass with k over the mass without it, its own field left out. Those masses span hundreds of
orders of magnitude, so each is multiplied by exp(-toll * load), as if every unit of load paid a
*toll*. Items are then independent coins whose mean load is the capacity, and only a narrow band of
loads around the running mean is kept.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from knapbb.jit.kernels import inexact_kernel, kernel
from knapbb.solver.arrays import Floats, Ints, Singles, fill

# Masses lie between these, so that the product of two is a normal float: denormals are very slow.
_ONE, _DUST = 1e17, 1e-17
_DECIDED = 6.0  # log odds beyond which an item stays out of the table


class CountingArrays(NamedTuple):
    """The working arrays of `count_packings`.

    Each item has a `chance` of being packed and a rounded `size`. The `undecided` items have a row
    of the table each, whose band of loads moves on by `advance`.
    """

    chance: Annotated[Floats, "jobs"]
    undecided: Annotated[Ints, "jobs"]
    advance: Annotated[Ints, "jobs"]
    size: Annotated[Ints, "jobs"]


@kernel
def count_packings(
    field: Floats,
    weight: Floats,
    capacity: float,
    toll: float,
    message: Floats,
    counting: CountingArrays,
    table: Singles,
) -> tuple[float, int]:
    """Replace `message`; return the new toll and the table cells used, or -1 if too many.

    The table rounds the weights. The capacity makes up for the error that is to be expected.
    """
    chance = counting.chance
    toll = _balance(field, weight, capacity, toll, chance)
    count = heaviest = 0
    for k in range(len(field)):
        odds, net = field[k] + message[k], field[k] - toll * weight[k]
        if min(odds, net) > _DECIDED:
            capacity -= weight[k]
            chance[k] = 1.0
        elif max(odds, net) < -_DECIDED:
            chance[k] = 0.0
        else:
            chance[k] = min(max(chance[k], 1e-6), 1 - 1e-6)
            counting.undecided[count] = k
            count += 1
    cut, capacity = _lighten(weight, counting.undecided[:count], chance, capacity, toll)
    size = counting.size
    variance = 0.0
    for k in range(len(field)):
        size[k] = int(weight[k] + 0.5) - cut
        capacity -= (weight[k] - cut - size[k]) * chance[k] * (chance[k] < 1)
        heaviest = max(heaviest, size[k])
        variance += chance[k] * (1 - chance[k]) * size[k] ** 2
    reach = 2 * math.sqrt(variance) + 1.5 * heaviest
    if not (count + 4) * (2 * reach + heaviest + 48) <= len(table):
        return toll, -1
    half = (int(reach) + 16) & -16
    band, pad = 2 * half, (heaviest + 16) & -16
    stride = band + pad

    # Row q holds the distribution of the first q undecided items' load, around its mean.
    fill(table[: pad + stride], _DUST)
    table[pad + half] = _ONE
    centre, running = 0, 0.0
    for q in range(count):
        k = counting.undecided[q]
        running += chance[k] * size[k]
        counting.advance[q] = min(max(int(running) - centre, 0), size[k])
        centre += counting.advance[q]
        old, new = pad + q * stride + counting.advance[q], pad + (q + 1) * stride
        _mix(table[old:], table[old - size[k] :], chance[k], table[new : new + band])
        fill(table[new + band : new + stride], _DUST)

    # Going back, `here` holds the mass of all ways to finish within the capacity from each load.
    here = pad + (count + 1) * stride
    there = here + stride
    fill(table[here : there + stride], 0.0)
    top = min(math.floor(capacity) - centre + half, band - 1)
    mass, decay = _ONE, math.exp(-toll)
    while top >= 0 and mass > _DUST:
        table[here + top] = mass
        mass *= decay
        top -= 1
    for q in range(count - 1, -1, -1):
        k = counting.undecided[q]
        old = here - counting.advance[q]
        without, within = _mix_back(
            table[pad + q * stride :],
            table[old:],
            table[old + size[k] :],
            chance[k],
            table[there : there + band],
        )
        message[k] = _log_odds(within / _ONE, without / _ONE) - toll * weight[k]
        here, there = there, here
    for k in range(len(field)):
        if chance[k] == 0.0 or chance[k] == 1.0:
            at = here + half - size[k] * int(chance[k])
            message[k] = _log_odds(table[at + size[k]] * 1.0, table[at] * 1.0) - toll * weight[k]
    return toll, (count + 2) * stride


@kernel
def _lighten(
    weight: Floats, undecided: Ints, chance: Floats, capacity: float, toll: float
) -> tuple[int, float]:
    """Return an amount to take off every weight, and the capacity that then goes with it.

    With near-equal weights, the loads form a narrow peak for each number of items, and only the
    peak at the capacity matters. Lighter weights bring the peaks closer, which shrinks the table.
    The peaks need only stay apart.
    """
    total = first = second = 0.0
    for k in undecided:
        spread = chance[k] * (1 - chance[k])
        total += spread
        first += spread * weight[k]
        second += spread * weight[k] ** 2
    if first <= 0 or toll <= 0:
        return 0, capacity
    typical = first / total
    lightest, heaviest, drift = weight[0], weight[0], 0.0
    for k in range(len(weight)):
        lightest, heaviest = min(lightest, weight[k]), max(heaviest, weight[k])
    for k in undecided:
        drift += chance[k] * (weight[k] - typical)
    items = round((capacity - drift) / typical)
    offset = abs(capacity - drift - items * typical)
    tooth = math.sqrt(max(0.0, second - first * typical))
    period = 4 * tooth + 2 * offset + heaviest - lightest + 10 / toll
    cut = int(min(lightest, typical - period)) if period < typical else 0
    return cut, capacity - items * cut


@kernel
def _balance(field: Floats, weight: Floats, capacity: float, toll: float, chance: Floats) -> float:
    """Return a toll at which the mean load is near the capacity, and fill `chance`.

    It is found by damped Newton steps.
    """
    low, high = 0.0, math.inf
    for attempt in range(40):
        mean = variance = total = 0.0
        for k in range(len(field)):
            odds = field[k] - toll * weight[k]
            chance[k] = (odds > 0) * 1.0 if abs(odds) > 12 else 1 / (1 + math.exp(-odds))
            mean += chance[k] * weight[k]
            variance += chance[k] * (1 - chance[k]) * weight[k] ** 2
            total += weight[k]
        miss = mean - capacity
        if abs(miss) < 0.5 * math.sqrt(variance) + 2 or (miss < 0 and toll == 0) or attempt == 39:
            break
        low, high = (toll, high) if miss > 0 else (low, toll)
        most = 1.5 ** (attempt + 1) * len(field) / (total + 1)
        toll = max(0.0, toll + min(max(miss / (variance + 1e-9), -most), most))
        if high < math.inf and not (low < toll < high or toll == low == 0):
            toll = (low + high) / 2
    return toll


@kernel
def _log_odds(within: float, without: float) -> float:
    """Return log(within / without), kept finite, since the band may have missed a few packings."""
    unseen = 1e-9 * (within + without) + 1e4 * _DUST
    return math.log((within + unseen) / (without + unseen))


@inexact_kernel
def _mix(without: Singles, within: Singles, chance: float, result: Singles) -> None:
    """Write the mean of two rows of masses, weighted by the chance that the item is packed."""
    tails, heads = np.float32(1 - chance), np.float32(chance)
    for c in range(len(result)):
        result[c] = tails * without[c] + heads * within[c]


@inexact_kernel
def _mix_back(
    before: Singles, without: Singles, within: Singles, chance: float, result: Singles
) -> tuple[float, float]:
    """As `_mix`, and return the products of `before` with each of the two rows."""
    tails, heads = np.float32(1 - chance), np.float32(chance)
    first = second = np.float32(0)
    for c in range(len(result)):
        first += before[c] * without[c]
        second += before[c] * within[c]
        result[c] = tails * without[c] + heads * within[c] + np.float32(_DUST)
    return float(first), float(second)
