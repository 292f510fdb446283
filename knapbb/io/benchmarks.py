"""The text formats of published benchmarks: a line or two of sizes, and then the times.

fanjul  "jobs machines 1", then "machines", then a line of "machine time" pairs for each job
braun   "jobs machines id", then one time a line, job by job
silva   "jobs machines", then one time a job; the machines are identical
akram   "p p_cmax jobs machines", then one time a job, closed by a 0
bpplib  a count, a capacity, and then a size, or a size and a quantity, a line. A size is a job's
        time, and the capacity is the deadline.
orlib   "machines jobs", then the costs and the times, each machine by machine, and then the
        capacities: OR-Library's generalised assignment problems. Line breaks mean nothing.
"""

import re
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from knapbb.errors import InputError, warn
from knapbb.io.source import lines
from knapbb.tables.counts import BENCHMARK_JOBS
from knapbb.tables.numbers import Converter, as_column
from knapbb.tables.parsed import Parsed
from knapbb.tables.sheet import Options, Row, quoted
from knapbb.times.limits import MAX_JOBS, check_size

_COUNT, _SIZE, _END = r"0*([1-9]\d{0,17})", r"\d{1,30}(?:\.\d{1,30})?", r"[ \t]*(?:\n|$)"
_SIZES = rf"\s*(?:p[ \t]+p_cmax[ \t]+)?{_COUNT}[ \t]+{_COUNT}([ \t]+\S+)?{_END}"
_BPPLIB = rf"\s*{_COUNT}[ \t]*\n\s*({_SIZE})[ \t]*\n"
_STARTS = {
    "fanjul": r"\s*\d+[ \t]+(\d+)([ \t]+\d+)?[ \t]*\n\s*\1[ \t]*\n\s*\d+[ \t]+\S",
    "braun": rf"\s*\d+[ \t]+\d+([ \t]+\d+)?[ \t]*\n(\s*[\d.eE+-]+{_END}){{2}}",
    "akram": r"\s*p[ \t]+p_cmax[ \t]",
}
# Two sizes, perhaps after a number of problems. A wider line rules out a table of two columns.
ORLIB_START = r"\s*(\d+\s*\n\s*)?\d+[ \t]+\d+[ \t]*\n\s*\d+[ \t]+\d+[ \t]+\d"
_FALLING = 5  # so many sizes are in falling order by chance less than once in a hundred


def benchmark_format(text: str, options: Options) -> str | None:
    """Return the name of the format that a text is in, or None if it is in none of these."""
    format = next((name for name, start in _STARTS.items() if re.match(start, text[:1000])), None)
    if format == "braun" and (sizes := re.match(_SIZES, text)) and not sizes[3]:
        first, second = int(sizes[1]), int(sizes[2])  # silva starts alike, but has fewer times
        count = len(text.split(None, max(first, second) + 2)) - 2
        return "silva" if count <= first or (count == second and first > 1) else format
    if not format and (start := re.match(ORLIB_START, text[:1000])):
        return "orlib" if _orlib_problems(text.split()[bool(start[1]) :]) else None
    return format or ("bpplib" if _is_bpplib(text, options) else None)


def read_benchmark(text: str, format: str, options: Options) -> Parsed:
    """Return the table in a text of this format."""
    if options.names_columns or options.rows not in (None, "jobs"):
        raise InputError(f"the {format} format fixes the shape: drop --rows and names of columns")
    if format == "bpplib":
        return _read_bpplib(text).on_identical_machines(options.machines or options.otherwise or 1)
    if format == "orlib" and options.machines is None:
        return _read_orlib(text.split())
    if not (sizes := re.match(_SIZES, text)):
        raise InputError("line 1 must give the numbers of jobs and machines, each from 1")
    jobs, machines = int(sizes[1]), int(sizes[2])
    if format in ("silva", "akram"):
        return _read_identical(text[sizes.end() :], jobs, machines, format == "akram", options)
    if options.machines is not None:
        raise InputError(f"the {format} format fixes the shape: drop --machines and --speeds")
    check_size(jobs, machines)
    next(rows := _words(text))
    if format == "fanjul":
        place = "line {}, machine {}".format
        table = Converter().convert(_fanjul_rows(rows, jobs, machines), machines, place)
        _require_count(jobs, len(table.times), "jobs")
        return table
    cells = ((number, [cell]) for number, line in rows for cell in line)
    column = Converter().convert(cells, 1, "line {}".format)
    _require_count(jobs * machines, len(column.times), "times")
    return column.mapped(lambda cells: cells.reshape(jobs, machines))


def _words(text: str) -> Iterator[Row]:
    """Return the lines that are not blank, numbered from 1 and split at white space."""
    return (row for row in enumerate(map(str.split, lines(text)), 1) if row[1])


def _require_count(promised: int, found: int, what: str) -> None:
    if found != promised:
        raise InputError(f"the first line promises {promised} {what}, but {found} follow")


