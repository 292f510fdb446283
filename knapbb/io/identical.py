"""Two benchmark formats for identical machines: a line of sizes, then one time a job.

Da Silva & Schouery's starts "jobs machines". Akram et al.'s starts "p p_cmax jobs machines", and
closes the times with a 0.
"""

import re

from knapbb.errors import InputError
from knapbb.io.braun import is_braun
from knapbb.tables.numbers import Converter
from knapbb.tables.parsed import Parsed
from knapbb.times.limits import check_size

_SIZES = r"0*([1-9]\d{0,17})[ \t]+0*([1-9]\d{0,17})[ \t]*(?:\n|$)"
_SILVA = re.compile(rf"\s*{_SIZES}")
_AKRAM = re.compile(r"\s*p[ \t]+p_cmax[ \t]+")


def is_silva(text: str) -> bool:
    """It starts as Braun's format does, but has only one time a job."""
    sizes = _SILVA.match(text[:1000])
    if not sizes or not is_braun(text):
        return False
    first, second = map(int, sizes.groups())
    count = len(text.split(None, max(first, second) + 2)) - 2
    return count <= first or (count == second and first > 1)


def is_akram(text: str) -> bool:
    return bool(_AKRAM.match(text[:1000]))


def read_silva(text: str, machines: int | None) -> Parsed:
    return _read(text, machines, closed=False)


def read_akram(text: str, machines: int | None) -> Parsed:
    if not (start := _AKRAM.match(text)):
        raise InputError("the first line must start with 'p p_cmax'")
    return _read(text[start.end() :], machines, closed=True)


def _read(text: str, machines: int | None, closed: bool) -> Parsed:
    if not (sizes := _SILVA.match(text)):
        raise InputError("the first line must give the numbers of jobs and machines, each from 1")
    jobs, given = map(int, sizes.groups())
    check_size(jobs, 1)
    cells = text[sizes.end() :].split(None, max(jobs, given) + 1)
    notes = []
    if not closed and jobs < given == len(cells):
        jobs, given = given, jobs
        notes.append(f"Read the first line as {given} machines and {jobs} jobs.")
    if closed and cells[-1:] != ["0"] and len(cells) <= jobs + 1:
        raise InputError("the times are not closed by a 0: is the file cut short?")
    if (count := len(cells) - closed) != jobs:
        found = "more" if count > jobs else count
        raise InputError(f"the first line promises {jobs} jobs, but {found} times follow")
    row = Converter().convert([(0, cells[:jobs])], jobs, lambda _, j: f"job {j + 1}")
    return row.transposed().noting(*notes).on_identical_machines(machines or given)
