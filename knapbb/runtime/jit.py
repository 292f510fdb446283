"""Compiles kernels with Numba, and caches them where no stale code can be found.

Numba checks only a function's own file, so it would miss an edit to a callee in another. Here the
cache folder is named after the content of the kernel's module and of all that it imports. It lies
in the user's cache directory (or under NUMBA_CACHE_DIR), which also serves a read-only install.
"""

import functools
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from knapbb.runtime import clock
from knapbb.runtime.sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("knapbb.compile")
_config: Any = numba.config
_njit: Any = numba.njit


def kernel(function: Function) -> Function:
    """Compile a function that holds no GIL and allocates nothing.

    Its arrays come from the caller. That lets Numba drop reference counting, which otherwise
    costs an atomic operation for each array of each named tuple at each call.
    """
    return _compile(function, fastmath=False)


def inexact_kernel(function: Function) -> Function:
    """A kernel whose float sums may be reordered, so that they vectorise. It may only steer."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def _compile(function: Function, fastmath: bool | set[str]) -> Function:
    folder = _cache_folder(function.__module__)
    # Numba reads this setting once, as it decorates a function.
    previous, _config.CACHE_DIR = _config.CACHE_DIR, folder or _config.CACHE_DIR
    try:
        decorate = _njit(
            cache=folder is not None,
            nogil=True,
            fastmath=fastmath,
            error_model="numpy",
            no_cfunc_wrapper=True,
            _nrt=False,
        )
        return cast(
            Function, function if _config.DISABLE_JIT else _off_the_clock(decorate(function))
        )
    finally:
        _config.CACHE_DIR = previous


def _off_the_clock(dispatcher: Any) -> Any:
    """A kernel is compiled, or loaded from the cache, at its first call. That may be in mid-run."""
    compile = dispatcher.compile

    def compile_unclocked(signature: Any) -> Any:
        with clock.paused(), event.install_listener("numba:compile", _ANNOUNCER):
            return compile(signature)

    dispatcher.compile = compile_unclocked
    return dispatcher


class _Announcer(event.Listener):
    compiled = False

    def on_start(self, _: object) -> None:
        if not self.compiled:
            _log.info("Compiling the solver for this computer. This happens once.")
        self.compiled = True

    def on_end(self, _: object) -> None:
        pass


_ANNOUNCER = _Announcer()


@functools.cache
def _cache_folder(module: str) -> str | None:
    """A writable folder for this exact source, or None if there is none."""
    digest = hashlib.sha256(f"{numba.__version__} {_config.BOUNDSCHECK}".encode())
    digest.update(source_digest(module) + source_digest(__name__))
    root = (
        _config.CACHE_DIR
        or os.environ.get("XDG_CACHE_HOME")
        or os.environ.get("LOCALAPPDATA")
        or os.path.expanduser("~/.cache")
    )
    folder = Path(root, "knapbb", f"{module.rpartition('.')[2]}-{digest.hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)
