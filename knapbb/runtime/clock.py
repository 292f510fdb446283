"""The clock of time limits. It stands still while the solver's code is compiled or loaded."""

import contextlib
import math
import threading
import time
from collections.abc import Iterator

_lock = threading.Lock()
_pauses = 0
_state = (0.0, math.inf)  # the seconds left out so far, and when the present pause began


def now() -> float:
    """Seconds from an arbitrary start."""
    left_out, paused_at = _state
    return (time.perf_counter() if paused_at == math.inf else paused_at) - left_out


def is_paused() -> bool:
    """Whether code is being compiled or loaded."""
    return _pauses > 0


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """Stop the clock for every thread. Pauses may overlap."""
    global _pauses, _state
    with _lock:
        _pauses += 1
        _state = (_state[0], min(_state[1], time.perf_counter()))
    try:
        yield
    finally:
        with _lock:
            _pauses -= 1
            if not _pauses:
                _state = (_state[0] + time.perf_counter() - _state[1], math.inf)
