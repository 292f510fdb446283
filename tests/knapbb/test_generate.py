import hashlib
from collections import Counter

import numpy as np
import pytest

from knapbb import InputError, generate
from knapbb.generate import KINDS, paper_test_bed

# Published results depend on these never changing.
PINNED = {
    "U": [[53, 20], [5, 32]],
    "P": [[13, 1], [11, 6]],
    "J": [[91, 81], [43, 60]],
    "PJ": [[94, 76], [121, 115]],
    "U1a100": [[59, 31], [74, 7]],
    "U10a100": [[91, 60], [95, 45]],
    "U100a120": [[104, 109], [113, 109]],
    "U100a200": [[120, 163], [145, 101]],
    "U1000a1100": [[1004, 1050], [1083, 1074]],
    "JobsCorre": [[29, 30], [32, 25]],
    "MaqCorre": [[42, 36], [47, 34]],
    "Identical": [[962, 962], [245, 245]],
    "IdenticalLong": [[775606, 775606], [735015, 735015]],
    "Speeds": [[5172, 12930], [10044, 25110]],
    "Types": [[709, 741], [1091, 1735]],
    "Repeated": [[666, 649], [777, 910]],
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_gives_fixed_times(kind):
    assert generate(kind, 2, 2, seed=1).times.tolist() == PINNED[kind]
    assert generate(kind, 2, 2, seed=2).times.tolist() != PINNED[kind]


def test_the_stream_is_shake_128_in_plain_integers():
    stream = hashlib.shake_128(b"U-n3-m2-s7 pair").digest(48)
    expected = [int.from_bytes(stream[k : k + 8], "little") % 100 + 1 for k in range(0, 48, 8)]
    assert generate("u", 3, 2, 7).times.ravel().tolist() == expected


@pytest.mark.parametrize(
    ("kind", "low", "high"),
    [
        ("U", 1, 100),
        ("U1a100", 1, 100),
        ("U10a100", 10, 100),
        ("U100a120", 100, 120),
        ("U100a200", 100, 200),
        ("U1000a1100", 1000, 1100),
    ],
)
def test_uniform_families_fill_their_range(kind, low, high):
    assert np.unique(generate(kind, 500, 20).times).tolist() == list(range(low, high + 1))


@pytest.mark.parametrize(
    ("kind", "by_job", "by_machine"),
    [
        ("P", False, True),
        ("MaqCorre", False, True),
        ("J", True, False),
        ("JobsCorre", True, False),
        ("PJ", True, True),
    ],
)
def test_correlated_families(kind, by_job, by_machine):
    times = generate(kind, 50, 50).times
    assert (np.ptp(times, axis=0).max() > 19) == by_job
    assert (np.ptp(times, axis=1).max() > 19) == by_machine


def test_the_test_bed():
    bed = list(paper_test_bed())
    assert Counter(kind for kind, _ in bed) == dict.fromkeys(["U", "P", "J", "PJ"], 75)
    assert len({instance.times.tobytes() for _, instance in bed}) == 300


@pytest.mark.filterwarnings("error")
def test_more_machines_than_jobs_is_no_cause_for_a_warning():
    assert generate("U", 2, 5).shape == (2, 5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("Q", 2, 2), "unknown kind"),
        (("U", 0, 2), "jobs must be"),
        (("U", 2, 1.5), "machines must be"),
        (("U", 2, 2, -1), "seed must be"),
        (("U", 10**6, 10**4), "limit"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        generate(*arguments)
