"""Writes certificates. Nothing here is trusted: the checker replays every step."""

import contextlib
import gzip
import json
import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from knapbb.certificate.header import FORMAT, fingerprint
from knapbb.instance import Instance, exact_times
from knapbb.io.atomic import atomic_write, check_output

_VERSION = 2
_CHUNK = 1 << 20


def priced_step(rule: str, shift: int, values: list[int]) -> str:
    """A step of the rule "weights", "fix", "prune" or "pack"."""
    return f'{{"rule":"{rule}","shift":{shift},"values":{repr(values).replace(" ", "")}}}\n'


def cores_step(
    shift: int, prices: list[int], tops: list[int], rates: list[int], divisors: list[int]
) -> str:
    """A step of the rule "cores"."""
    return _line(
        rule="cores", shift=shift, values=prices, tops=tops, rates=rates, divisors=divisors
    )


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


def _line(**fields: object) -> str:
    return json.dumps(fields, separators=(",", ":")) + "\n"


def assume_step(job: int, machine: int) -> str:
    """A step that opens the branch in which the job runs on the machine."""
    return f'{{"rule":"assume","job":{job},"machine":{machine}}}\n'


def bare_step(rule: str) -> str:
    """A step of the rule "count", "counts", "subsets" or "refuted"."""
    return f'{{"rule":"{rule}"}}\n'


class Spool:
    """Steps on their way to the certificate. Gzip members may follow one another in a file."""

    def __init__(self, compressed: bool, folder: str, file: IO[bytes] | None = None) -> None:
        self._compressed, self._folder, self.file = compressed, folder, file

    def add(self, steps: Iterable[str]) -> None:
        """Append steps."""
        if self.file is None:
            self.file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            weakref.finalize(self, self.file.close)
        data = "".join(steps).encode()
        self.file.write(gzip.compress(data, 1, mtime=0) if self._compressed else data)

    def append(self, other: "Spool", start: int = 0, end: int | None = None) -> None:
        """Append the steps of another spool: all of them, or those between two of its sizes."""
        if other.file is not None and self.file is not None:
            end = other.size() if end is None else end
            other.file.seek(start)
            for at in range(start, end, _CHUNK):
                self.file.write(other.file.read(min(_CHUNK, end - at)))

    def size(self) -> int:
        """The bytes so far."""
        return 0 if self.file is None else self.file.seek(0, os.SEEK_END)


class Writer:
    """One certificate file. A bad path is refused at once, before any solving."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = os.fspath(path)
        self._folder = os.path.dirname(self._path) or os.curdir
        check_output(path)
        self._compressed = self._path.lower().endswith(".gz")

    def spool(self) -> Spool:
        """An empty spool, which takes a temporary file beside the certificate when first used."""
        return Spool(self._compressed, self._folder)

    @contextlib.contextmanager
    def open(
        self,
        instance: Instance,
        assignment: NDArray[np.int64],
        bound: int,
        groups: list[int] | None,
        exact: bool = False,
    ) -> Iterator[Spool]:
        """Write the header, and yield the spool for the steps. The file appears when complete."""
        unit = exact_times(instance).stored_grid.unit
        header = {
            "format": FORMAT,
            "version": _VERSION,
            "jobs": instance.shape[0],
            "machines": instance.shape[1],
            "sha256": fingerprint(instance, _VERSION),
            "unit": [unit.numerator, unit.denominator],
            "bound": bound,
            "assignment": assignment.tolist(),
        }
        if groups is not None:
            header["groups"] = groups
        if exact:
            header["exact"] = True
        with atomic_write(self._path, durable=False) as file:
            out = Spool(self._compressed, self._folder, file)
            out.add([json.dumps(header, separators=(",", ":")) + "\n"])
            yield out
