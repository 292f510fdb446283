"""Tables whose job sizes span orders of magnitude, as the tests of a large project do."""

import numpy as np

import knapbb
from tests.knapbb.solver.support import alone


def test_the_local_search_moves_long_jobs_among_thousands_of_short_ones(tmp_path):
    rng = np.random.default_rng(1)
    sizes = rng.lognormal(0, 3, (3000, 1)).clip(0, 3000)
    times = (1000 * sizes * rng.lognormal(0, 0.7, (3000, 5))).astype(int) + 1
    makespan, bound = alone(knapbb.Instance(times), "local", tmp_path / "proof", work=10**8)
    assert makespan < 1.01 * bound
