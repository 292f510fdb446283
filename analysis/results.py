"""The results file: plain CSV, to which each run is appended as one whole line."""

import contextlib
import csv
import io
import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import filelock

from analysis.best_known import NOTHING_KNOWN
from analysis.rows import (
    COLUMNS,
    FIRST_FORMAT,
    FORMAT,
    GUARDED_FORMATS,
    OLD_COLUMNS,
    Row,
    key,
    solver_key,
    spec_of,
)
from knapbb import InputError
from knapbb.io.atomic import atomic_write, check_output
from knapbb.tables.sheet import guard

_HEADER = (",".join(COLUMNS) + "\n").encode()
_FRACTION = re.compile(r"\d{1,300}/[1-9]\d{0,299}", re.ASCII)
_DECIMAL = r"\d++(?:\.\d++)?+(?:e[-+]\d{1,3})?+"
_IMPROVEMENTS = re.compile(rf"(?:{_DECIMAL}:{_DECIMAL}(?: |$))*+", re.ASCII)
_NUMBERS = ("jobs", "machines", "time_limit", "cores", "workers", "seed")
_EXACT_NUMBERS = ("makespan", "lower_bound", "deadline", "cost", "cost_bound")
_OPTIONAL_NUMBERS = (
    *(*_EXACT_NUMBERS, "seconds", "nodes", "peak_mb", "check_seconds"),
    *("certificate_bytes", "best_known", "best_known_bound", "best_known_optimal"),
)


def read_results(paths: Iterable[str]) -> list[Row]:
    """The finished rows of these files, each with its path as "file"."""
    rows = []
    for path in paths:
        found, _ = _read(path)
        if not found:
            raise InputError(f"{path} holds no results")
        for row in found:
            row["file"] = path
        rows += found
    return rows


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    """Write these columns of the rows as CSV, for the tables that scripts derive from results."""
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())


class ResultsFile:
    """A results file, with the `rows` that it holds.

    A file that needs more than a new last line is replaced whole, at the next `append` or `save`.
    That also gives a file of an earlier release its new columns.
    """

    def __init__(self, path: str) -> None:
        self._path = path
        self.rows, self._takes_lines = _read(path) if os.path.exists(path) else ([], False)
        self._is_edited = False
        self._versions: dict[tuple[str, ...], Row] = {}
        self._sources: dict[str, Row] = {}

    def prepare(self, planned: list[Row], is_rerun: Callable[[Row], bool]) -> list[int]:
        """Return the indices of the planned rows that are yet to run.

        The earlier rows of planned runs that `is_rerun` picks are dropped. Raises InputError if
        the rows that stay were made with other settings, instances or code.
        """
        wanted, count = {key(row) for row in planned}, len(self.rows)
        self.rows = [row for row in self.rows if not (key(row) in wanted and is_rerun(row))]
        self._is_edited = len(self.rows) < count
        suites = {row["suite"]: row for row in self.rows}
        instances = {_instance_key(row): row for row in self.rows}
        self._versions = {solver_key(row): row for row in self.rows if row["makespan"]}
        self._sources = {row["solver"]: row for row in self.rows if row["source_hash"]}
        for row in planned:
            self._require_same(row, suites.get(row["suite"]), "time_limit", "certificates")
            self._require_same(row, instances.get(_instance_key(row)), "hash")
            self._require_same_source(row)
        self._share(planned, solver_key, ["name"])
        self._share(planned, _instance_key, list(NOTHING_KNOWN))
        done = {key(row) for row in self.rows}
        return [index for index, row in enumerate(planned) if key(row) not in done]

    def append(self, row: Row) -> None:
        """Hand the row to the operating system, after which a kill cannot lose it."""
        if row["makespan"]:
            self._require_same(row, self._versions.setdefault(solver_key(row), row), "versions")
        self._require_same_source(row)
        self.rows.append(row)
        if self._takes_lines and not self._is_edited:
            with open(self._path, "ab") as file:
                file.write(_line(row))
        else:
            self._replace()

    def save(self) -> None:
        """Write what `prepare` has changed, if no new row has done so already."""
        if self._is_edited:
            self._replace()

    def _replace(self) -> None:
        with atomic_write(self._path) as file:
            file.write(_HEADER)
            file.writelines(map(_line, self.rows))
        self._takes_lines, self._is_edited = True, False

    def _share(
        self, planned: list[Row], subject: Callable[[Row], tuple[str, ...]], columns: Sequence[str]
    ) -> None:
        """Give all rows on one subject the same remarks: those of this command, or else the file's.

        A short name or a published value is no condition of a run, so it may change at any time.
        """
        remarks = {subject(row): row for row in self.rows}
        remarks |= {subject(row): row for row in planned if columns[0] in row}
        for row in [*self.rows, *planned]:
            latest = {name: remarks.get(subject(row), {}).get(name, "") for name in columns}
            self._is_edited |= any(row.get(name, cell) != cell for name, cell in latest.items())
            row.update(latest)

    def _require_same_source(self, row: Row) -> None:
        if not row["source_hash"]:
            return
        if self._sources.setdefault(row["solver"], row)["source_hash"] != row["source_hash"]:
            raise InputError(
                f"{row['solver']} has changed since its runs in {self._path} were begun: write to "
                f"another file, or add --rerun {row['solver']} to a command with all its runs"
            )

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
        yield ResultsFile(path)


