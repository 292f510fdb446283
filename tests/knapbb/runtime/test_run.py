"""A run's stop flag and clock beside other code, and the schedule that it ends with."""

import asyncio
import errno
import json
import os
import signal
import subprocess
import sys
import textwrap

import pytest

import knapbb
from knapbb.cli.main import main


def test_ctrl_c_stops_a_solve_inside_asyncio_and_then_reaches_asyncio():
    async def work():
        hard = knapbb.generate("U1000a1100", 500, 30, seed=7)
        once = iter([True])
        press = lambda _: next(once, False) and signal.raise_signal(signal.SIGINT)  # noqa: E731
        results.append(knapbb.solve(hard, callback=press))
        await asyncio.sleep(60)

    results = []
    with pytest.raises(KeyboardInterrupt):
        asyncio.run(work())
    assert results[0].status == "interrupted"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
@pytest.mark.parametrize("other", ["compiles", "frees_llvm_objects"])
def test_a_child_forked_during_a_compile_has_a_running_clock_and_a_free_compiler(tmp_path, other):
    code = f"""
        import os, signal, threading, time
        from llvmlite.binding import ffi
        from numba.core import event
        from knapbb.jit.kernels import kernel
        from knapbb.runtime.clock import Clock

        class Started(event.Listener):
            on_start, on_end = lambda *_: compiling.set(), lambda *_: None

        def compiles():
            with Clock():
                kernel(lambda x: x + 1)(1)

        def frees_llvm_objects():
            with ffi.lib._lock:
                compiling.set()
                time.sleep(0.2)

        compiling = threading.Event()
        event.register("numba:compile", Started())
        threading.Thread(target={other}).start()
        compiling.wait()
        if not os.fork():
            signal.alarm(60)
            with Clock() as clock:
                works = kernel(lambda x: x + 2)(1) == 3 and clock.now() < clock.now()
            os._exit(not works)
        raise SystemExit(os.wait()[1] != 0)
    """
    (script := tmp_path / "forking.py").write_text(textwrap.dedent(code))
    places = {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.run([sys.executable, script], env=os.environ | places).returncode == 0


def test_the_certificate_holds_the_schedule_that_the_last_pass_has_shortened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "evened.csv").write_text("100\n0.000000000001\n")
    plan = ["--machines", "2", "--deadline", "100"]
    assert main(["solve", "evened.csv", *plan, "--gap", "0.01", "--certificate", "p"]) == 0
    assert main(["check", "evened.csv", "p", *plan]) == 0


@pytest.mark.parametrize("start", [None, [0, 1, 1, 1, 1, 1], [2, 0, 0, 1, 1, 0]])
def test_the_certificate_holds_the_schedule_that_the_caller_gets(tmp_path, start):
    path = tmp_path / "proof.jsonl"
    result = knapbb.solve([50, 4, 3, 2, 2, 1], machines=3, start=start, certificate=path)
    header = json.loads(path.read_text().splitlines()[0])
    assert tuple(header["assignment"]) == result.assignment == tuple(start or result.assignment)


@pytest.mark.parametrize("plan", [{"machines": 2}, {"busy": [1, 0]}, {"deadline": 10}])
def test_a_certificate_that_cannot_be_written_costs_no_schedule(tmp_path, monkeypatch, plan):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space: left")

    expected, path = knapbb.solve([6, 6, 6, 3], **plan), tmp_path / "proof.jsonl"
    monkeypatch.setattr(os, "replace", full)
    with pytest.raises(knapbb.InputError) as caught:
        knapbb.solve([6, 6, 6, 3], certificate=path, **plan)
    assert str(caught.value) == f"cannot write {path}: No space: left"
    assert caught.value.result.loads == expected.loads and not [*tmp_path.iterdir()]
