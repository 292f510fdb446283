import gc
import os
import signal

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


def pytest_collection_modifyitems(items):
    """Opens each half of the tests, and so each of the two workers, with a test marked `first`.

    One of them fills the cache of kernels while the other has no use for it. In any other order,
    both workers would compile the same kernels.
    """
    firsts = [item for item in items if item.get_closest_marker("first")]
    for item in firsts:
        items.remove(item)
    middle = (len(items) + len(firsts)) // 2
    for place, item in enumerate(firsts):
        items.insert(place * middle, item)
