"""Compilation and its cache."""

import errno
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

from knapbb.jit import cache
from knapbb.jit.interpreted import interpreted
from knapbb.jit.kernels import kernel

ROOT = Path(__file__).parents[3]


def _double(x):
    return 2 * x


@kernel
def _factorial(n):
    if n == 1:
        print(n)
        return 1
    return n * _factorial(n - 1)


@kernel
def _factorials(n):
    return _factorial(n) + _factorial(3) + _factorial(2)


@pytest.fixture
def double(tmp_path, monkeypatch):
    """Calls a new kernel of one function, with an empty cache at first, and says what that took."""
    monkeypatch.setattr(cache, "folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(cache, "failed_writes", [])

    def call():
        fresh = kernel(_double)
        assert fresh(21) == 42
        return "compiled" if fresh.stats.cache_misses else "loaded"

    return call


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
    header = "from knapbb.jit.kernels import kernel\n"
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
    assert {path.suffix for path in (tmp_path / "kernels").rglob("*.*")} == {".py"}  # read-only


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[: len(data) // 2], lambda data: data[:-999] + bytes(999), lambda _: b""],
    ids=["truncated", "zeroed", "empty"],
)
def test_a_damaged_cache_file_is_compiled_again(damage, double):
    assert double() == "compiled" and double() == "loaded"
    (file,) = cache.folder().iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert double() == "compiled" and double() == "loaded"


def test_a_failed_cache_write_costs_only_time(double, caplog, monkeypatch):
    def fill_the_disk(path, data):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    caplog.set_level("INFO", "knapbb.compile")
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    assert double() == double() == "compiled"
    assert caplog.text.count(f"cannot write to {cache.folder()}: No space left") == 1
    assert not list(cache.folder().iterdir())


def test_each_processor_has_its_own_cache():
    code = "from knapbb.jit.cache import folder; print(folder().name)"
    (other,) = run(code, NUMBA_CPU_NAME="generic")
    assert other.startswith("generic-") and other != cache.folder().name


def test_a_part_is_compiled_once_for_all_literals_and_may_print_and_recurse(double, capsys):
    assert _factorials(4) == 24 + 6 + 2
    assert capsys.readouterr().out.split() == ["1", "1", "1"]
    assert len(_factorial._parts) == 1 and not _factorial.signatures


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


def test_both_methods_give_the_same_results_as_plain_python():
    code = """
        import warnings
        import knapbb

        warnings.simplefilter("error")
        for kind, jobs, machines, scale, method in [
            ("J", 14, 4, 1, "lagrangian"),
            ("U", 12, 3, 10**9, "lagrangian"),
            ("PJ", 8, 3, 10**9, "paper"),
        ]:
            table = knapbb.generate(kind, jobs, machines, 1).times * scale + (scale > 1)
            result = knapbb.solve(table, method, time_limit=None)
            print(result.status, result.makespan, result.nodes, *result.assignment)
    """
    plain = run(code, NUMBA_DISABLE_JIT="1")
    assert plain.count("optimal") == 3 and plain == run(code)


def test_plain_python_has_the_arithmetic_of_compiled_code():
    def mix(narrow, record, factor):
        record[0].product = narrow[0] * narrow[0] * factor
        narrow[1] = narrow[0] + narrow[0]
        return record[0].product, narrow[1]

    answers = [
        decorate(mix)(np.full(2, 2**31 - 1, np.int32), np.zeros(1, [("product", "i8")]), 5)
        for decorate in (interpreted, kernel)
    ]
    assert answers[0] == answers[1] == (5 * (2**31 - 1) ** 2 - 2**64, -2)
    assert {type(number) for number in answers[0]} == {int}
