"""Ctrl-C before the search has begun, and the late imports that make it harmless."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
EXAMPLE = str(ROOT / "data" / "examples" / "workshop.csv")
# Like an extension module, this import turns KeyboardInterrupt into an error of its own.
INTERRUPTING = """
import runpy, signal, sys

class Finder:
    def find_spec(self, name, *_):
        if name == module and name not in sys.modules:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError(name) from None

module = sys.argv.pop(1)
sys.meta_path.insert(0, Finder())
runpy.run_module("knapbb", run_name="__main__")
"""


def python(code, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    "line",
    [
        ("argparse", "--version"),
        ("numpy", "solve", EXAMPLE),
        ("numba", "solve", EXAMPLE),
        ("numba", "compile"),
        ("tqdm", "verify"),
    ],
    ids=lambda line: "-".join(line[:2]),
)
def test_ctrl_c_during_an_import_gives_no_traceback(line):
    done = python(INTERRUPTING, *line)
    assert (done.returncode, done.stderr) == (130, "knapbb: interrupted\n")


def test_the_public_names_survive_an_import_of_their_modules():
    code = """if True:
        import inspect, sys, knapbb
        assert "numpy" not in sys.modules and set(knapbb.__all__) < set(dir(knapbb))
        import knapbb.check, knapbb.generate, knapbb.solve
        from knapbb import *
        assert all(map(inspect.isfunction, (check, generate, solve, knapbb.solve)))
        assert not hasattr(knapbb, "absent")
    """
    done = python(code)
    assert done.returncode == 0, done.stderr