def _locked(path: str) -> contextlib.AbstractContextManager:
    """Take the system's lock, which ends with the process, on a hidden file beside this one."""
    target = Path(os.path.realpath(path))
    try:
        return filelock.FileLock(target.with_name(f".{target.name}.lock")).acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"{path} is in use by another benchmark") from None


def _instance_key(row: Row) -> tuple[str, ...]:
    return row["suite"], row["instance"]


def _line(row: Row) -> bytes:
    cells = [row[name] for name in COLUMNS]
    guarded = map(guard, cells) if row["format"] in GUARDED_FORMATS else cells
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow(guarded)
    return line.getvalue().encode()


def _read(path: str) -> tuple[list[Row], bool]:
    """Return the rows, and whether the file has today's header and ends with a whole line."""
    csv.field_size_limit(2**31 - 1)  # a schedule has a letter a job
    rows = []
    with open(path, "rb") as file:
        line = header = file.readline(2 * len(_HEADER)).replace(b"\r\n", b"\n")
        columns = COLUMNS[: max(len(OLD_COLUMNS), header.count(b",") + 1)]  # new ones come last
        if header != f"{','.join(columns)}\n".encode() and not _HEADER.startswith(header):
            raise InputError(f"{path} is not a results file of this version of knapbb bench")
        for number, line in enumerate(file, start=2):
            try:
                if line.strip() and line.endswith(b"\n"):  # a kill may have cut the last one short
                    rows.append(_row(next(csv.reader([line.decode()])), columns))
            except (ValueError, csv.Error) as error:
                raise InputError(f"{path}, line {number}: {error}") from None
    return rows, header == _HEADER and line.endswith(b"\n")


def _row(cells: list[str], columns: Sequence[str]) -> Row:
    if cells[0] in GUARDED_FORMATS:
        cells = [cell[1:] if cell[:1] == "'" and guard(cell) != cell else cell for cell in cells]
    elif cells[0] != FIRST_FORMAT:
        raise ValueError(f"format {cells[0]!r} is unknown; this version reads up to {FORMAT}")
    if len(cells) != len(columns):
        raise ValueError(f"it has {len(cells)} cells, not {len(columns)}")
    # Most cells repeat from row to row, and interning keeps one copy of each.
    row = dict.fromkeys(COLUMNS, "") | dict(zip(columns, map(sys.intern, cells), strict=True))
    row["seed"] = row["seed"] or str(spec_of(row).seed)
    for name in (*_NUMBERS, *(name for name in _OPTIONAL_NUMBERS if row[name])):
        with contextlib.suppress(ValueError):
            is_fraction = name in _EXACT_NUMBERS and _FRACTION.fullmatch(row[name])
            if is_fraction or math.isfinite(float(row[name])):
                continue
        raise ValueError(f"{name} is {row[name]!r}, not a number")
    if not _IMPROVEMENTS.fullmatch(row["improvements"]):
        raise ValueError("improvements is not a list of pairs such as 0.25:118")
    return row
