"""The format of Braun et al.: a line of sizes, then one time a line, job by job."""

import re

from knapbb.errors import InputError
from knapbb.io.fanjul import read_sizes
from knapbb.io.source import words
from knapbb.tables.numbers import Converter
from knapbb.tables.parsed import Parsed

_START = re.compile(r"\s*\d+[ \t]+\d+([ \t]+\d+)?[ \t]*\n(\s*[\d.eE+-]+[ \t]*(\n|$)){2}")


def is_braun(text: str) -> bool:
    return bool(_START.match(text[:1000]))


def read_braun(text: str) -> Parsed:
    rows = words(text)
    jobs, machines = read_sizes(rows)
    cells = ((number, [cell]) for number, line in rows for cell in line)
    column = Converter().convert(cells, 1, lambda number, _: f"line {number}")
    if len(column.times) != jobs * machines:
        raise InputError(
            f"the first line promises {jobs} jobs on {machines} machines, which is "
            f"{jobs * machines} times, but {len(column.times)} follow"
        )
    long = None if column.long is None else column.long.reshape(jobs, machines)
    return column._replace(times=column.times.reshape(jobs, machines), long=long)