def _fanjul_rows(rows: Iterator[Row], jobs: int, machines: int) -> Iterator[Row]:
    """Yield each job's times in the order of the machines, from the rows after the first."""
    number, cells = next(rows, (2, []))
    if cells != [str(machines)]:
        raise InputError(f"line {number} must repeat the number of machines, {machines}")
    expected = [str(i) for i in range(machines)]
    for count, (number, cells) in enumerate(rows, 1):
        if count > jobs:
            raise InputError(f"line {number}: the first line promises only {jobs} jobs")
        if len(cells) != 2 * machines:
            raise InputError(f"line {number} must hold {machines} pairs of machine and time")
        times = cells[1::2]
        if cells[::2] != expected:
            by_machine = dict(zip(cells[::2], times, strict=True))
            if missing := [i for i in expected if i not in by_machine]:
                raise InputError(f"line {number} has no time for machine {missing[0]}")
            times = [by_machine[i] for i in expected]
        yield number, times


def _read_identical(text: str, jobs: int, machines: int, closed: bool, options: Options) -> Parsed:
    """Return the times after the first line, which are `closed` by a 0 in Akram's format."""
    check_size(jobs, 1)
    cells, notes = text.split(None, MAX_JOBS + 1), []
    if not closed and jobs < machines == len(cells):
        jobs, machines = machines, jobs
        notes.append(f"Read the first line as {machines} machines and {jobs} jobs.")
    if closed and cells[-1:] != ["0"]:
        raise InputError("the times are not closed by a 0: is the file cut short?")
    _require_count(jobs, len(cells) - closed, "jobs")
    column = as_column(cells[:jobs], lambda j: f"job {j + 1}", ".")
    return column.noting(*notes).on_identical_machines(options.machines or machines)


def _is_bpplib(text: str, options: Options) -> bool:
    """Return whether the count is right and every size fits. Warn if that may be chance.

    Only those numbers tell a file without quantities from a plain list. `--machines` speaks for a
    plain list, unless the sizes are many or are in falling order, as BPPLIB has them.
    """
    plain = options.names_columns or options.totals is False or options.header is not None
    if plain or not (start := re.match(_BPPLIB, text[:1000])):
        return False
    count, capacity, rest = int(start[1]), float(start[2]), text[start.end() :]
    if re.fullmatch(rf"(?:\s*+{_SIZE}[ \t]+\d+{_END})++\s*", rest):
        return max(map(float, rest.split()[::2])) <= capacity
    is_list = rest.count("\n") <= 3 * count and re.fullmatch(rf"(?:\s*+{_SIZE}{_END})++\s*", rest)
    sizes = [*map(float, rest.split())] if is_list else []
    if len(sizes) != count or max(sizes) > capacity:
        return False
    if count < BENCHMARK_JOBS:
        if options.machines and (count < _FALLING or sizes != sorted(sizes, reverse=True)):
            return False
        warn(
            f"{start[1]} and {start[2]} are read as a count and a capacity. Use --no-totals "
            "(totals=False) if they are times, or --format bpplib (format='bpplib') to confirm"
        )
    return True


def _read_bpplib(text: str) -> Parsed:
    """Return the sizes as one column, with their quantities and the capacity as the deadline."""
    if not (start := re.match(_BPPLIB, text)):
        raise InputError("the first two lines must give the number of sizes and the capacity")
    check_size(int(start[1]), 1)
    _require_count(int(start[1]), len(rows := [*_words(text)][2:]), "sizes")
    width = min(len(rows[0][1]), 2)
    for number, cells in rows:
        if len(cells) != width:
            wanted = "a size" + " and a quantity" * (width - 1)
            raise InputError(f"line {number} must hold {wanted}, not {quoted(' '.join(cells))}")
    table = Converter().convert(((k, cells[:1]) for k, cells in rows), 1, "line {}".format)
    quantities = [cells[1] for _, cells in rows] if width == 2 else None
    note = f"The file's capacity, {start[2]}, is the deadline unless --deadline gives another."
    return table._replace(deadline=Fraction(start[2]), quantities=quantities).noting(note)


def _orlib_problems(words: list[str]) -> int:
    """Return the number of OR-Library problems that the words make up, or 0 if they do not fit."""
    count = at = 0
    while sizes := re.fullmatch(f"{_COUNT} {_COUNT}", " ".join(words[at : at + 2])):
        count, at = count + 1, at + 2 + int(sizes[1]) * (2 * int(sizes[2]) + 1)
    return count if at == len(words) else 0


def _read_orlib(words: list[str]) -> Parsed:
    """Return the times with their costs. A machine is busy for what its capacity falls short."""
    words = words if _orlib_problems(words) else words[1:]  # after the number of problems
    if (count := _orlib_problems(words)) > 1:
        raise InputError(
            f"it is a list of {count} OR-Library problems. Save each in a file of its own, which "
            "begins with the numbers of machines and jobs"
        )
    if not count or not all(re.fullmatch("[0-9]{1,15}", word) for word in words):
        raise InputError(
            "an OR-Library file holds whole numbers from 0: m and n, m × n costs, m × n times and "
            "m capacities. This one does not: is it cut short?"
        )
    (m, n), numbers = map(int, words[:2]), np.array(words[2:], np.int64)
    (costs, times), capacities = numbers[:-m].reshape(2, m, n), numbers[-m:].tolist()
    busy = tuple(Fraction(max(capacities) - capacity) for capacity in capacities)
    note = "The largest capacity is the deadline, and a smaller one is shown as a busy time."
    table = Parsed(times.T.astype(float), deadline=Fraction(max(capacities)), busy=busy)
    return table._replace(costs=costs.T.copy()).noting(note)
