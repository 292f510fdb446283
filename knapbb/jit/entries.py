"""Calls a kernel without Numba's look at the type of each array in its arguments."""

from typing import cast

from knapbb.jit.kernels import Function


def unchecked(kernel: Function) -> Function:
    """The kernel's only compiled form, once it has one. Give it the same types as the first time.

    For a brief kernel with dozens of arrays, finding their types takes a third as long as it does.
    """
    # An OrderedDict's own `values` would hash those types, which is slower still.
    forms = [*dict.values(getattr(kernel, "overloads", {}))]
    return cast(Function, forms[0].entry_point) if len(forms) == 1 else kernel
