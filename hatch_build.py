"""Puts compiled kernels into the wheel. It runs only under HATCH_BUILD_HOOKS_ENABLE=1."""

import os
import subprocess
import sys
import tempfile
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class KernelHook(BuildHookInterface):
    """Runs `knapbb compile` for each portable target that can run here, and ships the caches."""

    _cache: tempfile.TemporaryDirectory[str] | None = None

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # it runs the source tree, and would not find them
            return
        sys.path.insert(0, self.root)
        from numba.core.codegen import get_host_cpu_features

        from knapbb.jit import folders

        if not (targets := folders.portable_targets(get_host_cpu_features())):
            sys.exit("A wheel with kernels must be built on an x86-64 processor with AVX2.")
        self._cache = tempfile.TemporaryDirectory()
        # The builder's own settings of Numba would give code that no user's settings match.
        environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")} | {
            "NUMBA_CACHE_DIR": self._cache.name,
            "NUMBA_DISABLE_INTEL_SVML": "1",  # a library that the user may lack
            "PYTHONSAFEPATH": "",  # so that this tree is run, and no installed one
        }
        command = [sys.executable, "-B", "-m", "knapbb", "compile"]
        for processor, features in targets:
            target = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": features}
            if subprocess.run(command, cwd=self.root, env=environment | target).returncode:
                sys.exit("The kernels could not be compiled.")
        inside = folders.SHIPPED.relative_to(self.root).as_posix()
        build_data["force_include"][os.path.join(self._cache.name, "knapbb")] = inside
        build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._cache:
            self._cache.cleanup()
