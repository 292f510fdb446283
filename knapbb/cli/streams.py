"""Standard streams that write everything or say why not, and hold nothing back for the exit.

Python's own drop the rest of a short write if they are unbuffered. If they are buffered, they try
a failed write again as the process ends, and that changes its exit status.
"""

import contextlib
import errno
import io
import os
import sys
from collections.abc import Iterator
from typing import Any

from knapbb.errors import InputError

_SPELL = "backslashreplace"  # for names that the locale cannot write


class _Output(io.BufferedIOBase):
    def __init__(self, raw: Any) -> None:
        self._raw = raw

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest:
                rest = rest[self._raw.write(rest) or 0 :]
        except OSError as error:
            self._fail(error)
        return size

    def _fail(self, error: OSError) -> None:
        hung_up = error.errno == errno.EIO and not os.path.isfile(self.fileno())
        if isinstance(error, BrokenPipeError) or hung_up:
            raise BrokenPipeError from error
        raise InputError(f"cannot write standard output: {error.strerror or 'it is closed'}")

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._raw.fileno()

    def isatty(self) -> bool:
        return self._raw.isatty()


class _Messages(_Output):
    def _fail(self, error: OSError) -> None:
        """There is nowhere to report it, and a lost message must not cost the answer."""


@contextlib.contextmanager
def checked_streams() -> Iterator[None]:
    """Replace the process's standard output and error. Streams that a caller has set are kept."""
    with contextlib.ExitStack() as stack:
        for name, kind in (("stdout", _Output), ("stderr", _Messages)):
            stream = getattr(sys, name)
            if stream is not getattr(sys, f"__{name}__"):
                continue
            stack.callback(setattr, sys, name, stream)
            if stream is None:  # closed by the shell; this one refuses writes too
                stream = stack.enter_context(open(os.devnull))
            stream.flush()
            checked: Any = kind(getattr(stream.buffer, "raw", stream.buffer))
            text = io.TextIOWrapper(checked, stream.encoding, _SPELL, write_through=True)
            setattr(sys, name, text)
        yield
