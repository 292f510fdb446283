"""What names a certificate's format and its instance."""

import hashlib

import numpy as np
from numpy.typing import NDArray

FORMAT = "knapbb-certificate"
VERSION = 2


def fingerprint(times: NDArray[np.float64], version: int = VERSION) -> str:
    """SHA-256 of the times as little-endian doubles, job by job. Adding 0 clears a zero's sign.

    From version 2, a table whose columns are all equal is named by the first alone.
    """
    if version > 1 and (times.strides[1] == 0 or (times == times[:, :1]).all()):
        times = times[:, :1]
    return hashlib.sha256((times + 0.0).astype("<f8", copy=False).tobytes()).hexdigest()
