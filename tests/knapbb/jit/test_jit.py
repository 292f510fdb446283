"""Compilation and its cache."""

import errno
import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pytest

from knapbb.jit import cache, folders, storage
from knapbb.jit.entries import unchecked
from knapbb.jit.interpreted import interpreted
from knapbb.jit.kernels import kernel

ROOT = Path(__file__).parents[3]
KEY = "0123456789abcdef"
posix = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")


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
    monkeypatch.setattr(folders, "own", lambda: tmp_path / "knapbb" / f"own-{KEY}")
    monkeypatch.setattr(cache, "folders_used", set())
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
    (file,) = folders.own().iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert double() == "compiled" and double() == "loaded"


def test_a_failed_cache_write_costs_only_time(double, caplog, monkeypatch):
    def fill_the_disk(scratch, path):
        raise OSError(errno.ENOSPC, "No space left on device")

    caplog.set_level("INFO", "knapbb.compile")
    monkeypatch.setattr(os, "replace", fill_the_disk)
    assert double() == double() == "compiled"
    assert caplog.text.count(f"cannot write to {folders.own()}: No space left") == 1
    assert not list(folders.own().iterdir())


@posix
def test_the_cache_is_private_whatever_the_umask_until_root_shares_it(double, monkeypatch):
    def modes():
        paths = (folders.own().parent, folders.own(), *folders.own().iterdir())
        return [path.stat().st_mode & 0o777 for path in paths]

    umask = os.umask(0)
    try:
        double()
    finally:
        os.umask(umask)
    for user, expected in ((1000, [0o700, 0o700, 0o600]), (0, [0o755, 0o755, 0o644])):
        monkeypatch.setattr(os, "geteuid", lambda user=user: user)
        storage.share(folders.own())
        assert modes() == expected


@posix
@pytest.mark.parametrize("mode", [0o720, 0o702])
def test_code_that_others_can_write_is_not_loaded(double, mode, caplog):
    caplog.set_level("INFO", "knapbb.compile")
    double()
    (file,) = folders.own().iterdir()
    file.chmod(mode)
    assert double() == "compiled" and double() == "loaded"
    file.symlink_to(file.rename(file.parents[2] / "elsewhere"))
    assert double() == "compiled" and double() == "loaded"
    folders.own().chmod(mode)
    assert double() == double() == "compiled"
    assert "other users could change the code in it" in caplog.text


@posix
def test_another_users_code_is_not_loaded(double, monkeypatch):
    double()
    if os.geteuid() == 0:
        os.chown(next(folders.own().iterdir()), 12345, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert double() == "compiled"


def age(*paths):
    for path in paths:
        os.utime(path, (time.time() - 31 * 24 * 3600,) * 2)


def test_only_kernels_that_fell_out_of_use_are_pruned(double):
    own = folders.own()
    gone = [f"old-{KEY}/a.b-{KEY}", f"{own.name}/test_jit._double-{KEY}", f"{own.name}/{KEY}.tmp"]
    kept = [f"{own.name}/rare.kernel-{KEY}", f"mixed-{KEY}/notes.txt", f"my-work/a.b-{KEY}"]
    kept += [f"used-{KEY}/rare.kernel-{KEY}"]
    recent = [f"used-{KEY}/a.b-{KEY}", f"{own.name}/test_jit._double-{KEY[::-1]}"]
    for name in gone + kept + recent:
        storage.write(own.parent / name, b"")
    age(*(own.parent / name for name in gone + kept), *own.parent.iterdir())
    assert double() == "compiled"
    assert [name for name in gone + kept + recent if (own.parent / name).exists()] == kept + recent
    assert not (own.parent / f"old-{KEY}").exists()

    (file,) = (path for path in own.iterdir() if path.stat().st_size)
    age(file)
    assert double() == "loaded" and file.stat().st_mtime > time.time() - 24 * 3600


def test_the_nested_cache_of_version_0_1_is_pruned_once_all_of_it_is_unused(tmp_path):
    def left_by(name, *others):
        folder = tmp_path / f"{name}-{KEY}" / f"solver_{(3 * KEY)[:40]}"
        folder.mkdir(parents=True)
        files = [folder / file for file in ("a.b-12.py311.nbi", "a.b-12.py311.1.nbc", *others)]
        for file in files:
            file.touch()
        age(*files, folder, folder.parent)
        return files

    left_by("old", f"a.b-12.py311.2.nbc.tmp.{KEY}")
    used, mixed = left_by("used"), left_by("mixed", "notes.txt")
    os.utime(used[0], (time.time(), used[0].stat().st_mtime))  # that version only read its files
    storage.prune_beside(tmp_path / f"own-{KEY}")
    assert not (tmp_path / f"old-{KEY}").exists()
    assert all(file.exists() for file in used + mixed)


def test_each_processor_has_its_own_cache():
    code = "from knapbb.jit.folders import *; print(*(x.name for x in (own(), *shipped())))"
    other, shipped = run(code, NUMBA_CPU_NAME="generic")
    assert shipped == other
    assert other.startswith("generic-") and other != folders.own().name


def test_a_part_is_compiled_once_for_all_literals_and_may_print_and_recurse(double, capsys):
    assert _factorials(4) == 24 + 6 + 2
    assert capsys.readouterr().out.split() == ["1", "1", "1"]
    assert len(_factorial._parts) == 1 and not _factorial.signatures


def test_kernels_run_without_any_writable_cache(tmp_path):
    package(tmp_path, 3)
    (tmp_path / "file").touch()
    assert run(CALL, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "file/below")) == ["3", "True"]


@pytest.mark.slow
@pytest.mark.first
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
        for t in (tables[1], tables[13], tables[-1], tables[-4]):
            results.append(knapbb.solve(t, time_limit=0.3, cost=rng.integers(0, 50, t.shape)))
        print(len(results))
    """
    assert run(code, NUMBA_BOUNDSCHECK="1") == ["27"]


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


def test_only_a_kernel_with_one_compiled_form_is_called_unchecked(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "own", lambda: tmp_path / "knapbb" / f"own-{KEY}")
    twice = kernel(_double)
    assert unchecked(twice) is twice and twice(2) == 4
    assert unchecked(twice) is not twice and unchecked(twice)(3) == 6
    assert twice(0.25) == unchecked(twice)(0.25) == 0.5
