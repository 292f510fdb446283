"""`knapbb compile`. This file is also the script that looks at the kernels in a fresh process."""

import dis
import importlib
import inspect
import itertools
import json
import os
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import knapbb
from knapbb.cli.main import main
from knapbb.jit.kernels import Kernel

ROOT = Path(__file__).parents[3]


def python(*arguments, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def entries():
    """The kernels that any plain function in the package names, as `name` or `module.name`."""

    def used(code, names):
        for first, second in itertools.pairwise(dis.get_instructions(code)):
            if first.opname == "LOAD_GLOBAL":
                value = names.get(first.argval)
                if inspect.ismodule(value) and second.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                    value = vars(value).get(second.argval)
                if type(value) is Kernel:
                    yield f"{value.py_func.__module__}.{value.__name__}", value
        for inner in filter(inspect.iscode, code.co_consts):
            if type(names.get(inner.co_qualname)) is not Kernel:
                yield from used(inner, names)

    found = {}
    for package in ("knapbb.solver", "knapbb.paper"):
        for info in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
            module = importlib.import_module(info.name)
            found.update(used(module.__loader__.get_code(info.name), vars(module)))
    return found


def solve_all_sorts():
    """Numba would compile again for an array of another type, layout or writability."""
    times = knapbb.generate("J", 24, 4, seed=3).times
    tables = [
        times,
        np.asfortranarray(times),
        times / 7,
        times[:, :1],
        times[:1],
        times[:, [0] * 4],
    ]
    tables += [np.where(np.eye(24, 4), np.inf, times), times[:, :1] * [2, 3, 3, 5]]
    for table, method in itertools.product(tables, ("lagrangian", "paper", "heuristic")):
        knapbb.solve(table, method, time_limit=0.05, threads=2)
    for rule, order in zip(("equal", "dual", "node"), ("best", "lifo", "best"), strict=True):
        knapbb.solve(times[:8], "paper", multipliers=rule, node_order=order)


@pytest.mark.first
def test_compile_leaves_no_kernel_for_a_solve_to_compile():
    done = python(__file__)
    assert done.returncode == 0, done.stderr
    message, counts = done.stdout.splitlines()
    compiled, later = json.loads(counts)
    assert message.startswith("The solver is compiled, in ")
    assert {"knapbb.solver.tree.depth_first.search", "knapbb.paper.search.run"} < set(compiled)
    missed = [name for name, count in compiled.items() if not count]
    assert not missed, "no search's sample in knapbb/solver/portfolio.py reaches these kernels"
    assert later == compiled, "a solve has called a kernel with other types of argument"


def test_compile_fails_if_it_can_keep_nothing(monkeypatch, capsys):
    monkeypatch.setattr("knapbb.cli.compile._solve_samples", lambda: iter([False]))
    monkeypatch.setattr("knapbb.jit.cache.failed_writes", ["cannot write to x: disk full"])
    assert main(["compile"]) == 2
    assert "error: cannot write to x: disk full" in capsys.readouterr().err
    done = python("-m", "knapbb", "compile", NUMBA_DISABLE_JIT="1")
    assert done.returncode == 2 and "NUMBA_DISABLE_JIT is set" in done.stderr


if __name__ == "__main__":
    kernels, counts = entries(), []
    for step in (lambda: main(["compile"]), solve_all_sorts):
        assert not step()
        counts.append({name: len(kernel.signatures) for name, kernel in kernels.items()})
    print(json.dumps(counts))
