"""The format of Fanjul-Peyro & Ruiz: two lines of sizes, then "machine time" pairs for each job."""

import re
from collections.abc import Iterator

from knapbb.errors import InputError
from knapbb.io.source import words
from knapbb.tables.numbers import Converter
from knapbb.tables.parsed import Parsed
from knapbb.tables.sheet import Row
from knapbb.times.limits import check_size

_START = re.compile(r"\s*\d+[ \t]+(\d+)([ \t]+\d+)?[ \t]*\n\s*\1[ \t]*\n\s*\d+[ \t]+\S")


def is_fanjul(text: str) -> bool:
    return bool(_START.match(text[:1000]))


def read_sizes(rows: Iterator[Row]) -> tuple[int, int]:
    """The numbers of jobs and machines that the first line claims, if they are within limits."""
    number, cells = next(rows, (1, []))
    if len(cells) not in (2, 3) or not all(re.fullmatch(r"0*[1-9]\d{0,99}", c) for c in cells[:2]):
        raise InputError(f"line {number} must give the numbers of jobs and machines, each from 1")
    jobs, machines = int(cells[0]), int(cells[1])
    try:
        check_size(jobs, machines)
    except InputError as error:
        raise InputError(f"line {number}: {error}") from None
    return jobs, machines


def read_fanjul(text: str) -> Parsed:
    rows = words(text)
    jobs, machines = read_sizes(rows)
    number, cells = next(rows, (2, []))
    if cells != [str(machines)]:
        raise InputError(f"line {number} must repeat the number of machines, {machines}")
    table = Converter().convert(
        _times(rows, jobs, machines), machines, lambda line, i: f"line {line}, machine {i}"
    )
    if len(table.times) < jobs:
        raise InputError(f"the first line promises {jobs} jobs, but {len(table.times)} follow")
    return table


def _times(rows: Iterator[Row], jobs: int, machines: int) -> Iterator[Row]:
    expected = [str(i) for i in range(machines)]
    for count, (number, cells) in enumerate(rows, 1):
        if count > jobs:
            raise InputError(f"line {number}: the first line promises only {jobs} jobs")
        if len(cells) != 2 * machines:
            raise InputError(
                f"line {number} has {len(cells)} numbers, not {machines} pairs of machine and time"
            )
        if cells[::2] == expected:
            yield number, cells[1::2]
            continue
        times = dict(zip(cells[::2], cells[1::2], strict=True))
        if missing := [i for i in expected if i not in times]:
            raise InputError(f"line {number} has no time for machine {missing[0]}")
        yield number, [times[i] for i in expected]
