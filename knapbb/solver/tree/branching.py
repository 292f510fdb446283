"""Chooses a pair to assume, and withdraws an assumption once it is refuted.

At every node, each schedule within the target that agrees with the assumptions uses only pairs
that are alive. So refuting "j on i" shows that no schedule at all agrees with it and the earlier
assumptions. The same then holds for any copy of job j not yet assumed, and for any copy of
machine i that carries the same assumed load.
"""

from typing import Annotated, NamedTuple

from knapbb.jit.kernels import kernel
from knapbb.solver.arrays import Floats, Ints, Singles, copy
from knapbb.solver.bounds.propagation import ALIVE, Node, Pairs

_LEARNING = 0.3  # the weight of a pair's latest fall


class Path(NamedTuple):
    """The assumptions from the root to the present node.

    For each depth, there is the assumed `job` and `machine`, and the prices that were `saved`
    there. `load` sums the assumed times by machine, and `assumed` marks their jobs. Machines of one
    `kind` are copies of each other. So are jobs with equal ticks and costs, unless
    `has_copies` is false.

    The search learns which pairs are worth branching on. `slack` is that of the node at each depth,
    in ticks or in the unit of the costs. `falls` and `surprise` are those of the tree's `Lessons`.
    """

    job: Annotated[Ints, "jobs"]
    machine: Annotated[Ints, "jobs"]
    assumed: Annotated[Ints, "jobs"]
    load: Annotated[Ints, "machines"]
    slack: Annotated[Floats, "jobs"]
    falls: Floats
    surprise: Singles
    saved: Floats
    kind: Ints
    has_copies: bool


@kernel
def choose(pairs: Pairs, node: Node, path: Path) -> tuple[int, int]:
    """Return the job and machine to assume next, or (-1, -1) if no job has a choice.

    The best is one that about half of the recent knapsacks held, that takes long, whose job has few
    other options, and whose branches have cut the slack by much before.
    """
    best, job, machine = -1.0, -1, -1
    for i in range(len(pairs.start) - 1):
        for k in range(node.start[i], node.start[i + 1]):
            j, p = node.job[k], node.pair[k]
            if pairs.removed[p] == ALIVE and node.options[j] > 1:
                variance = (pairs.usage[p] + 0.001) * (1.001 - pairs.usage[p])
                score = variance * (pairs.time[p] + 1) / node.options[j] ** 2
                score *= (1 + path.surprise[0, j, i]) * (1 + path.surprise[1, j, i])
                if score > best:
                    best, job, machine = score, j, i
    return job, machine


@kernel
def learn(path: Path, depth: int, side: int, slack: float) -> None:
    """Note the slack in the first branch (side 0) or the second of the assumption at this depth."""
    fall, j, i = max(0.0, path.slack[depth] - slack) + 1e-6, path.job[depth], path.machine[depth]
    total, count = path.falls[side, 0] + fall, path.falls[side, 1] + 1
    path.falls[side, 0], path.falls[side, 1] = total, count
    surprise = fall * count / total - 1
    path.surprise[side, j, i] += _LEARNING * (surprise - path.surprise[side, j, i])


@kernel
def assume(
    ticks: Ints, pairs: Pairs, path: Path, depth: int, j: int, i: int, price: Floats
) -> None:
    """Go one level down from `depth`, by removing all pairs of job j but the one on machine i.

    The prices are saved, so that the other branch can start from them.
    """
    if depth < len(path.saved):
        copy(price, path.saved[depth])
    path.job[depth], path.machine[depth], path.assumed[j] = j, i, 1
    path.load[i] += ticks[j, i]
    for p in range(pairs.start[len(path.load)]):
        if pairs.job[p] == j and pairs.removed[p] == ALIVE:
            pairs.removed[p] = ALIVE if pairs.start[i] <= p < pairs.start[i + 1] else depth + 1


@kernel
def withdraw(ticks: Ints, pairs: Pairs, path: Path, depth: int, price: Floats) -> None:
    """Return to `depth` and its prices, and remove the pair assumed there, with its copies."""
    if depth < len(path.saved):
        copy(path.saved[depth], price)
    m, kind, costs = ticks.shape[1], path.kind, pairs.costs
    j, i = path.job[depth], path.machine[depth]
    path.assumed[j] = 0
    path.load[i] -= ticks[j, i]
    removed = pairs.removed[: pairs.start[m]]
    for p in range(len(removed)):
        removed[p] = ALIVE if removed[p] > depth else removed[p]
    for k in range(m):
        if kind[k] != kind[i] or path.load[k] != path.load[i]:
            continue
        for p in range(pairs.start[k], pairs.start[k + 1]):
            other = pairs.job[p]
            if pairs.time[p] == ticks[j, i] and removed[p] == ALIVE and not path.assumed[other]:
                column = 0 if path.has_copies else m + (other != j)
                while column < m and ticks[other, column] == ticks[j, column]:
                    if len(costs) and costs[other, column] != costs[j, column]:
                        break
                    column += 1
                if column == m:
                    removed[p] = depth
