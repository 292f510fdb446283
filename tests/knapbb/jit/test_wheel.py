"""The build hook, on a copy of the package whose `compile` has one small kernel."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from numba.core.codegen import get_host_cpu_features
from packaging.tags import sys_tags
from packaging.utils import parse_wheel_filename

from knapbb.jit.folders import portable_targets

TARGETS = portable_targets(get_host_cpu_features())
pytestmark = pytest.mark.skipif(not TARGETS, reason="needs x86-64 with AVX2")

ROOT = Path(__file__).parents[3]
MAIN = """
from knapbb.small import double
print(double(21), "compiled" if double.stats.cache_misses else "loaded")
"""
SMALL = "from knapbb.jit.kernels import kernel\n@kernel\ndef double(x): return 2 * x\n"


def python(*arguments, cwd, **settings):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "HATCH_"))}
    environment = inherited | {"PYTHONPATH": str(cwd)} | settings
    command = [sys.executable, "-B", *arguments]
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    for name in ("knapbb/io", "knapbb/jit", "knapbb/runtime"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "data").mkdir()
    files = "pyproject.toml hatch_build.py README.md LICENSE data/table1.csv knapbb/__init__.py"
    for name in [*files.split(), "knapbb/errors.py"]:
        shutil.copy(ROOT / name, folder / name)
    (folder / "knapbb/__main__.py").write_text(MAIN)
    (folder / "knapbb/small.py").write_text(SMALL)
    return folder


def build(source, folder, **settings):
    return python("-m", "hatchling", "build", "-twheel", f"-d{folder}", cwd=source, **settings)


@pytest.mark.slow
def test_a_wheels_kernels_are_loaded_only_where_they_match(source, tmp_path):
    done = build(source, tmp_path, HATCH_BUILD_HOOKS_ENABLE="1", NUMBA_BOUNDSCHECK="1")
    assert done.returncode == 0, done.stderr
    (wheel,) = tmp_path.glob("*.whl")
    (tag,) = parse_wheel_filename(wheel.name)[3]
    assert tag in set(sys_tags()) and tag.abi.startswith("cp") and tag.platform != "any"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site := tmp_path / "site")

    def first_call(**settings):
        shutil.rmtree(cache := tmp_path / "cache", ignore_errors=True)
        done = python("-m", "knapbb", cwd=site, NUMBA_CACHE_DIR=str(cache), **settings)
        return done.stdout.split(), cache.exists()

    assert first_call() == (["42", "loaded"], False)
    assert first_call(NUMBA_ENABLE_AVX="0") == (["42", "compiled"], True)
    shipped = sorted((site / "knapbb/jit/compiled").iterdir(), reverse=True)
    assert [folder.name.rpartition("-")[0] for folder in shipped] == [cpu for cpu, _ in TARGETS]
    for folder in shipped if len(shipped) > 1 else ():  # either serves without the other
        folder.rename(tmp_path / "aside")
        assert first_call() == (["42", "loaded"], False)
        (tmp_path / "aside").rename(folder)
    (site / "knapbb/small.py").write_text(SMALL.replace("2 *", "3 *"))
    assert first_call() == (["63", "compiled"], True)


def test_a_processor_gets_only_the_targets_that_it_can_run():
    def names(*lacking):
        features = {*get_host_cpu_features().split(",")} | {f"+avx512{x}" for x in wide}
        return [cpu for cpu, _ in portable_targets(",".join(features - {*lacking}))]

    wide = ("f", "bw", "cd", "dq", "vl", "vbmi")
    assert names() == ["x86-64-v4", "x86-64-v3"]
    assert all(names(f"+avx512{x}") == ["x86-64-v3"] for x in wide)
    assert names("+bmi2") == names("+avx2") == []


def test_a_plain_build_compiles_nothing_and_suits_every_platform(source, tmp_path):
    assert build(source, tmp_path).returncode == 0
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert not [name for name in archive.namelist() if "compiled" in name]


def test_a_processor_that_cannot_run_the_kernels_builds_no_wheel(source, tmp_path):
    done = build(source, tmp_path, HATCH_BUILD_HOOKS_ENABLE="1", NUMBA_ENABLE_AVX="0")
    assert done.returncode == 1 and "with AVX2" in done.stderr and "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())
