"""(P1): minimise the load of the bottleneck b, subject to (2), that no machine carries more.

The paper maximises the time taken off b, which is T minus b's load. T depends on b, so every value
here is a load: a larger bound is a better one, and Z* is the incumbent's makespan, `upper`.
"""

import numpy as np

from knapbb.jit.kernels import kernel
from knapbb.paper.node import Ints, Node, remove

ANY_MACHINE = -1  # as a bottleneck: (P1) for every choice together, which is (P0)


def total_times(ticks: Ints) -> Ints:
    """T for each choice of bottleneck: the time of all the jobs that it can run."""
    return np.asarray(ticks.sum(axis=0, where=ticks >= 0))


@kernel
def apply_load_limit(node: Node, upper: int, reach: Ints) -> int:
    """Fix at 0 each variable that would alone bring a machine's load to `upper`.

    By (1) and (2), a better schedule has every load below `upper`. Sets `reach` to a load that each
    machine cannot exceed in this node, and returns the largest fixed load, which is a bound.
    """
    for i in range(len(reach)):
        reach[i] = 0
    for j in range(len(node.choices)):
        for place in range(node.choices[j] - 1, -1, -1):
            i = node.options[j, place]
            if node.choices[j] > 1 and node.fixed_load[i] + node.ticks[j, i] >= upper:
                remove(node, j, place)
            else:
                reach[i] += node.ticks[j, i]
    largest = 0
    for load in node.fixed_load:
        largest = max(largest, load)
    return largest


@kernel
def most_promising(reach: Ints) -> int:
    """The bottleneck of a node: the machine that can still be loaded the most.

    Its relaxation always has a solution, since with all its free jobs it satisfies (2). A bound
    from it then holds for (P1) with any other bottleneck, so the m problems share one tree.
    """
    b = 0
    for i in range(len(reach)):
        if reach[i] > reach[b]:
            b = i
    return b


@kernel
def feasible_makespan(ticks: Ints, schedule: Ints, bottleneck: int, loads: Ints) -> int:
    """Step 4: set `loads`, and return the makespan, or -1 if the schedule breaks (2).

    Every schedule satisfies (2) for some machine, so none is refused for ANY_MACHINE.
    """
    for i in range(len(loads)):
        loads[i] = 0
    for j in range(len(schedule)):
        loads[schedule[j]] += ticks[j, schedule[j]]
    makespan = 0
    for load in loads:
        makespan = max(makespan, load)
    return makespan if bottleneck == ANY_MACHINE or loads[bottleneck] == makespan else -1
