"""Recognises a file's format, and reads it."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, Literal, get_args

import numpy as np

from knapbb.errors import InputError
from knapbb.instance import Instance
from knapbb.io.bpplib import is_bpplib, read_bpplib
from knapbb.io.braun import is_braun, read_braun
from knapbb.io.delimited import SEPARATORS, read_delimited
from knapbb.io.fanjul import is_fanjul, read_fanjul
from knapbb.io.identical import is_akram, is_silva, read_akram, read_silva
from knapbb.io.json_table import read_json
from knapbb.io.jsonfile import is_json
from knapbb.io.junit import Report, is_xml, parse_report
from knapbb.io.reports import read_reports
from knapbb.io.source import Source, SourceError, decode, describe, load, several
from knapbb.io.workbook import is_workbook, read_workbook
from knapbb.tables.names import listed
from knapbb.tables.parsed import Parsed
from knapbb.tables.row_values import warn_of_respelled, with_copies
from knapbb.tables.sheet import Options, checked_count
from knapbb.tables.wide_form import read_table

Format = Literal[
    "csv", "tsv", "text", "xlsx", "json", "junit", "fanjul", "braun", "silva", "akram", "bpplib"
]

FORMATS = get_args(Format)
ROWS = ("jobs", "machines", "pairs")
_TESTS = {
    "json": is_json,
    "junit": is_xml,
    "fanjul": is_fanjul,
    "silva": is_silva,
    "braun": is_braun,
    "akram": is_akram,
}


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
        The file's format; "text" has columns set apart by white space.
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
    """As `read`, with any field of `Options`."""
    _require("format", format, FORMATS)
    options = _checked(Options(**choices), encoding=encoding, sheet=sheet)
    name, files = describe(path), several(path)
    if files is not None:
        if format not in (None, "junit") or sheet is not None:
            raise SourceError(name, "only JUnit reports may come as a folder or several files")
        reports, skipped = _reports(files, name, encoding)
    try:
        if files is None:
            data: Any = path[0] if isinstance(path, list | tuple) else path
            parsed = _parse(load(data), format, options, encoding, sheet)
        else:
            parsed = read_reports(reports, options).noting(*skipped)
        warn_of_respelled(parsed.groups or [])
        if options.zeros is False:
            if parsed.times.strides[1] == 0 or parsed.times.shape[1] == 1:
                raise InputError("--no-zeros (zeros=False) needs a column for each machine")
            parsed = parsed._replace(times=np.where(parsed.times == 0, np.inf, parsed.times))
        return Instance(with_copies(parsed), name=name)
    except InputError as error:
        raise SourceError(name, error) from None


def _reports(
    files: list[Source], name: str, encoding: str | None
) -> tuple[list[Report], list[str]]:
    """The reports that hold tests, and a note on the other files."""
    reports, skipped = [], []
    for file in files:
        try:
            if not is_xml(text := decode(load(file), encoding)) and text.strip():
                raise InputError(
                    "this is no JUnit report, and only those may come as several files"
                )
            reports.append(parse_report(text))
        except InputError as error:
            raise SourceError(describe(file), error) from None
        if not reports[-1].cases:
            skipped.append(os.path.basename(describe(file)))
    if len(skipped) == len(files):
        raise SourceError(name, "there is no JUnit report (.xml) with a test. Name a table's file")
    return reports, [f"Left out {listed(skipped)}, with no test."] * bool(skipped)


def _checked(options: Options, **texts: Any) -> Options:
    _require("rows", options.rows, ROWS)
    _require("decimal", options.decimal, (".", ","))
    for label in ("header", "names", "totals", "zeros"):
        _require(label, getattr(options, label), (True, False))
    for label, text in {
        **texts,
        "quantity": options.quantity,
        "together": options.together,
    }.items():
        if not isinstance(text, str | None):
            raise InputError(f"{label} must be a name, not {text!r}")
    if options.machines is not None:
        options = options._replace(machines=checked_count(options.machines))
        if options.rows == "pairs":
            raise InputError("the long form names its machines, so it takes no number of machines")
    return options._replace(use=_columns(options.use), ignore=_columns(options.ignore))


def _columns(given: Any) -> tuple[str, ...]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return () if given is None else tuple(map(str, given if several else [given]))


def _parse(
    data: bytes, format: str | None, options: Options, encoding: str | None, sheet: str | None
) -> Parsed:
    if format == "xlsx" or (format is None and is_workbook(data)):
        return read_table(read_workbook(data, sheet), options)
    if sheet is not None:
        raise InputError("a sheet was named, but this is not a workbook")
    text = decode(data, encoding)
    del data
    format = format or next((format for format, test in _TESTS.items() if test(text)), None)
    format = format or ("bpplib" if is_bpplib(text, options) else None)
    if format == "json":
        return read_json(text, options)
    if format == "junit":
        return read_reports([parse_report(text)], options)
    if format is None or format in SEPARATORS:
        return read_table(read_delimited(text, format, options.decimal), options)
    if options.names_columns or options.rows not in (None, "jobs"):
        raise InputError(f"the {format} format fixes the shape: drop --rows and names of columns")
    if format == "bpplib":
        return read_bpplib(text, options)
    if format in ("silva", "akram"):
        return (read_silva if format == "silva" else read_akram)(text, options.machines)
    if options.machines is not None:
        raise InputError(f"the {format} format fixes the shape: drop --machines and --speeds")
    return read_fanjul(text) if format == "fanjul" else read_braun(text)


def _require(label: str, value: Any, choices: tuple[Any, ...]) -> None:
    if value is not None and not (isinstance(value, str | bool) and value in choices):
        raise InputError(f"{label} must be one of {', '.join(map(repr, choices))}, not {value!r}")
