"""The exact finish by tree search, for machines that differ.

Many schedules have the ticks of the best one, but nearly all of them share its last machine's jobs.
No truly shorter schedule puts all of those there. So each schedule that a tree finds splits the
search: one of them is the first to run elsewhere. A tree that finds none is a proof.
"""

from collections.abc import Callable, Generator

import numpy as np

from knapbb.certificate.writer import Spool, assume_step, bare_step
from knapbb.lagrangian.arrays import CALL_COST, SLICE
from knapbb.lagrangian.bounds.surrogate import Surrogate
from knapbb.lagrangian.exact.rounded import RoundedIncumbent
from knapbb.lagrangian.proof import Proof
from knapbb.lagrangian.tree.depth_first import EXHAUSTED, FOUND, PAUSED, Tree, search
from knapbb.lagrangian.tree.proof_log import Segment, surrogate_step
from knapbb.lagrangian.tree.roots import new_tree, start_root

Pairs = list[tuple[int, int]]

_EFFORT = 4
_START_COST = 200_000


def by_trees(
    best: RoundedIncumbent, surrogate: Surrogate, proof: Proof | None
) -> Generator[int, None, Callable[[Spool], None] | None]:
    """Yield counted work, and return what writes the proof, if one is found."""
    if _has_false_copies(best):
        return None
    tree, steps = new_tree(best, proof is not None), proof.writer.spool() if proof else None
    if steps:
        steps.add([surrogate_step(surrogate)])
    nodes: list[tuple[Pairs, Pairs]] = [([], [])]  # the pairs assumed, and those ruled out
    while nodes:
        assumed, barred = nodes.pop()
        target, outcome = best.target, PAUSED
        if not start_root(tree, best, surrogate, target, surrogate.cheapest, _EFFORT):
            return None
        _restrict(tree, assumed, barred)
        segment = Segment(proof.writer.spool(), len(best.ticks)) if proof else None
        yield _START_COST + 20 * best.ticks.size
        while outcome not in (FOUND, EXHAUSTED):
            before = int(tree.scratch.work[0])
            outcome = search(best.ticks, tree, target, SLICE, False)
            if segment:
                segment.drain(tree)
            yield int(tree.scratch.work[0]) - before + CALL_COST
        best.nodes += int(tree.state[0]["nodes"]) + 1
        if outcome == FOUND:
            loads = best.offer_exact(tree.schedule)
            i = loads.index(max(loads))
            chain = [(j, i) for j in np.flatnonzero(tree.schedule == i).tolist()]
            chain = [pair for pair in chain if pair not in assumed]
            nodes += [(assumed + chain[:k], [*barred, chain[k]]) for k in range(len(chain))]
            if steps:
                steps.add([*(assume_step(*pair) for pair in chain), bare_step("refuted")])
        elif steps and segment:
            steps.append(segment.spool)
            steps.add(segment.pending())
    return lambda out: out.append(steps) if steps else None


def _restrict(tree: Tree, assumed: Pairs, barred: Pairs) -> None:
    """Remove from a root the pairs that these rule out."""
    start = tree.pairs.start
    jobs, machines = tree.pairs.job[: start[-1]], np.arange(len(start) - 1).repeat(np.diff(start))
    allowed = np.ones((len(tree.schedule), len(start) - 1), bool)
    for j, i in assumed:
        allowed[j], tree.path.assumed[j] = np.arange(len(start) - 1) == i, 1
    for pair in barred:
        allowed[pair] = False
    tree.pairs.removed[: start[-1]][~allowed[jobs, machines]] = 0


def _has_false_copies(best: RoundedIncumbent) -> bool:
    """Whether the tree would take jobs or machines for copies that may differ in their true times.

    Even true copies of a machine are no use, since their loads are compared in ticks.
    """
    ticks, table = best.ticks, best.table
    if len({column.tobytes() for column in ticks.T}) < ticks.shape[1]:
        return True
    first: dict[bytes, int] = {}
    copies = [first.setdefault(row.tobytes(), j) for j, row in enumerate(ticks)]
    differ = table.floats != table.floats[copies]
    if table.long is not None:
        differ |= table.long != table.long[copies]
    return bool(differ[ticks >= 0].any())
