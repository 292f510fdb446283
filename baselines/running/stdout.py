"""Keeps what a solver prints from C out of the standard output."""

import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def stdout_diverted() -> Iterator[None]:
    """Send it to standard error: a stray line would spoil ``--json``.

    The stream belongs to the whole process, so only the main thread may move it.
    """
    if sys.__stdout__ is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    flush = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush
    flush(None)
    stdout = os.dup(1)
    elsewhere = os.open(os.devnull, os.O_WRONLY) if sys.__stderr__ is None else os.dup(2)
    try:
        os.dup2(elsewhere, 1)
        yield
    finally:
        flush(None)
        os.dup2(stdout, 1)
        os.close(stdout)
        os.close(elsewhere)
