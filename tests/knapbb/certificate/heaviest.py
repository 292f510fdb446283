"""Measures the heaviest steps known, each in a process of its own. It is no test.

python -m tests.knapbb.certificate.heaviest [NAME ...]
"""

import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import knapbb
from tests.knapbb.certificate.written import write

draw = np.random.default_rng(0).integers
COUNTS = {"rule": "counts"}


def priced(rule, values, **keys):
    return {"rule": rule, "shift": 0, "values": values, **keys}


def alike(m, **plan):
    return {"machines": m, **plan}, {"groups": [0] * m}


def speeds(m):
    return alike(m, speeds=[1 + k / m for k in range(m)])


def fix(n, m, capacity):
    times = draw(1, 4 * capacity // n + 2, (n, m))
    times[:3], times[3] = draw(capacity // 3, capacity, (3, m)), 1  # so that none is narrowed
    return times, capacity + 1, [priced("fix", draw(1, 2**30 // n, n))], {}, {}


def cores(n, m, longest, lifted=0):
    """Even sizes never fill an odd capacity. Machines of no use make a lifted table large."""
    sizes, extra = 2 * draw(1, longest, n), [0] * (m + lifted + 1) * bool(lifted)
    times = np.hstack([sizes[:, None].repeat(m, 1), np.full((n, lifted), np.inf)])
    ones = [1] * (len(extra) or m)
    step = priced("cores", [*sizes.tolist(), *extra[1:]], rates=ones, divisors=ones)
    step["tops"] = [2**22 - 2] * m + [2**30] * (len(ones) - m)
    lift = [COUNTS, {"rule": "lift", "lifts": extra[1:], "loose": [], "optional": []}]
    return times, 2**22, [*lift * bool(lifted), step], {}, {}


def sparse(n):
    """Their sums are too far apart for a table, and yet they have no common divisor."""
    return np.append(1000 * draw(1, 2**16, n - 1), 1)


def pack(times, capacity, plan, keys):
    return times, capacity + 1, [priced("pack", times)], plan, keys


def fill(times, capacity, m, price):
    sizes = np.unique(times)
    fit = {"rule": "fit", "machine": 0, "jobs": [*range(len(times))]}
    root = priced("fill", price(sizes), pattern=[], job=len(sizes) - 1, branches=10**9)
    return times, capacity + 1, [fit, root], *alike(m)


def cover(times, capacity, m, plan, keys):
    n, groups = len(times), 1 if keys else m
    order = [*range(n + groups * (not keys))][::-1]
    return times, capacity + 1, [priced("cover", [1] * groups, order=order)], plan, keys


def halves(n):
    times = draw(2**55, 2**56, n)
    return cover(times, int(times.sum()) // 2, 2, *alike(2))


def modes(n, m, each):
    ones, tops = [1] * m * each, np.arange(m * each) // m * (n // (each - 1))
    step = {"rule": "modes", "prices": [1] * n, "machines": [*range(m)] * each, "tops": tops}
    return draw(1, 99, (n, m)), 10**6, [COUNTS, step | {"weights": ones, "bonuses": ones}], {}, {}


def lots(n):
    times = draw(2**40, 2**41, n)
    step = {"rule": "lots", "rows": [*range(n)], "copies": [1] * n, "weights": [1, 1]}
    step |= {"homes": [0] * n, "moves": [*range(1, 2 * n, 2)]}
    return times, int(times.sum()) // 2 + 2, [step], *alike(2)


def digits(m):
    a, b, c, d = (random.Random(k).randrange(10**998, 10**999) for k in range(4))
    plan, keys = speeds(m)
    return np.array([3, 4, 5]), [5 * a, b], [{"rule": "subsets"}], plan, keys | {"unit": [c, d]}


# Each gives the times, the bound, the steps, the plan and more keys of the header.
CASES = {
    "header, digits": lambda: digits(100_000),
    "weights, large": lambda: (
        draw(1, 99, (4096, 1024)),
        99,
        [priced("weights", [1] * 1024)],
        {},
        {},
    ),
    "propagation, large": lambda: (np.where(np.tri(2048), 6, 20), 10, [], {}, {}),
    "count, large": lambda: (draw(1, 99, (41, 100_000)), 99, [{"rule": "count"}], {}, {}),
    "fix, wide": lambda: fix(16, 2048, 2**17),
    "fix, full": lambda: fix(510, 64, 2**17),
    "fix, long": lambda: fix(16384, 2, 4000),
    "cores, sets": lambda: cores(8192, 4, 2**15),
    "cores, long": lambda: cores(16384, 2, 2**10),
    "cores, lifted": lambda: cores(500, 4, 2**15, lifted=780),
    "pack, list": lambda: pack(sparse(3000), 900 << 20, *alike(200)),
    "pack, table": lambda: pack(draw(1, 2**12, 30_000), 2**21 - 5, *alike(200)),
    "pack, groups": lambda: pack(sparse(256), 900 << 20, {"machines": 128}, {}),
    "pack, capacities": lambda: pack(sparse(3000), 450 << 20, *speeds(100_000)),
    "fill, patterns": lambda: fill(np.arange(1000, 1040), 20_000, 3, np.zeros_like),
    "fill, visits": lambda: fill(np.arange(10**6, 1_030_000), 10**12, 1, np.ones_like),
    "fill, knapsack": lambda: fill(sparse(3000), 900 << 20, 200, np.copy),
    "subsets, capacities": lambda: (draw(10, 99, 14), 50, [{"rule": "subsets"}], *speeds(100_000)),
    "modes": lambda: modes(16384, 2, 2048),
    "lots, short": lambda: lots(30),
    "lots, long": lambda: lots(1024),
    "cover, sets": lambda: cover(draw(100, 120, (36, 26)), 499, 26, {}, {}),
    "cover, halves": lambda: halves(55),
}


def measure(name):
    times, bound, steps, plan, keys = CASES[name]()
    table = times.tolist() if times.ndim == 1 else knapbb.Instance(times, rows="jobs")
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "p.jsonl"), table, plan, bound, [0] * len(times), steps, **keys)
        start = time.process_time()
        message = knapbb.check(table, path, **plan).message.removeprefix(f"{path}: ")
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{name:20} {seconds:5.1f} s {peak >> 10:5} MB  {message}")


if __name__ == "__main__":
    if len(names := sys.argv[1:] or [*CASES]) == 1:
        measure(*names)
    else:
        for name in names:
            subprocess.run([sys.executable, "-m", __spec__.name, name], check=True)
