"""Recognises a file's format, and reads it."""

import os
import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal, get_args

import numpy as np

from knapbb.errors import InputError
from knapbb.instance import Instance
from knapbb.io.benchmarks import ORLIB_START, benchmark_format, read_benchmark
from knapbb.io.delimited import SEPARATORS, read_delimited
from knapbb.io.json_table import read_document
from knapbb.io.jsonfile import is_json, load_json
from knapbb.io.junit import Report, is_xml, parse_report
from knapbb.io.number_list import read_list
from knapbb.io.reports import read_reports
from knapbb.io.source import Source, SourceError, decode, describe, load, several
from knapbb.io.workbook import is_workbook, read_workbook
from knapbb.tables.names import listed
from knapbb.tables.parsed import Parsed
from knapbb.tables.row_values import warn_of_respelled, with_copies
from knapbb.tables.sheet import Options, checked_count
from knapbb.tables.wide_form import read_table

_General = Literal["csv", "tsv", "text", "list", "xlsx", "json", "junit"]
Format = Literal[_General, "fanjul", "braun", "silva", "akram", "bpplib", "orlib"]

FORMATS = get_args(Format)
ROWS = ("jobs", "machines", "pairs")
# Lines of several numbers, in which no cell starts with a letter, after at most one heading.
_WRAPPED_LIST = r"(?s)(?=.*\d( ?[^\d\s]+)?[,;|\t ]+\d)([^,;\t\n]*\n)?(?!(.*[\n,;|\t])? *[^\W\d])"


def read(
    path: Source | Sequence[Source],
    *,
    format: Format | None = None,
    rows: Literal["jobs", "machines", "pairs"] | None = None,
    machines: int | None = None,
    header: bool | None = None,
    names: bool | None = None,
    totals: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    zeros: bool | None = None,
    use: str | Iterable[str] | None = None,
    ignore: str | Iterable[str] | None = None,
    quantity: str | None = None,
    together: str | None = None,
) -> Instance:
    """Read a table of run times. Whatever is left at None is recognised from the content.

    Parameters
    ----------
    path
        A file name, an open file, or "-" for standard input. It may be packed with gzip. JUnit
        reports may be a folder, or a list of files and folders.
    format
        The file's format; "text" has columns set apart by white space, and in a "list" every
        number is a job.
    rows
        What a row stands for; "pairs" is the long form of job, machine and time.
    machines
        The number of identical machines, for a file with one time per job.
    header, names
        Whether the first row, and the first column, hold names.
    totals
        True leaves out rows and columns that look like totals; False reads them all as times.
    decimal
        The decimal mark.
    encoding
        The code page of a text file that has no byte-order mark.
    sheet
        The name of a workbook's sheet.
    zeros
        True reads 0 as a time; False, as "cannot run there".
    use, ignore
        The columns or JSON fields that hold the times; and columns or rows to leave out. A column
        is given by its heading or, if it has none, by its position from 1.
    quantity
        The column that says how many jobs each row stands for.
    together
        The column in which rows that must share a machine have the same value.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in more than one way.
    """
    return read_with(**locals())


def read_with(
    path: Source | Sequence[Source],
    format: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    **choices: Any,
) -> Instance:
    """As `read`, but it also takes the fields of `Options` that only the command sets."""
    options = _checked(format=format, encoding=encoding, sheet=sheet, **choices)
    name, files = describe(path), several(path)
    try:
        if files is None:
            source: Any = path[0] if isinstance(path, list | tuple) else path
            parsed = _parse(load(source), format, options, encoding, sheet)
        elif format in (None, "junit") and sheet is None:
            parsed = _read_several(files, options, encoding)
        else:
            raise InputError("only JUnit reports may come as a folder or several files")
        warn_of_respelled(parsed.groups or [])
        if options.zeros is False:
            if parsed.is_list:
                raise InputError("--no-zeros (zeros=False) needs a column for each machine")
            parsed = parsed._replace(times=np.where(parsed.times == 0, np.inf, parsed.times))
        return Instance(with_copies(parsed), name=name)
    except InputError as error:
        raise error if isinstance(error, SourceError) else SourceError(name, error) from None


def _checked(**given: Any) -> Options:
    """Return the options among the arguments of `read`, having refused any that is invalid."""
    allowed: dict[str, tuple[Any, ...]] = {"format": FORMATS, "rows": ROWS, "decimal": (".", ",")}
    allowed |= dict.fromkeys(("header", "names", "totals", "zeros"), (True, False))
    for key, value in (given := {k: v for k, v in given.items() if v is not None}).items():
        if key in allowed and not (isinstance(value, str | bool) and value in allowed[key]):
            choices = ", ".join(map(repr, allowed[key]))
            raise InputError(f"{key} must be one of {choices}, not {value!r}")
        if key in ("encoding", "sheet", "quantity", "together") and not isinstance(value, str):
            raise InputError(f"{key} must be a name, not {value!r}")
        if key in ("use", "ignore"):
            is_one = isinstance(value, str) or not isinstance(value, Iterable)
            given[key] = tuple(map(str, [value] if is_one else value))
    if "machines" in given:
        given["machines"] = checked_count(given["machines"])
        if given.get("rows") == "pairs":
            raise InputError("the long form names its machines, so it takes no number of machines")
    return Options(**{key: value for key, value in given.items() if key in Options._fields})


def _read_several(files: list[Source], options: Options, encoding: str | None) -> Parsed:
    """Return the tests of several JUnit reports, with a note on the files that hold none."""
    reports, skipped = list[Report](), []
    for file in files:
        try:
            if not is_xml(data := load(file)) and data.strip():
                raise InputError("this is no JUnit report, and only those may come several at once")
            reports.append(parse_report(data, encoding))
        except InputError as error:
            raise SourceError(describe(file), error) from None
        if not reports[-1].cases:
            skipped.append(os.path.basename(describe(file)))
    if len(skipped) == len(files):
        raise InputError("there is no JUnit report (.xml) with a test. Name a table's file")
    notes = [f"Left out {listed(skipped)}, with no test."] * bool(skipped)
    return read_reports(reports, options).noting(*notes)


def _parse(
    data: bytes, format: str | None, options: Options, encoding: str | None, sheet: str | None
) -> Parsed:
    """Return the table in one file, whose format is recognised unless the user has named it."""
    if format == "xlsx" or (format in (None, "list") and is_workbook(data)):
        page = read_workbook(data, sheet)
        if format == "list":
            return read_list("\n".join("\t".join(cells) for _, cells in page.rows()), options)
        return read_table(page, options)
    if sheet is not None:
        raise InputError("a sheet was named, but this is not a workbook")
    if format == "junit" or (format is None and is_xml(data)):
        return read_reports([parse_report(data, encoding)], options)
    text = decode(data, encoding)
    del data
    format = format or ("json" if is_json(text) else benchmark_format(text, options))
    if format == "json":
        return read_document(load_json(text), options)
    if format == "list":
        return read_list(text, options)
    try:
        if format is None or format in SEPARATORS:
            return read_table(read_delimited(text, format, options.decimal), options)
        return read_benchmark(text, format, options)
    except InputError as error:
        hint = ". If every number in the file is a job, use --format list (format='list')"
        hint += ". As an OR-Library file, it is incomplete" * bool(re.match(ORLIB_START, text))
        raise InputError(f"{error}{hint * bool(re.match(_WRAPPED_LIST, text[:500]))}") from None
