import gc
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

# A shell starts background jobs with Ctrl-C ignored, and the tests of Ctrl-C would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "pthread_sigmask"):  # some launchers block signals instead
    signal.pthread_sigmask(signal.SIG_SETMASK, ())

# The tests start hundreds of processes, and each would translate the whole source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# A worker holds Numba, SciPy and Matplotlib. Sweeping their objects as often as Python does by
# default takes a twelfth of its time.
gc.set_threshold(50_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


# These tests call no kernel, or nearly none, and take about as long as compiling does.
_WITHOUT_KERNELS = ("tests/knapbb/io/", "test_random_proofs.py", "tests/baselines/test_")


@pytest.fixture
def without_figures(monkeypatch):
    """Lets a report leave out its figures, which take most of its time."""
    monkeypatch.setattr("analysis.report.build.figures", lambda *_: ([], []))


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Orders the tests so that the two workers, which take a half each, compile no kernel twice.

    One begins with the test marked `first`, which compiles. The other has no use for kernels then.
    """
    items.sort(key=lambda item: not item.get_closest_marker("first"))
    plain = [item for item in items if any(part in item.nodeid for part in _WITHOUT_KERNELS)]
    others, middle = [item for item in items if item not in plain], len(items) // 2
    items[:] = others[:middle] + plain[::-1] + others[middle:]
