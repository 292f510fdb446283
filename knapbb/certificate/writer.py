"""Writes certificates. Nothing here is trusted: the checker replays every step."""

import contextlib
import gzip
import json
import os
import tempfile
import threading
import weakref
import zlib
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import partial
from itertools import chain, groupby
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.header import (
    FORMAT,
    MACHINES_FORMAT,
    MACHINES_VERSION,
    VERSION,
    cost_fingerprint,
    fingerprint,
)
from knapbb.instance import Instance, row_times
from knapbb.io.atomic import atomic_write, refusing
from knapbb.times.counts import Schedule
from knapbb.times.exact import Exact

_CHUNK = 1 << 20


def priced_step(rule: str, shift: int, values: list[int]) -> str:
    """A step of the rule "weights", "fix", "prune" or "pack"."""
    return f'{{"rule":"{rule}","shift":{shift},"values":{repr(values).replace(" ", "")}}}\n'


def pack_step(prices: NDArray[np.int64], divisor: int = 1) -> str:
    """A step of the rule "pack" that is a whole proof, with a price for each row."""
    return _line(rule="pack", by_row=True, values=prices.tolist(), divisor=divisor)


def row_weights_step(weights: list[int]) -> str:
    """A step of the rule "weights" that is a whole proof about costs, and lists no pieces."""
    return _line(rule="weights", by_row=True, values=weights)


def changed_step(rule: str, shift: int, scale: int, changes: NDArray[np.int64]) -> str:
    """A step of the rule "fix" or "prune", whose prices follow from those of the last.

    Only the numbers other than 0 are turned into text, since deep in a tree they are few.
    """
    numbers, changed = ["0"] * len(changes), changes.nonzero()[0]
    for j, change in zip(changed.tolist(), changes[changed].tolist(), strict=True):
        numbers[j] = str(change)
    listed = ",".join(numbers)
    return f'{{"rule":"{rule}","shift":{shift},"scale":{scale},"changes":[{listed}]}}\n'


def cores_step(
    shift: int, prices: list[int], tops: list[int], rates: list[int], divisors: list[int]
) -> str:
    """A step of the rule "cores"."""
    return _line(
        rule="cores", shift=shift, values=prices, tops=tops, rates=rates, divisors=divisors
    )


def with_cost_bits(step: str, bits: int) -> str:
    """Return a step of "fix", "prune" or "cores" in which every cost counts 2 ** `bits` times."""
    return f'{step[:-2]},"bits":{bits}}}\n'


def cover_step(shift: int, weights: list[int], order: list[int]) -> str:
    """A step of the rule "cover"."""
    return _line(rule="cover", shift=shift, values=weights, order=order)


def fit_step(machine: int, jobs: list[int]) -> str:
    """A step that begins a bin completion of these jobs."""
    return _line(rule="fit", machine=machine, jobs=jobs)


def fill_step(pattern: list[int], prices: list[int], job: int, branches: int) -> str:
    """A node of a bin completion."""
    return _line(rule="fill", pattern=pattern, values=prices, job=job, branches=branches)


def limit_step(machine: int, least: int, most: int) -> str:
    """A step that opens the branch in which the machine takes this many jobs."""
    return _line(rule="limit", machine=machine, least=least, most=most)


def modes_step(
    prices: list[int], machines: list[int], tops: list[int], weights: list[int], bonuses: list[int]
) -> str:
    """A step that refutes a node of the tree over counts."""
    return _line(
        rule="modes", prices=prices, machines=machines, tops=tops, weights=weights, bonuses=bonuses
    )


def lift_step(lifts: list[int], loose: list[int], optional: list[int]) -> str:
    """A step that hands a node of the tree over counts to the other rules."""
    return _line(rule="lift", lifts=lifts, loose=loose, optional=optional)


def lots_step(pooled: bool, **lists: list[int]) -> str:
    """A step that is a whole proof, by enumerating counts."""
    return _line(rule="lots", **lists, **({"pooled": True} if pooled else {}))


def _line(**fields: object) -> str:
    return json.dumps(fields, separators=(",", ":")) + "\n"


def assume_step(job: int, machine: int) -> str:
    """A step that opens the branch in which the job runs on the machine."""
    return f'{{"rule":"assume","job":{job},"machine":{machine}}}\n'


def bare_step(rule: str) -> str:
    """A step of the rule "count", "counts" or "refuted"."""
    return f'{{"rule":"{rule}"}}\n'


class StoredSteps(NamedTuple):
    """Steps that lie in a StepFile, between two of its sizes."""

    file: "StepFile"
    start: int
    end: int


Steps = Iterable[str | StoredSteps]


class Argument(NamedTuple):
    """No makespan is below `bound`, in the table's own unit. The steps are read once, if at all."""

    bound: Exact
    steps: Steps = ()
    groups: NDArray[np.int64] | None = None
    exact: bool = False
    too_few: int | None = None  # for the fewest machines: the number that the claim is about


