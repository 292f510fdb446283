"""Compilation, in fresh processes."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).parents[3]


def run(code, cwd=ROOT, **environment):
    done = subprocess.run(
        [sys.executable, "-B", "-c", textwrap.dedent(code)],
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def package(folder, value):
    """A kernel that calls one in another folder, which reads a constant from a third."""
    header = "from knapbb.runtime.jit import kernel\n"
    for name, text in {
        "tuning/numbers.py": f"VALUE = {value}\n",
        "parts/callee.py": f"{header}from kernels.tuning import numbers\n"
        "@kernel\ndef inner(): return numbers.VALUE\n",
        "caller.py": f"{header}from kernels.parts.callee import (\n    inner,\n)\n"
        "@kernel\ndef outer(): return inner()\n",
    }.items():
        path = folder / "kernels" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() or path.read_text() != text:
            path.write_text(text)


CALL = """
    from kernels.caller import outer
    print(outer(), bool(outer.stats.cache_misses))
"""


def test_an_edit_to_a_callee_in_another_folder_is_compiled(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    package(tmp_path, 1)
    assert run(CALL, tmp_path, **cache) == ["1", "True"]
    assert run(CALL, tmp_path, **cache) == ["1", "False"]
    package(tmp_path, 2)
    assert run(CALL, tmp_path, **cache) == ["2", "True"]
    assert not list((tmp_path / "kernels").rglob("*.nb?"))  # so the install may be read-only


def test_kernels_run_without_any_writable_cache(tmp_path):
    package(tmp_path, 3)
    (tmp_path / "file").touch()
    assert run(CALL, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "file/below")) == ["3", "True"]


def test_the_default_solver_stays_within_its_arrays():
    code = """
        import numpy as np
        import knapbb

        rng = np.random.default_rng(0)
        kinds = ["J", "PJ", "U1a100", "U100a120", "U1000a1100", "MaqCorre"]
        tables = [knapbb.generate(kind, n, 7, 1).times for kind in kinds for n in (9, 45, 150)]
        tables += [rng.random((n, 4)) for n in (8, 60)] + [rng.integers(0, 3, (30, 5))]
        tables += [np.where(np.eye(40, 8) + (rng.random((40, 8)) < 0.8), t[:40, :1], np.inf)
                   for t in (tables[1], tables[-2])]
        results = [knapbb.solve(t, time_limit=0.3, threads=1 + len(t) % 2) for t in tables]
        print(len(results))
    """
    assert run(code, NUMBA_BOUNDSCHECK="1") == ["23"]
