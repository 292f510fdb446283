"""Finds the binary of a rival solver that the user has built."""

import functools
import hashlib
import os
import shutil
from pathlib import Path

from knapbb import InputError


def find_binary(method: str, binary: str | None) -> str:
    """Return the program that `binary`, or else the variable KNAPBB_<METHOD>, names."""
    variable = f"KNAPBB_{method.upper()}"
    name = str(binary or os.environ.get(variable, ""))
    if not name:
        raise InputError(
            f"{method} is not available: name its binary with the option binary=PATH or the "
            f"environment variable {variable}"
        )
    program = shutil.which(name) or shutil.which(os.path.abspath(name))
    if program is None:
        raise InputError(f"{method} is not available: {name} is not a program that can be run")
    return program


@functools.cache
def version_of(solver: str, program: str) -> str:
    """Return the solver's name with a hash of its binary, which stands in for a version."""
    return f"{solver} binary {hashlib.sha256(Path(program).read_bytes()).hexdigest()[:12]}"
