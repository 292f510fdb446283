"""Compiles kernels with Numba, each at its first call from Python and with the run's clock stopped.

`linking.py` builds the code, and `cache.py` keeps it for the next process.
"""

import contextlib
import functools
import gc
import logging
import os
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import ffi
from numba.core import event, types, typing
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from knapbb.jit.cache import KernelCache
from knapbb.jit.linking import CompactCompiler, EntryCompiler, compile_part
from knapbb.runtime import clock

Function = TypeVar("Function", bound=Callable[..., Any])

_config: Any = numba.config
_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}

# A child forked in mid-compile would inherit a lock that no thread of its own can release. LLVM's
# is also held while the garbage collector frees what a compile left. A fork takes the last first.
if hasattr(os, "register_at_fork"):
    for _lock in (ffi.lib._lock._lock, global_compiler_lock):  # noqa: SLF001
        os.register_at_fork(
            before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
        )


def kernel(function: Function) -> Function:
    """Compile a function that holds no GIL and allocates nothing.

    Its arrays come from the caller. That lets Numba drop reference counting, which otherwise
    costs an atomic operation for each array of each named tuple at each call.
    """
    return _decorate(function, fastmath=False)


def inexact_kernel(function: Function) -> Function:
    """A kernel whose float sums may be reordered, so that they vectorise. It may only steer."""
    return _decorate(function, fastmath={"reassoc", "contract", "nsz"})


def brief_kernel(function: Function) -> Function:
    """A kernel that ends before the processor's caches are warm, and so is compiled small."""
    return _decorate(function, fastmath=False, compiler=CompactCompiler)


def _decorate(
    function: Function, fastmath: bool | set[str], compiler: type = EntryCompiler
) -> Function:
    if _config.DISABLE_JIT:
        from knapbb.jit.interpreted import interpreted

        return cast(Function, interpreted(function))
    return cast(Function, Kernel(function, _OPTIONS | {"fastmath": fastmath}, compiler))


class Kernel(CPUDispatcher):
    """Called from Python, it is an entry. Called from another kernel, it is a part of that one."""

    def __init__(
        self, function: Callable[..., Any], options: dict[str, Any], compiler: type
    ) -> None:
        super().__init__(function, targetoptions=options, pipeline_class=compiler)
        self._cache: Any = KernelCache(function)
        self._parts: dict[tuple[Any, ...], Any] = {}

    def compile(self, sig: Any) -> Any:
        """Load or compile an entry. That may happen in mid-run."""
        announcing = event.install_listener("numba:compile", _ANNOUNCER)
        with clock.paused(), global_compiler_lock, _no_collection(), announcing:
            return super().compile(sig)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile a part. Numba would do so again for each literal, as in ``fill(array, 0)``."""
        parameters, args = self.fold_argument_types(args, kws)
        args = tuple(map(types.unliteral, args))
        if args not in self._parts:
            with self._compiling_counter:  # by which Numba knows a recursive call
                self._parts[args] = compile_part(self, args)
        name, signatures = self.py_func.__name__, [self._parts[args].signature]
        return typing.make_concrete_template(name, name, signatures), parameters, args, {}

    def get_overload(self, sig: Any) -> Any:
        """The key under which a caller finds the part's code."""
        return self._parts[tuple(sig)].fndesc


@contextlib.contextmanager
def _no_collection() -> Iterator[None]:
    """Numba makes millions of objects, and the garbage collector would go over them repeatedly."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Announcer(event.Listener):
    def on_start(self, _: object) -> None:
        _announce()

    def on_end(self, _: object) -> None:
        pass


@functools.cache
def _announce() -> None:
    log = logging.getLogger("knapbb.compile")
    log.info("Compiling the solver for this computer. Each part is compiled only once.")


_ANNOUNCER = _Announcer()
