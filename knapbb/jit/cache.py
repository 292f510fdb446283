"""Keeps compiled kernels on disk, where no stale, foreign or damaged code can be found.

Numba's own cache checks only a function's file, so it would miss an edit to a callee in another.
It also trusts what it reads, and processes that share it race for its index. Here a file's path
says all that its code depends on, and its content starts with a checksum.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from knapbb.jit.sources import source_digest

_config: Any = numba.config
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_CHECKSUM_SIZE = hashlib.sha256().digest_size

failed_writes: list[str] = []  # why each kernel that this process could not keep was lost


class KernelCache(NullCache):
    """The compiled forms of one kernel, a file for each list of argument types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        # The source is read now, since it may have been edited by the time of the first call.
        self._source = source_digest(function.__module__), function.__code__.co_firstlineno

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The compiled kernel, or None if its file is missing or damaged.

        Unlike Numba's cache, this leaves most of the compiler unloaded.
        """
        try:
            content = self._path(sig).read_bytes()
        except OSError:
            return None
        checksum, data = content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
        if hashlib.sha256(data).digest() != checksum:
            return None
        if b"NRT_" in data:  # the code calls Numba's run-time library
            rtsys.initialize(target_context)
        return CompileResult._rebuild(target_context, *pickle.loads(data))  # noqa: SLF001

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Write the file whole or not at all. A failure only costs the next process time."""
        if cres.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        data, path = serialize.dumps(cres._reduce()), self._path(sig)  # noqa: SLF001
        scratch = path.with_name(f"{os.urandom(8).hex()}.tmp")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch.write_bytes(hashlib.sha256(data).digest() + data)
            scratch.replace(path)
        except OSError as error:
            failed_writes.append(f"cannot write to {folder()}: {error.strerror or error}")
            if len(failed_writes) == 1:
                log = logging.getLogger("knapbb.compile")
                log.info("The next run will compile again: %s", failed_writes[0])
        finally:
            with contextlib.suppress(OSError):
                scratch.unlink()

    def _path(self, sig: Any) -> Path:
        return folder() / f"{self._name}-{_short_hash(self._source, str(sig))}"


@functools.cache
def folder() -> Path:
    """The cache for this processor and these libraries. The install itself may be read-only."""
    root = (
        _config.CACHE_DIR
        or os.environ.get("XDG_CACHE_HOME")
        or os.environ.get("LOCALAPPDATA")
        or os.path.expanduser("~/.cache")
    )
    system, processor, features = cpu_target.target_context.codegen().magic_tuple()
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(_config, name) for name in _SETTINGS]
    key = _short_hash(system, features, versions, settings)
    return Path(root, "knapbb", f"{processor}-{key}")


def _short_hash(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
