"""Recognises a file's format, and reads it."""

from typing import Any, Literal, get_args

from knapbb.errors import InputError
from knapbb.instance import Instance
from knapbb.io.braun import is_braun, read_braun
from knapbb.io.delimited import read_delimited
from knapbb.io.fanjul import is_fanjul, read_fanjul
from knapbb.io.identical import is_akram, is_silva, read_akram, read_silva
from knapbb.io.jsonfile import is_json, read_json
from knapbb.io.source import Source, decode, describe, load
from knapbb.io.workbook import is_workbook, read_workbook
from knapbb.tables.parsed import Parsed
from knapbb.tables.sheet import Options, checked_count
from knapbb.tables.wide_form import read_table

Format = Literal["csv", "tsv", "text", "xlsx", "json", "fanjul", "braun", "silva", "akram"]

FORMATS = get_args(Format)
ROWS = ("jobs", "machines", "pairs")


def read(
    path: Source,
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
) -> Instance:
    """Read a table of run times. Whatever is left at None is recognised from the content.

    Parameters
    ----------
    path
        A file name, an open file, or "-" for standard input.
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

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in more than one way.
    """
    _require("format", format, FORMATS)
    _require("rows", rows, ROWS)
    _require("decimal", decimal, (".", ","))
    for label, flag in (("header", header), ("names", names), ("totals", totals)):
        _require(label, flag, (True, False))
    for label, text in (("encoding", encoding), ("sheet", sheet)):
        if not isinstance(text, str | None):
            raise InputError(f"{label} must be a name, not {text!r}")
    if machines is not None:
        machines = checked_count(machines)
        if rows == "pairs":
            raise InputError("the long form names its machines, so it takes no number of machines")
    name = describe(path)
    options = Options(rows, machines, header, names, totals, decimal)
    try:
        parsed = _parse(load(path), format, options, encoding, sheet)
        return Instance(parsed, name=name)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _parse(
    data: bytes, format: str | None, options: Options, encoding: str | None, sheet: str | None
) -> Parsed:
    if format == "xlsx" or (format is None and is_workbook(data)):
        return read_table(read_workbook(data, sheet), options)
    if sheet is not None:
        raise InputError("a sheet was named, but this is not a workbook")
    text = decode(data, encoding)
    del data
    format = format or _recognise(text)
    if format == "json":
        return read_json(text, options)
    if format in ("silva", "akram"):
        if options.rows not in (None, "jobs"):
            raise InputError(f"the {format} format has one time per job: drop --rows")
        return (read_silva if format == "silva" else read_akram)(text, options.machines)
    if format in ("fanjul", "braun"):
        if options.machines is not None or options.rows not in (None, "jobs"):
            raise InputError(f"the {format} format fixes the shape: drop --rows and --machines")
        return read_fanjul(text) if format == "fanjul" else read_braun(text)
    return read_table(read_delimited(text, format, options.decimal), options)


def _recognise(text: str) -> str | None:
    tests = {"json": is_json, "fanjul": is_fanjul, "silva": is_silva, "braun": is_braun}
    tests["akram"] = is_akram
    return next((format for format, test in tests.items() if test(text)), None)


def _require(label: str, value: Any, choices: tuple[Any, ...]) -> None:
    if value is not None and not (isinstance(value, str | bool) and value in choices):
        raise InputError(f"{label} must be one of {', '.join(map(repr, choices))}, not {value!r}")
