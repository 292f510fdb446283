"""Holds Ctrl-C back during an import. The command imports this first, so it loads little."""

import _signal as signal
import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Deliver Ctrl-C when the block ends.

    Raised inside an import, KeyboardInterrupt may be printed and dropped, or become another error,
    and it leaves NumPy or Numba half loaded for good.
    """
    heard: list[int] = []
    handler = signal.getsignal(signal.SIGINT)
    try:
        if callable(handler):
            signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    except ValueError:  # only the main thread hears signals
        handler = None
    try:
        yield
    finally:
        if callable(handler):
            signal.signal(signal.SIGINT, handler)
            if heard:
                handler(signal.SIGINT, None)
