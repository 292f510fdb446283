"""What names a certificate's format and its instance."""

import hashlib
from fractions import Fraction

from knapbb.instance import Instance, row_times, terms

FORMAT = "knapbb-certificate"
VERSION = 4
MACHINES_FORMAT = "knapbb-certificate-of-machines"
MACHINES_VERSION = 2


def paces(instance: Instance) -> list[tuple[Fraction, Fraction]]:
    """Each machine's speed and busy time. The list is empty if all of them are 1 and 0."""
    own, m = terms(instance), instance.shape[1]
    if not any(own.busy or ()) and all(speed == 1 for speed in own.speeds or ()):
        return []
    return [*zip(own.speeds or [Fraction(1)] * m, own.busy or [Fraction(0)] * m, strict=True)]


def fingerprint(instance: Instance, version: int) -> str:
    """SHA-256 of the times as little-endian doubles, job by job. Adding 0 clears a zero's sign.

    From version 2, a table whose columns are all equal is named by the first alone. Any speeds and
    busy times follow as text, and then any quantities; the table of versions 1 and 2 has none.
    """
    times, copies = row_times(instance).floats, row_times(instance).copies
    if version > 1 and (times.strides[1] == 0 or (times == times[:, :1]).all()):
        times = times[:, :1]
    digest = hashlib.sha256((times + 0.0).astype("<f8", copy=False).tobytes())
    digest.update("".join(f"{speed} {busy}\n" for speed, busy in paces(instance)).encode())
    digest.update(b"" if copies is None else f"{copies.tolist()}\n".encode())
    return digest.hexdigest()


def cost_fingerprint(instance: Instance) -> str:
    """Return the SHA-256 of the costs: their unit, rows and copies as text, and then their table.

    The table is in little-endian 64-bit integers, row by row, or as text if a number is too long.
    """
    costs = terms(instance).costs
    assert costs is not None
    digest = hashlib.sha256(f"{costs.unit} {costs.rows.tolist()} {costs.copies.tolist()}".encode())
    is_long = costs.whole.max() >= 2**63
    digest.update(
        str(costs.whole.tolist()).encode() if is_long else costs.whole.astype("<i8").tobytes()
    )
    return digest.hexdigest()
