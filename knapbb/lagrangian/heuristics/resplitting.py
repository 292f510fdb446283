"""Re-splitting: pool some jobs of two machines, and share them out again as evenly as possible.

No step lengthens the schedule. Steps that change nothing but the choice of jobs pass an overflow
from machine to machine, until it meets one with room.
"""

import numpy as np

from knapbb.lagrangian.arrays import CALL_COST, SLICE, Ints, draw, wide
from knapbb.lagrangian.heuristics.pair_split import Pool, new_pool, split_pool
from knapbb.lagrangian.heuristics.queues import (
    OVER,
    UNDER,
    Queues,
    enqueue,
    enqueue_all,
    pick,
    relist,
)
from knapbb.lagrangian.structure import Structure
from knapbb.runtime.incumbent import Incumbent
from knapbb.runtime.jit import kernel

# Half a pool. Each job more doubles a step's cost and makes its split four times as fine, so the
# size is kept where half of the steps find a new split. The largest takes 4 ms and 16 MB.
_LEAST_HALF, _MOST_HALF = 3, 18
_LEAD_TO_RESIZE = 3  # of failures over successes, or the reverse

_IDLE_STEPS = 4  # without gain, after which machines with no room or no overflow trade jobs too

# With many jobs a machine, new splits keep turning up and the simplest bound is nearly always met.
# Otherwise, after a turn without progress, it takes _IDLE_SHARE times less work.
_FERTILE, _MEMORY = 0.06, 200  # a share of about this many recent steps
_IDLE_SHARE = 8

_SLICE_A_JOB = 15  # so that recomputing a huge schedule after each slice takes the smaller part


_STATE = np.dtype(
    (np.record, [("half", "i8"), ("failures", "i8"), ("idle", "i8"), ("fertility", "f8")])
)


class Resplitting:
    """One thread's schedule. It moves on to the incumbent's when that is shorter."""

    def __init__(self, best: Incumbent, structure: Structure, seed: int) -> None:
        self._best = best
        self._splitter = Splitter(structure, seed)
        self._makespan = best.upper + 1
        self._slice = max(SLICE, _SLICE_A_JOB * len(structure.ticks))
        self._lucky = True
        self._turns = 0

    def take_turn(self, turn: int, spare: int) -> int:
        best, splitter = self._best, self._splitter
        budget, start = (
            turn if self._lucky or splitter.is_fertile else turn // _IDLE_SHARE,
            best.upper,
        )
        spare += turn - budget
        while budget > 0 and not best.should_stop():
            if best.upper < self._makespan:
                splitter.adopt(best.assignment)
            # Aiming at the bound evens out all machines; if it is out of reach, the last counts.
            self._turns += 1
            aim = best.lower if self._lucky or self._turns % 2 else best.upper - 1
            self._makespan, work = splitter.run(best.lower, aim, min(budget, self._slice))
            budget -= work
            if self._makespan < best.upper:
                best.offer(splitter.schedule)
        self._lucky = best.upper < start
        return spare


class Splitter:
    """A schedule, and the space to re-split it in."""

    def __init__(self, structure: Structure, seed: int) -> None:
        n, m = len(structure.ticks), len(structure.type_of)
        by_job, by_machine = np.empty((2, n), np.int64), np.empty((6, m), np.int64)
        state = np.zeros(1, _STATE)
        state["half"] = _LEAST_HALF
        self.schedule = by_job[0]
        self._structure = structure
        self._step = np.maximum(np.gcd.reduce(structure.ticks[:64].clip(0), axis=0), 1)
        self._pool = new_pool(min(_MOST_HALF, n))
        self._queues = Queues(
            machine=by_job[0],
            following=by_job[1],
            head=by_machine[0],
            tail=by_machine[1],
            length=by_machine[2],
            load=by_machine[3],
            listed=by_machine[4:],
            is_listed=np.empty((2, m), np.bool_),
            counts=np.empty(2, np.int64),
            stream=np.array([seed], np.int64),
            state=state,
        )

    @property
    def is_fertile(self) -> bool:
        """Whether it still finds new splits often."""
        return bool(self._queues.state[0]["fertility"] > _FERTILE)

    def adopt(self, assignment: Ints) -> None:
        """Go on from this schedule."""
        self._queues.length.fill(0)
        self._queues.load.fill(0)
        enqueue_all(self._structure.ticks, self._structure.type_of, self._queues, assignment)

    def run(self, enough: int, aim: int, budget: int) -> tuple[int, int]:
        """Work on the machines over `aim`, or on the last; return the makespan and the work."""
        ticks, type_of = self._structure[:2]
        found, work = _resplit(
            ticks, type_of, self._step, self._queues, self._pool, enough, aim, budget
        )
        return found, work + CALL_COST


