"""One machine's message in belief propagation: a knapsack that counts instead of maximising.

Each packing S that fits has the mass exp(sum of field(k) over S). The message to item k is the log
of the mass with k over the mass without it, its own field left out. Those masses span hundreds of
orders of magnitude, so each is tilted by exp(-tilt * load). Items are then independent coins whose
mean load is the capacity, and only a narrow band of loads around the running mean is kept.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.jit.kernels import inexact_kernel, kernel
from knapbb.solver.arrays import Floats, Ints, fill

Masses = NDArray[np.float32]

# Masses lie between these, so that the product of two is a normal float: denormals are very slow.
_ONE, _DUST = 1e17, 1e-17
_DECIDED = 6.0  # log odds beyond which an item stays out of the table


class Counter(NamedTuple):
    """Each item's `chance` and `size`, the `undecided` ones, and each row's `advance`."""

    table: Masses
    chance: Floats
    undecided: Ints
    advance: Ints
    size: Ints


@kernel
def count_packings(
    field: Floats, weight: Floats, capacity: float, tilt: float, message: Floats, counter: Counter
) -> tuple[float, int]:
    """Replace `message`; return the new tilt and the table cells used, or -1 if too many.

    The table rounds the weights. The capacity makes up for the error that is to be expected.
    """
    chance, table = counter.chance, counter.table
    tilt = _balance(field, weight, capacity, tilt, chance)
    count = heaviest = 0
    for k in range(len(field)):
        odds, tilted = field[k] + message[k], field[k] - tilt * weight[k]
        if min(odds, tilted) > _DECIDED:
            capacity -= weight[k]
            chance[k] = 1.0
        elif max(odds, tilted) < -_DECIDED:
            chance[k] = 0.0
        else:
            chance[k] = min(max(chance[k], 1e-6), 1 - 1e-6)
            counter.undecided[count] = k
            count += 1
    cut, capacity = _lighten(weight, counter.undecided[:count], chance, capacity, tilt)
    size = counter.size
    variance = 0.0
    for k in range(len(field)):
        size[k] = int(weight[k] + 0.5) - cut
        capacity -= (weight[k] - cut - size[k]) * chance[k] * (chance[k] < 1)
        heaviest = max(heaviest, size[k])
        variance += chance[k] * (1 - chance[k]) * size[k] ** 2
    reach = 2 * math.sqrt(variance) + 1.5 * heaviest
    if not (count + 4) * (2 * reach + heaviest + 48) <= len(table):
        return tilt, -1
    half = (int(reach) + 16) & -16
    band, pad = 2 * half, (heaviest + 16) & -16
    stride = band + pad

    # Row q holds the distribution of the first q undecided items' load, around its mean.
    fill(table[: pad + stride], _DUST)
    table[pad + half] = _ONE
    centre, running = 0, 0.0
    for q in range(count):
        k = counter.undecided[q]
        running += chance[k] * size[k]
        counter.advance[q] = min(max(int(running) - centre, 0), size[k])
        centre += counter.advance[q]
        old, new = pad + q * stride + counter.advance[q], pad + (q + 1) * stride
        _mix(table[old:], table[old - size[k] :], chance[k], table[new : new + band])
        fill(table[new + band : new + stride], _DUST)

    # Going back, `here` holds the mass of all ways to finish within the capacity from each load.
    here = pad + (count + 1) * stride
    there = here + stride
    fill(table[here : there + stride], 0.0)
    top = min(math.floor(capacity) - centre + half, band - 1)
    mass, decay = _ONE, math.exp(-tilt)
    while top >= 0 and mass > _DUST:
        table[here + top] = mass
        mass *= decay
        top -= 1
    for q in range(count - 1, -1, -1):
        k = counter.undecided[q]
        old = here - counter.advance[q]
        without, within = _mix_back(
            table[pad + q * stride :],
            table[old:],
            table[old + size[k] :],
            chance[k],
            table[there : there + band],
        )
        message[k] = _log_odds(within / _ONE, without / _ONE) - tilt * weight[k]
        here, there = there, here
    for k in range(len(field)):
        if chance[k] == 0.0 or chance[k] == 1.0:
            at = here + half - size[k] * int(chance[k])
            message[k] = _log_odds(table[at + size[k]] * 1.0, table[at] * 1.0) - tilt * weight[k]
    return tilt, (count + 2) * stride


@kernel
def _lighten(
    weight: Floats, undecided: Ints, chance: Floats, capacity: float, tilt: float
) -> tuple[int, float]:
    """An amount to take off every weight, and the capacity that then goes with it.

    Near-equal weights make the loads a comb with a tooth for each number of items, and only the
    tooth at the capacity has mass that counts. The others need only stay clear of it.
    """
    total = first = second = 0.0
    for k in undecided:
        spread = chance[k] * (1 - chance[k])
        total += spread
        first += spread * weight[k]
        second += spread * weight[k] ** 2
    if first <= 0 or tilt <= 0:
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
    period = 4 * tooth + 2 * offset + heaviest - lightest + 10 / tilt
    cut = int(min(lightest, typical - period)) if period < typical else 0
    return cut, capacity - items * cut


@kernel
def _balance(field: Floats, weight: Floats, capacity: float, tilt: float, chance: Floats) -> float:
    """Damped Newton steps to a tilt whose mean load is near the capacity; fills `chance`."""
    low, high = 0.0, math.inf
    for attempt in range(40):
        mean = variance = total = 0.0
        for k in range(len(field)):
            odds = field[k] - tilt * weight[k]
            chance[k] = (odds > 0) * 1.0 if abs(odds) > 12 else 1 / (1 + math.exp(-odds))
            mean += chance[k] * weight[k]
            variance += chance[k] * (1 - chance[k]) * weight[k] ** 2
            total += weight[k]
        miss = mean - capacity
        if abs(miss) < 0.5 * math.sqrt(variance) + 2 or (miss < 0 and tilt == 0) or attempt == 39:
            break
        low, high = (tilt, high) if miss > 0 else (low, tilt)
        most = 1.5 ** (attempt + 1) * len(field) / (total + 1)
        tilt = max(0.0, tilt + min(max(miss / (variance + 1e-9), -most), most))
        if high < math.inf and not (low < tilt < high or tilt == low == 0):
            tilt = (low + high) / 2
    return tilt


@kernel
def _log_odds(within: float, without: float) -> float:
    """The log of the ratio, kept finite: the band may have missed the few packings of one kind."""
    unseen = 1e-9 * (within + without) + 1e4 * _DUST
    return math.log((within + unseen) / (without + unseen))


@inexact_kernel
def _mix(without: Masses, within: Masses, chance: float, result: Masses) -> None:
    tails, heads = np.float32(1 - chance), np.float32(chance)
    for c in range(len(result)):
        result[c] = tails * without[c] + heads * within[c]


@inexact_kernel
def _mix_back(
    before: Masses, without: Masses, within: Masses, chance: float, result: Masses
) -> tuple[float, float]:
    """As `_mix`, and return the products of `before` with each of the two rows."""
    tails, heads = np.float32(1 - chance), np.float32(chance)
    first = second = np.float32(0)
    for c in range(len(result)):
        first += before[c] * without[c]
        second += before[c] * within[c]
        result[c] = tails * without[c] + heads * within[c] + np.float32(_DUST)
    return float(first), float(second)
