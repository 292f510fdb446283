"""What names a certificate's format and its instance."""

import hashlib

import numpy as np
from numpy.typing import NDArray

FORMAT = "knapbb-certificate"
VERSION = 1


def fingerprint(times: NDArray[np.float64]) -> str:
    """SHA-256 of the times as little-endian doubles, job by job. Adding 0 clears a zero's sign."""
    return hashlib.sha256((times + 0.0).astype("<f8", copy=False).tobytes()).hexdigest()
