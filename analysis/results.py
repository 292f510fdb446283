"""The results file: plain CSV, to which each run is appended as one whole line."""

import contextlib
import csv
import io
import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import filelock

from analysis.rows import COLUMNS, FIRST_FORMAT, FORMAT, GUARDED_FORMATS, Row, key, spec_of
from knapbb import InputError
from knapbb.io.atomic import check_output
from knapbb.tables.sheet import guard

_HEADER = (",".join(COLUMNS) + "\n").encode()
_FRACTION = re.compile(r"\d{1,300}/[1-9]\d{0,299}", re.ASCII)
_NUMBERS = ("jobs", "machines", "time_limit", "cores", "workers")
_OPTIONAL_NUMBERS = (
    *("makespan", "lower_bound", "seconds", "nodes", "peak_mb", "check_seconds"),
    *("certificate_bytes", "best_known", "best_known_bound", "best_known_optimal"),
)


def read_results(paths: Iterable[str]) -> list[Row]:
    """The finished rows of these files, each with its path as "file"."""
    rows = []
    for path in paths:
        found = _parse(Path(path).read_bytes(), path)
        if not found:
            raise InputError(f"{path} holds no results")
        rows += [row | {"file": path} for row in found]
    return rows


class ResultsFile:
    """An open results file, with the `rows` that it holds."""

    def __init__(self, file: BinaryIO, path: str) -> None:
        self._file, self._path = file, path
        file.seek(0)
        data = file.read()
        self.rows = _parse(data, path)
        self._versions = {spec_of(row): row["versions"] for row in self.rows if row["makespan"]}
        self._whole_lines = data.rfind(b"\n") + 1

    def missing(self, planned: list[Row]) -> list[int]:
        """Which planned rows are yet to run. Refuses a plan that differs from the rows here."""
        done = {key(row): row for row in self.rows}
        suites = {row["suite"]: row for row in self.rows}
        instances = {(row["suite"], row["instance"]): row for row in self.rows}
        for row in planned:
            self._require_same(row, suites.get(row["suite"]), "time_limit", "certificates")
            earlier = instances.get((row["suite"], row["instance"]))
            self._require_same(row, earlier, "hash", "best_known")
        return [index for index, row in enumerate(planned) if key(row) not in done]

    def append(self, row: Row) -> None:
        """Hand the row to the operating system, after which a kill cannot lose it."""
        if row["makespan"]:
            versions = self._versions.setdefault(spec_of(row), row["versions"])
            self._require_same(row, {"versions": versions}, "versions")
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(guard(row[name]) for name in COLUMNS)
        data = (b"" if self._whole_lines else _HEADER) + line.getvalue().encode()
        self._file.truncate(self._whole_lines)  # drops a line that a kill cut short
        self._file.write(data)
        self._file.flush()
        self._whole_lines += len(data)
        self.rows.append(row)

    def _require_same(self, row: Row, earlier: Row | None, *columns: str) -> None:
        for column in columns:
            if earlier is not None and earlier[column] != row[column]:
                raise InputError(
                    f"{self._path} holds runs with {column} {earlier[column]!r}, but "
                    f"{spec_of(row).label} on {row['instance']} has {row[column]!r}; "
                    "write to another file, or go back to the same settings"
                )


@contextlib.contextmanager
def open_results(path: str) -> Iterator[ResultsFile]:
    """Open or start a results file, which no other benchmark may use meanwhile."""
    check_output(path)
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"cannot write {path}: results need an ordinary file")
    with _locked(path):
        is_new = not os.path.lexists(path)
        try:
            with open(path, "ab+") as file:
                yield ResultsFile(file, path)
        finally:
            with contextlib.suppress(OSError):
                if is_new and not os.path.getsize(path):
                    os.remove(path)


def _locked(path: str) -> contextlib.AbstractContextManager:
    """Take the system's lock, which ends with the process, on a hidden file beside this one."""
    target = Path(os.path.realpath(path))
    try:
        return filelock.FileLock(target.with_name(f".{target.name}.lock")).acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"{path} is in use by another benchmark") from None


def _parse(data: bytes, path: str) -> list[Row]:
    data = data.replace(b"\r\n", b"\n")
    if not _HEADER.startswith(data[: len(_HEADER)]):
        raise InputError(f"{path} is not a results file of this version of knapbb bench")
    csv.field_size_limit(2**31 - 1)  # a schedule has a letter a job
    rows = []
    # What follows the last line break is nothing, or a line that a kill cut short.
    for number, line in enumerate(data.split(b"\n")[1:-1], start=2):
        try:
            if line:
                rows.append(_row(next(csv.reader([line.decode()]))))
        except (ValueError, csv.Error) as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    return rows


def _row(cells: list[str]) -> Row:
    if cells[0] in GUARDED_FORMATS:
        cells = [cell[1:] if cell[:1] == "'" and guard(cell) != cell else cell for cell in cells]
    elif cells[0] != FIRST_FORMAT:
        raise ValueError(f"format {cells[0]!r} is unknown; this version reads up to {FORMAT}")
    if len(cells) != len(COLUMNS):
        raise ValueError(f"it has {len(cells)} cells, not {len(COLUMNS)}")
    row = dict(zip(COLUMNS, cells, strict=True))
    for name in (*_NUMBERS, *(name for name in _OPTIONAL_NUMBERS if row[name])):
        with contextlib.suppress(ValueError):
            is_fraction = name in ("makespan", "lower_bound") and _FRACTION.fullmatch(row[name])
            if is_fraction or math.isfinite(float(row[name])):
                continue
        raise ValueError(f"{name} is {row[name]!r}, not a number")
    return row
