"""Replays a long proof in several processes, each taking a stretch of its lines.

A process starts from a guess of the state that the earlier lines lead to. Its answer counts only if
that guess equals the state that those lines did lead to, so nothing in a guess is trusted. Whatever
no process has confirmed is left to the ordinary replay, which alone rejects a certificate.
"""

import io
import multiprocessing
import pickle
import signal
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from typing import Any

from knapbb.certificate.guessing import guess_after
from knapbb.certificate.lines import Lines

Proofs = list[Any]  # the state of a replay: the proofs that are open, outermost first
TakeStep = Callable[[Proofs, dict[str, Any]], None]

# A first stretch has so many bytes, which take a second or two. A guess costs about as much for a
# stretch of any length. So a worker's next is longer, but by little, or the last would delay all.
STRETCH, _GROWTH, _LONGEST = 1 << 20, 1.08, 1 << 24


def replay_stretches(lines: Lines, proofs: Proofs, take_step: TakeStep) -> Proofs:
    """Consume as many of the next lines as the workers confirm, and return the state after them."""
    running: deque[tuple[bytes, Future[tuple[Proofs, int]]]] = deque()
    spawn, deaf = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
    guess, pool = proofs, ProcessPoolExecutor(lines.workers, spawn, signal.signal, deaf)
    size = float(STRETCH)
    try:
        while proofs:
            while guess and len(running) < 2 * lines.workers:
                start, stretch = guess, lines.look_ahead(int(size))
                size = min(size * _GROWTH ** (1 / lines.workers), _LONGEST)
                guess = guess_after(start, stretch.ahead, take_step)
                if guess or running:  # a proof of one stretch is not worth a process
                    running.append((_state(start), pool.submit(_replay, start, stretch, take_step)))
            if not running or running[0][0] != _state(proofs) or running[0][1].exception():
                break
            proofs, count = running.popleft()[1].result()
            lines.skip(count)
    except BrokenExecutor:  # a process has died
        pass
    finally:
        pool.shutdown(cancel_futures=True)
    return proofs


def _replay(proofs: Proofs, stretch: Lines, take_step: TakeStep) -> tuple[Proofs, int]:
    """Return the state after the stretch or at the proof's end, and the number of lines to it."""
    count = 0
    while proofs and stretch.ahead:
        take_step(proofs, stretch.read())
        count += 1
    return proofs, count


def _state(proofs: Proofs) -> bytes:
    """Return bytes that are equal for two replays only if all their attributes are."""
    pickler = pickle.Pickler(written := io.BytesIO(), 4)
    pickler.fast = True  # so that it does not matter which equal objects are the same object
    pickler.dump(proofs)
    return written.getvalue()
