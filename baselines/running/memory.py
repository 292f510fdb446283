"""Peak memory of one run in a process that serves many, read from Linux's own counters."""

import contextlib
import ctypes
import re
import sys
from pathlib import Path

from baselines.running.processes import RUSAGE_UNIT

_SLACK = 16 * 2**20


class PeakMemory:
    """The largest resident size of this process, or of any child, since `reset`."""

    def __init__(self) -> None:
        self._idle = _status("VmRSS")
        self._children = 0
        self._known = False

    def reset(self) -> None:
        """Start a run, without what the allocator has kept from a large one before it."""
        if _status("VmRSS") > self._idle + _SLACK:
            with contextlib.suppress(AttributeError):  # only glibc has it
                ctypes.CDLL(None).malloc_trim(0)
            self._idle = _status("VmRSS")
        self._children = _largest_child()
        with contextlib.suppress(OSError):
            Path("/proc/self/clear_refs").write_bytes(b"5")
            self._known = True

    def megabytes(self, child_bytes: int = 0) -> float | None:
        """The peak in MB, or None on a system that cannot tell."""
        if not self._known:
            return None
        # The children's counter cannot be reset, so it speaks for this run only if it rose.
        # The adapters that start programs measure each one, and pass `child_bytes`.
        if (largest := _largest_child()) > self._children:
            child_bytes = largest
        return max(_status("VmHWM"), child_bytes) / 1e6


def _status(field: str) -> int:
    with contextlib.suppress(OSError):
        if found := re.search(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024
    return 0


def _largest_child() -> int:
    if sys.platform == "win32":
        return 0
    import resource

    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * RUSAGE_UNIT
