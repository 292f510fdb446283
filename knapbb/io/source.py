"""Gets the bytes of a file or stream, and decodes them."""

import codecs
import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from knapbb.errors import InputError, warn
from knapbb.times.limits import MAX_FILE_BYTES, MAX_LINE_LENGTH

Source = str | os.PathLike[str] | IO[Any]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONVERT = "save it as CSV, or load it in Python and pass the table to knapbb.solve"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook: save it as .xlsx or CSV",
    b"\x1f\x8b": "packed with gzip twice: unpack it first",
    b"\xfd7zXZ\0": "an xz archive: unpack it first",
    b"\x28\xb5\x2f\xfd": "a zstd archive: unpack it first",
    b"BZh91AY&SY": "a bzip2 archive: unpack it first",
    b"PAR1\x15": f"a Parquet file: {_CONVERT}",
    b"ARROW1\0": f"an Arrow or Feather file: {_CONVERT}",
    b"\x93NUMPY": f"a NumPy .npy file: {_CONVERT}",
    b"MATLAB 5.0 MAT-file": f"a MATLAB .mat file: {_CONVERT}",
    b"MATLAB 7.3 MAT-file": f"a MATLAB .mat file: {_CONVERT}",
    b"\x89HDF\r\n": f"an HDF5 file: {_CONVERT}",
    b"SQLite format 3\0": f"an SQLite database: {_CONVERT}",
    b"7z\xbc\xaf": "a 7z archive: unpack it first",
    b"%PDF": "a PDF document, not a table",
}
_TOO_LARGE = f"the file is larger than the limit of {MAX_FILE_BYTES >> 20:,} MiB"


class SourceError(InputError):
    """A refusal that names the file, folder or stream that it is about."""

    def __init__(self, name: str, cause: object) -> None:
        super().__init__(name, cause)
        self.name, self.cause = name, cause

    def __str__(self) -> str:
        return f"{self.name}: {self.cause}"


def several(source: Source | Sequence[Source]) -> list[Source] | None:
    """The files of a list, with each folder's XML files at any depth; None for a single file."""
    given: Any = source if isinstance(source, list | tuple) else [source]
    if len(given) == 1 and not _is_folder(given[0]):
        return None
    files: dict[object, Source] = {}  # a file that is named twice is read once
    for one in given:
        found: list[Any] = [one]
        if _is_folder(one):
            paths = sorted(Path(os.fsdecode(one)).rglob("*"))
            found = [
                p for p in paths if p.name.lower().endswith((".xml", ".xml.gz")) and p.is_file()
            ]
        for file in found:
            named = isinstance(file, str | os.PathLike)
            files.setdefault(os.path.realpath(file) if named else id(file), file)
    return [*files.values()]


def _is_folder(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and source != "-" and os.path.isdir(source)


def describe(source: Source | Sequence[Source]) -> str:
    """What messages call a source."""
    if isinstance(source, list | tuple) and source:
        return describe(source[0]) + f" and {len(source) - 1} more" * (len(source) > 1)
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    if not hasattr(source, "read"):
        raise InputError(f"path must be a file name or an open file, not {type(source).__name__}")
    return str(getattr(source, "name", "stream"))


def load(source: Source) -> bytes:
    """The content of a path, an open file, or standard input for "-". Gzip is unpacked."""
    data = _packed(source)
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return _drain(gzip.GzipFile(fileobj=io.BytesIO(data)))
    except InputError as error:
        raise InputError(f"unpacked, {error}") from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip archive is damaged or cut short ({error})") from None


def _packed(source: Source) -> bytes:
    try:
        if source == "-":
            if sys.stdin is None:
                raise InputError("it is closed")
            return _drain(sys.stdin.buffer)
        if not isinstance(source, str | os.PathLike):
            return _drain(source)
        if os.path.getsize(source) > MAX_FILE_BYTES:
            raise InputError(_TOO_LARGE)
        with open(source, "rb") as file:
            return _drain(file)
    except (OSError, ValueError) as error:
        raise InputError(getattr(error, "strerror", None) or str(error)) from None


def _drain(file: IO[Any] | io.BufferedIOBase) -> bytes:
    parts, size = [], 0
    while part := file.read(2**22):
        parts.append(part.encode() if isinstance(part, str) else part)
        if (size := size + len(parts[-1])) > MAX_FILE_BYTES:
            raise InputError(_TOO_LARGE)
    return b"".join(parts)


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text in which every line ends in a line feed alone."""
    for magic, kind in _UNREAD.items():
        if data.startswith(magic):
            raise InputError(f"this is {kind}")
    if data[257:262] == b"ustar":
        raise InputError("this is a tar archive: unpack it first")
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    known = known or _unmarked_utf16(data)
    guessed = False
    try:
        try:
            text = data.decode(known or "utf-8")
        except UnicodeDecodeError:
            if known:
                raise
            text, guessed = data.decode("cp1252"), True
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"line {line} is not {known or 'UTF-8 or Windows-1252'} text. "
            "Name the file's code page with --encoding (encoding=)"
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}") from None
    text = text.rstrip("\0\x1a").lstrip("\ufeff")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line} holds a NUL byte: this is a damaged or binary file")
    if guessed:
        warn(
            "the file is not UTF-8, so it was read as Windows-1252; "
            "if names look wrong, give its code page with --encoding (encoding=)"
        )
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```"):  # pasted from Markdown with its fence
        text = "\n" + text.partition("\n")[2].rstrip().removesuffix("```")
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2], data[1:2000:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 3 > low.count(0):
            return name
    return None


def lines(text: str) -> Iterator[str]:
    """The lines with their ends, split a block at a time so that the text is not held twice."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**16)
        end = len(text) - text.endswith("\n") if end < 0 else end
        if end - start > MAX_LINE_LENGTH + 2**16:
            raise InputError(f"a line is longer than the limit of {MAX_LINE_LENGTH:,} characters")
        yield from [line + "\n" for line in text[start:end].split("\n")]
        start = end + 1


def words(text: str) -> Iterator[tuple[int, list[str]]]:
    """The lines that are not blank, numbered from 1 and split at white space."""
    numbered = enumerate(map(str.split, lines(text)), 1)
    return (row for row in numbered if row[1])
