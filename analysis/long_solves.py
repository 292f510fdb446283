"""Replays the tree that a certificate records: how good was its estimate, and how would it spread?

    python -m analysis.long_solves PROOF SECONDS [WORKERS ...]

SECONDS is what the solve took on one thread, and every node is taken to cost the same. The figures
for the workers are a simulation of the rules in `knapbb.solver.cluster`, not a measurement. It
reports the traffic in steps of the proof, but assumes that the network and the disk can carry it.
"""

import gzip
import heapq
import itertools
import math
import os
import sys

import numpy as np

from knapbb.solver.cluster import AHEAD, task_size

_BRANCHES, _LEAVES = (b"assume", b"limit"), (b"refuted", b"modes")
_DONE = np.array([0.01, 0.1, 0.25, 0.5, 0.9])
# Seconds that a task is taken to cost the solve's own process, and its worker.
_LENDING, _SETTING_UP = 0.012, 0.02


def read_tree(path: str) -> tuple[list[int], list[float]]:
    """Return for each node, in the order of the proof, where its subtree ends, and the estimate."""
    with (gzip.open if path.endswith(".gz") else open)(path, "rb") as file:
        rules = (line.split(b'"', 4)[3] for line in file)
        branches = [rule in _BRANCHES for rule in rules if rule in _BRANCHES + _LEAVES]
    shares, estimates = [1.0], []
    for is_branch in branches:
        if shares:
            estimates.append(1 - sum(shares))
            shares[-1:] = [shares[-1] / 2] * 2 if is_branch else []
    ends = [*range(1, len(estimates) + 1)]
    for node in reversed(range(len(ends))):
        ends[node] = ends[ends[node + 1]] if branches[node] else node + 1
    return ends, estimates


def simulate(ends: list[int], seconds: float, workers: int) -> tuple[float, int]:
    """Return the seconds and the tasks that so many workers need. A subtree is a range of nodes."""
    a_node, most = seconds / len(ends), math.ceil(AHEAD * workers)
    waiting, free_at, now, tasks = [(0, len(ends))], [0.0] * workers, 0.0, 0
    lent, spent = list[tuple[float, int, int, int]](), 0.0
    while waiting or lent:
        while waiting and len(lent) < most:
            work, parts = task_size(workers, len(waiting) + len(lent) <= most, spent)
            (start, end), now, tasks = heapq.heappop(waiting), now + _LENDING, tasks + 1
            reached = min(end, start + math.ceil(work * 1e-9 / a_node))
            done = max(now, free_at[0]) + _SETTING_UP + (reached - start) * a_node
            spent += (reached - start) * a_node * 1e9
            heapq.heapreplace(free_at, done)
            heapq.heappush(lent, (done, reached, end, parts))
        done, reached, end, parts = heapq.heappop(lent)
        now, cuts = max(now, done), [reached]
        while cuts[-1] < end:  # the open branches, of which the shallowest are split off
            cuts.append(ends[cuts[-1]])
        cuts = [reached, *cuts[1:][-parts:]]
        for part in itertools.pairwise(cuts):
            heapq.heappush(waiting, part)
    return now, tasks


def main(path: str, seconds: float, *clusters: float) -> None:
    """Print the estimates at some true shares, and a simulation for each number of workers."""
    ends, estimates = read_tree(path)
    print(f"{len(ends):,} nodes")
    for done in _DONE:
        print(f"{done:.0%} done: estimated {estimates[int(done * len(ends))]:.2%}")
    for workers in map(int, clusters or (2, 64, 1000)):
        took, tasks = simulate(ends, seconds, workers)
        load = f"{tasks / took:.0f} tasks and {os.path.getsize(path) / took / 1e6:.0f} MB a second"
        print(f"{workers} workers, simulated: {took:.1f} s, {seconds / took:.1f} times, {load}")


if __name__ == "__main__":
    main(sys.argv[1], *map(float, sys.argv[2:]))
