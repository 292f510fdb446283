"""Reads JSON Lines from a stranger, so strictly that all readers see the same claim."""

import copy
import gzip
import json
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase, BytesIO
from typing import Any

from knapbb.certificate.rejection import Rejected, require
from knapbb.errors import InputError
from knapbb.instance import Instance, row_times
from knapbb.times.limits import MAX_JOBS

_UNREADABLE = (ValueError, RecursionError, EOFError, gzip.BadGzipFile, zlib.error)
_MOST_PARTS = 4096  # lists, objects and keys in a line, which take far more memory than text


class Lines:
    """The objects of a file about this table, on this many machines.

    Attributes
    ----------
    workers
        The number of processes that may replay the lines.
    ahead
        The lines that have been taken from the file, and that come next.
    """

    def __init__(
        self, file: BufferedIOBase, table: Instance, machines: int, workers: int = 1
    ) -> None:
        self._file, self._number, self.workers = file, 0, workers
        self.ahead: deque[bytes] = deque()
        self.allow_for(table, machines)

    def allow_for(self, table: Instance, machines: int) -> None:
        """Let the next lines be as long as this table, on so many machines, can need."""
        if (jobs := table.shape[0]) > MAX_JOBS:
            # No line lists so many pieces, but the header has three numbers for each lot.
            jobs = 3 * min(MAX_JOBS, len(row_times(table).stored) * machines)
        self._longest = 4096 + 24 * (jobs + machines) + 512 * min(machines, 4096)

    def read(self) -> dict[str, Any]:
        self._number += 1
        line = self.ahead.popleft() if self.ahead else self._file.readline(self._longest)
        require(line, "the certificate is cut short")
        require(len(line) < self._longest, "the line is too long for this instance")
        few = len(line) <= _MOST_PARTS or sum(map(line.count, b"[{:")) <= _MOST_PARTS
        require(few, "the line has too many lists, objects and keys")
        found = _DECODER.decode(line.decode())
        require(isinstance(found, dict), "the line is not a JSON object")
        return found

    def look_ahead(self, size: int) -> "Lines":
        """Add about so many bytes of lines to `ahead`, and return a reader of just those."""
        stretch = copy.copy(self)
        vars(stretch).update(_file=BytesIO(), ahead=deque())
        self._number += len(self.ahead) + 1  # which line is to blame if the file cannot be read
        while size > 0 and (line := self._file.readline(self._longest)):
            stretch.ahead.append(line)
            self._number, size = self._number + 1, size - len(line)
        self.ahead += stretch.ahead
        self._number -= len(self.ahead) + 1
        return stretch

    def skip(self, count: int) -> None:
        """Pass over so many of the lines `ahead`, which another process has replayed."""
        self._number += count
        for _ in range(count):
            self.ahead.popleft()

    def end(self) -> None:
        """Only white space may be left."""
        self._number += 1
        rest = b"".join(self.ahead) + self._file.read(self._longest + 1)
        blank = len(rest) <= self._longest and not rest.strip()
        require(blank, "text follows the last step")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Whatever fails within, except the user's own input, is blamed on the line last read."""
        try:
            yield
        except InputError:
            raise
        except Rejected as error:
            raise Rejected(f"line {self._number}: {error}") from None
        except _UNREADABLE as error:
            raise Rejected(f"line {self._number}: malformed or cut short ({error})") from None


def whole(record: dict[str, Any], key: str) -> int:
    value: Any = record.get(key)
    require(type(value) is int and value >= 0, f'"{key}" must be a whole number from 0')
    return value


def wholes(record: dict[str, Any], key: str, signed: bool = False) -> list[int]:
    values: Any = record.get(key)
    listed = type(values) is list and set(map(type, values)) <= {int}
    require(listed, f'"{key}" must be a list of whole numbers')
    require(signed or min(values, default=0) >= 0, f'"{key}" needs whole numbers from 0')
    return values


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    require(len(found) == len(pairs), "a key appears twice")
    return found


def _not_whole(text: str) -> None:
    raise Rejected(f"{text[:20]} is not written as a whole number; a proof has only whole numbers")


_DECODER = json.JSONDecoder(
    object_pairs_hook=_without_repeats, parse_float=_not_whole, parse_constant=_not_whole
)
