import threading

import pytest

from knapbb.runtime import clock


@pytest.fixture
def wall(monkeypatch):
    seconds = [100.0]
    monkeypatch.setattr(clock.time, "perf_counter", lambda: seconds[0])
    return seconds


def test_overlapping_pauses_are_left_out_once_and_stop_the_outer_clock(wall):
    with clock.Clock() as outer, clock.Clock() as inner:
        with clock.paused():
            wall[0] += 5
            with inner.paused():
                wall[0] += 7
            wall[0] += 1
            assert inner.now() == 0
        wall[0] += 2
    assert inner.now() == outer.now() == 2


def test_another_threads_compiling_stops_only_its_own_clock(wall):
    def other():
        with clock.Clock() as own, clock.paused():
            wall[0] += 11
            seen.append(own.now())

    seen = []
    with clock.Clock() as mine:
        (thread := threading.Thread(target=other)).start()
        thread.join()
    assert (mine.now(), seen) == (11, [0])