@kernel
def _resplit(
    ticks: Ints,
    type_of: Ints,
    step: Ints,
    queues: Queues,
    pool: Pool,
    enough: int,
    aim: int,
    budget: int,
) -> tuple[int, int]:
    """`step` is about the least change in the load of a machine of each type."""
    load, stream, state, m = queues.load, queues.stream, queues.state[0], len(type_of)
    work = 0
    while True:
        makespan = 0
        for i in range(m):
            makespan = max(makespan, load[i])
        if makespan <= enough or work >= budget or m == 1:
            return makespan, work + 1
        target = min(aim, makespan - 1)
        queues.counts[OVER] = queues.counts[UNDER] = 0
        for i in range(m):
            queues.is_listed[OVER, i] = queues.is_listed[UNDER, i] = False
            relist(queues, i, target, step[type_of[i]])
        work += 5 * m
        while work < budget:
            a = pick(queues, type_of, step, target, wide(OVER))
            if a < 0:
                break
            b = -1
            if state.idle <= _IDLE_STEPS or draw(stream, 3) == 0:
                b = pick(queues, type_of, step, target, wide(UNDER))
            elif draw(stream, 2):
                a = draw(stream, m)
            if b < 0 or b == a:
                b = (a + 1 + draw(stream, m - 1)) % m
            before = max(load[a], load[b])
            changed, spent = _split_pair(ticks, type_of, queues, pool, a, b)
            work += spent
            relist(queues, a, target, step[type_of[a]])
            relist(queues, b, target, step[type_of[b]])
            state.idle = 0 if target < before > max(load[a], load[b]) else state.idle + 1
            state.fertility += (changed - state.fertility) / _MEMORY
            if changed or queues.length[a] + queues.length[b] > 2 * state.half:
                state.failures += -1 if changed else 1
            if abs(state.failures) >= _LEAD_TO_RESIZE:
                half = state.half + (1 if state.failures > 0 else -1)
                state.half, state.failures = min(max(half, _LEAST_HALF), _MOST_HALF), 0


@kernel
def _split_pair(
    ticks: Ints, type_of: Ints, queues: Queues, pool: Pool, a: int, b: int
) -> tuple[bool, int]:
    """Take jobs from the front of both queues, and put them at the back of their new ones.

    Returns whether the split is a new one, by a checksum of the times, and the work.
    """
    half, most, count = queues.state[0].half, max(queues.load[a], queues.load[b]), 0
    was_a = was_b = is_a = 0
    from_a = min(queues.length[a], max(half, 2 * half - queues.length[b]))
    for taken in range(from_a + min(queues.length[b], 2 * half - from_a)):
        i = a if taken < from_a else b
        j = queues.head[i]
        queues.head[i] = queues.following[j]
        queues.length[i] -= 1
        queues.load[i] -= ticks[j, type_of[i]]
        if min(ticks[j, type_of[a]], ticks[j, type_of[b]]) < 0:
            enqueue(queues, j, i, ticks[j, type_of[i]])
        else:
            was_a += _checksum(ticks[j, type_of[a]]) * (i == a)
            was_b += _checksum(ticks[j, type_of[a]]) * (i == b)
            place = draw(queues.stream, count + 1)
            pool.job[count] = pool.job[place]
            pool.job[place] = j
            count += 1
    for k in range(count):
        pool.first[k], pool.second[k] = (
            ticks[pool.job[k], type_of[a]],
            ticks[pool.job[k], type_of[b]],
        )
    work = split_pool(pool, count, queues.load[a], queues.load[b], most, queues.stream)
    for k in range(count):
        i = a if pool.to_first[k] else b
        enqueue(queues, pool.job[k], i, ticks[pool.job[k], type_of[i]])
        is_a += _checksum(pool.first[k]) * pool.to_first[k]
    return is_a != was_a and is_a != was_b, work


@kernel
def _checksum(time: int) -> int:
    return (time % 1_000_003) ** 2
