"""Builds machine code only for entries: the kernels that Python calls.

Numba gives every function a wrapper for Python, optimises it together with all that it calls, and
turns the whole into machine code. So a kernel five calls deep is optimised six times, and only the
last result ever runs. Here a part, a kernel that another calls, stays in LLVM's intermediate form
until an entry is linked.
"""

# ruff: noqa: SLF001 (Numba has no public switch for these steps)

from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary

_config: Any = numba.config


class _EntryLibrary(JITCodeLibrary):
    """Optimises once. Numba's two earlier rounds serve reference counting, which kernels lack."""

    unrolls = True

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=int(_config.OPT))
        options.loop_vectorization = bool(_config.LOOP_VECTORIZE)
        options.slp_vectorization = bool(_config.SLP_VECTORIZE)
        options.loop_unrolling = options.loop_interleaving = self.unrolls
        builder = llvm.create_pass_builder(self.codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _PartLibrary(_EntryLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class EntryCompiler(compiler.Compiler):
    """Numba's own steps, into a library that is optimised once."""

    unrolls = True

    def compile_extra(self, func: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _EntryLibrary(codegen, func.__qualname__)
        self.state.library.unrolls = self.unrolls
        self.state.library.enable_object_caching()
        entry = super().compile_extra(func)
        for environment in entry._find_referenced_environments():  # a part needs its own to print
            codegen.set_env(environment.env_name, environment)
        return entry


class CompactCompiler(EntryCompiler):
    """For code that runs briefly, where copies of a loop's body only cost cache misses."""

    unrolls = False


def compile_part(kernel: Any, args: tuple[Any, ...]) -> Any:
    """Compile a kernel for arguments of these types, and let other kernels link to it."""
    flags = kernel.targetdescr.options.parse_as_flags(compiler.Flags(), kernel.targetoptions)
    flags.no_cpython_wrapper = flags.no_compile = True
    context = kernel.targetctx
    library = _PartLibrary(context.codegen(), kernel.py_func.__qualname__)
    part = compiler.compile_extra(
        kernel.typingctx, context, kernel.py_func, args, None, flags, {}, library
    )
    context.insert_user_function(part.fndesc, part.fndesc, [library])
    return part
