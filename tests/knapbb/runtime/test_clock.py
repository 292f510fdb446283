from knapbb.runtime import clock


def test_overlapping_pauses_are_left_out_once(monkeypatch):
    wall = [100.0]
    monkeypatch.setattr(clock.time, "perf_counter", lambda: wall[0])
    monkeypatch.setattr(clock, "_state", (0.0, float("inf")))
    with clock.paused():
        wall[0] += 5
        with clock.paused():
            wall[0] += 7
        wall[0] += 1
        assert clock.now() == 100
    wall[0] += 2
    assert clock.now() == 102
