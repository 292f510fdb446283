"""Makes SIGTERM and SIGHUP act as Ctrl-C. Only the command does so, never the library."""

import contextlib
import logging
import math
import signal
import socket
import threading
import time
from collections.abc import Iterator
from types import FrameType

from knapbb.runtime import clock
from knapbb.runtime.interrupts import Listener

_LIKE_CTRL_C = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_ECHO_SECONDS = 1.0  # `timeout` and a closing terminal send one request twice, as others may


class Stop:
    """The handler of both signals. `signal` is the one to report in the exit status."""

    def __init__(self) -> None:
        self.signal: int = signal.SIGINT
        self._last = -math.inf

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if time.monotonic() < self._last + _ECHO_SECONDS:
            return
        self.signal, self._last = number, time.monotonic()
        if callable(on_ctrl_c := signal.getsignal(signal.SIGINT)):
            on_ctrl_c(signal.SIGINT, frame)
        elif Listener.current:  # a script's background job ignores Ctrl-C, so there is no handler
            Listener.current(signal.SIGINT, frame)
        else:
            raise KeyboardInterrupt


@contextlib.contextmanager
def stopping(stop: Stop) -> Iterator[None]:
    """Let `stop` take the signals that would kill the process. One that is ignored stays so."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # no other may handle signals
            for number in _LIKE_CTRL_C:
                if signal.getsignal(number) is signal.SIG_DFL:
                    stack.callback(signal.signal, number, signal.signal(number, stop))
            receiver, sender = socket.socketpair()
            stack.enter_context(sender).setblocking(False)
            threading.Thread(target=_acknowledge, args=[receiver], daemon=True).start()
            previous = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
            stack.callback(signal.set_wakeup_fd, previous)
        yield


def _acknowledge(receiver: socket.socket) -> None:
    """Answer each request to stop that must wait for the compiler, until the socket is closed.

    This runs in a thread of its own, since no handler can run for seconds while LLVM works.
    """
    with receiver:
        while number := receiver.recv(1):
            is_held = Listener.current is not None and Listener.current.is_holding
            is_stop = number[0] in (signal.SIGINT, *_LIKE_CTRL_C)
            if is_stop and is_held and clock.is_main_thread_paused():
                logging.getLogger("knapbb.compile").info("Stopping once this part is compiled.")