class CostArgument(NamedTuple):
    """No schedule that the `argument` calls short costs less than `least`.

    The costs are those beyond each job's cheapest, less their last `shift` bits. The times are in
    ticks of this `unit`.
    """

    least: int
    shift: int
    unit: Fraction
    argument: Argument


class StepFile:
    """Steps on their way to the certificate. Several threads may add to one file.

    If the path ends in ".gz", the steps are stored as gzip members, which may follow one another.

    Attributes
    ----------
    checksum
        The CRC-32 of all that the file holds, if it began as that of the given `file`.
    """

    def __init__(self, path: str, file: IO[bytes] | None = None, checksum: int = 0) -> None:
        """Without a `file`, it takes a temporary one beside the certificate when first used."""
        self._path, self._file, self._lock = path, file, threading.RLock()
        self.checksum, self.is_packed = checksum, path.lower().endswith(".gz")

    def add(self, steps: Steps) -> StoredSteps:
        """Append steps, and say where they are."""
        with self._lock, refusing(self._path):
            if self._file is None:
                folder = os.path.dirname(self._path) or os.curdir
                self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
                weakref.finalize(self, _discard, self._file)
            start = self._file.seek(0, os.SEEK_END)
            for data in self._chunks(steps):
                self._file.seek(0, os.SEEK_END)  # the data may have been read from this very file
                self._file.write(data)
                self.checksum = zlib.crc32(data, self.checksum)
            return StoredSteps(self, start, self._file.tell())

    def keep(self, steps: Steps) -> Steps:
        """Return the steps as parts of this file. Only those that it lacks are appended."""
        kept: list[str | StoredSteps] = []
        for is_here, group in groupby(steps, lambda s: not isinstance(s, str) and s.file is self):
            items = [*group]
            kept += items if is_here else [self.add(items)]
        return kept

    def read(self, start: int, size: int) -> bytes:
        """Return so many of the bytes that were added."""
        assert self._file
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)

    def _chunks(self, steps: Steps) -> Iterator[bytes]:
        """Yield the steps as bytes, packed or not as this file is."""
        pack = partial(gzip.compress, compresslevel=1, mtime=0) if self.is_packed else bytes
        for is_text, group in groupby(steps, lambda step: isinstance(step, str)):
            items: list[Any] = [*group]
            if is_text:
                yield pack("".join(items).encode())
            for file, start, end in () if is_text else items:
                parts = (file.read(at, min(_CHUNK, end - at)) for at in range(start, end, _CHUNK))
                if file.is_packed and not self.is_packed:
                    yield gzip.decompress(b"".join(parts))
                else:
                    yield from parts if file.is_packed else map(pack, parts)


def write_certificate(
    path: str,
    instance: Instance,
    unit: Fraction,
    schedule: Schedule,
    claim: Argument,
    costs: CostArgument | None = None,
) -> None:
    """The file appears when it is complete. A claim with `too_few` is one of machines."""
    header: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    if claim.too_few is None:
        header |= {"jobs": instance.shape[0], "machines": instance.shape[1]}
    else:
        header = {"format": MACHINES_FORMAT, "version": MACHINES_VERSION, "too_few": claim.too_few}
    header["sha256"] = fingerprint(instance, VERSION)
    header |= _claim_fields(unit, claim)
    if (copies := row_times(instance).copies) is None:
        header["assignment"] = schedule.machines.tolist()
    else:
        header["quantities"] = copies.tolist()
        header["lots"] = np.column_stack(Schedule.summed(*schedule)[:3]).ravel().tolist()
    if claim.too_few is not None:
        once = [1] * schedule.machines_used if schedule.repeats is None else None
        header["repeats"] = once or np.asarray(schedule.repeats).tolist()
        header["groups"] = claim.too_few if claim.groups is None else int(claim.groups.max()) + 1
    elif claim.groups is not None:
        header["groups"] = claim.groups.tolist()
    steps = claim.steps
    if costs:
        header["costs_sha256"] = cost_fingerprint(instance)
        fields = _claim_fields(costs.unit, costs.argument)
        line = _line(least_cost=costs.least, shift=costs.shift, **fields)
        steps = chain(steps, [line], costs.argument.steps)
    with atomic_write(path, durable=False) as file:
        StepFile(path, file).add(chain([_line(**header)], steps))


def _claim_fields(unit: Fraction, claim: Argument) -> dict[str, Any]:
    """Return the keys with which a line states that no makespan is below the claim's bound."""
    fields = {"unit": unit.as_integer_ratio(), "bound": claim.bound.as_integer_ratio()}
    return fields | ({"exact": True} if claim.exact else {})


def _discard(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):  # on a full disk, what it still buffers is lost anyway
        file.close()
