"""CSV, TSV and text in columns."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from types import SimpleNamespace
from typing import BinaryIO

from knapbb.errors import InputError
from knapbb.io.source import lines
from knapbb.tables.footnotes import is_aside
from knapbb.tables.sheet import Row, Sheet, quoted, trim
from knapbb.tables.spelling import is_number, is_word
from knapbb.times.limits import MAX_CELLS, MAX_JOBS

_GAPS, _SPACES = "  ", " "  # columns apart by two spaces or more, and by any white space
_LAST_COLON = "::"  # name:seconds, where the name may hold colons too
_FIRST_SPACE, _LAST_SPACE = " first", " last"  # a time beside a name that may hold spaces
_SPACED = (_GAPS, _SPACES, _FIRST_SPACE, _LAST_SPACE)
SEPARATORS = {"csv": (";", ",", "|"), "tsv": ("\t",), "text": (_SPACES, _GAPS)}

_DECLARED = re.compile(r'\A"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_TIMED = re.compile(r".*\S:\s*\d+(\.\d+)?([eE][-+]?\d+)?( ?[a-zµ]{1,3})?\s*")
_CLOCK_AT_END = re.compile(r"(^|[\s,;|\"])\d+(:\d\d){1,2}(\.\d+)?\s*$")
_RULE = re.compile(r"[\s|:+]*[-=]{3}[-=\s|:+]*|={3,} .* ={3,}\s*")


def read_delimited(text: str, format: str | None, decimal: str | None) -> Sheet:
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
        if separator == '"':
            raise InputError("line 1 declares the quotation mark as the separator")
    else:
        choices = SEPARATORS[format] if format else ("\t", *SEPARATORS["csv"], *SEPARATORS["text"])
        separator = _likeliest(text, choices, decimal, format is None)
    if separator.strip(" ") and text.count(separator) > MAX_CELLS + 4 * MAX_JOBS:
        raise InputError(f"it has more cells than the limit of {MAX_CELLS:,}")
    trusted = ".," if separator == "," else "" if separator in "\t;" else "."
    usual = "," if separator == ";" else "."

    def is_blank(number: int) -> bool:
        return not next(islice(lines(text), number - 1, None)).strip(f'{separator[0]} \t"\n')

    return Sheet(lambda: _rows(lines(text), separator), "line", usual, trusted, is_blank)


def _likeliest(text: str, choices: Iterable[str], decimal: str | None, wary: bool) -> str:
    """The separator that gives the most rows of one width, with times in either decimal mark."""
    sample = [line for line in islice(filter(str.strip, lines(text)), 50) if not is_aside(line)]
    if any(len(line) > 4000 for line in sample):
        return max(choices, key=lambda s: _score_cut([line[:4000] for line in sample[:12]], s))
    timings = [line for line in sample if not _is_remark(line, _LAST_COLON)]
    timed = all(_TIMED.fullmatch(t) and not _CLOCK_AT_END.search(t) for t in timings)
    if wary and timings and timed and not _holds_lone_times(sample, _FIRST_SPACE):
        return _LAST_COLON
    if decimal == "," and not any('"' in line or ", " in line for line in sample):
        choices = [choice for choice in choices if choice != ","]
    scores = {separator: _score(sample, separator) for separator in choices}
    best = max(scores, key=lambda separator: scores[separator])
    if _SPACES in scores and (best in _SPACED or not scores[best]):
        loose_widths, gap_widths = ({*map(len, _split(sample, s))} for s in (_SPACES, _GAPS))
        in_columns = len(loose_widths) == 1 or (best == _GAPS and len(gap_widths) == 1)
        for edge in () if in_columns else (_FIRST_SPACE, _LAST_SPACE):
            if _holds_lone_times(sample, edge):
                return edge
    if wary and best == _SPACES and scores[best] == scores[_GAPS] > 0:
        loose, aligned = _split(sample, _SPACES)[-1], _split(sample, _GAPS)[-1]
        if loose != aligned and is_word(loose[0]):
            raise InputError(
                f"{quoted(aligned[0])} may be one name, or a name and a time. Put names in quotes, "
                "or use --format text (format='text') if every space separates"
            )
    return best if scores[best] else _GAPS


def _holds_lone_times(sample: list[str], edge: str) -> bool:
    """Whether each line, but for a header, has a number at this edge and a word next to it."""
    rows = [cells if edge == _FIRST_SPACE else cells[::-1] for cells in _split(sample, _SPACES)]
    rows = rows[len(rows) > 2 and len(rows[0]) == 1 and rows[0][0].isdigit() :]  # a count
    rows = rows[len(rows) > 2 and len(rows[0]) == 2 and is_word(rows[0][0]) :]
    return bool(rows) and all(len(r) > 1 and is_number(r[0]) and is_word(r[1]) for r in rows)


def _score(sample: list[str], separator: str) -> float:
    if separator.strip(" ") and not any(separator in line for line in sample):
        return 0.0
    rows = _split(sample, separator)
    widths = Counter(len(cells) for cells in reversed(rows))
    if not rows or widths.most_common(1)[0][0] == 1:
        return 0.0
    width, count = widths.most_common(1)[0]
    table = [cells for cells in rows if len(cells) == width]
    first, *columns = zip(*table[count > 1 :], strict=True)  # under a header
    shares = [_share_of_times([*column]) for column in columns]
    if max(shares) <= 0.5 and _share_of_times([*first]) == 1 and separator != ",":
        shares = [1.0]  # the time comes before the name
    # Names hold spaces far more often than they hold a real separator, but a header that splits
    # like the rows under it is hardly chance.
    headed = width > 2 and count > 1 and all(is_word(trim(cell)) for cell in table[0])
    trusted = separator not in (_GAPS, _SPACES) or (headed and count == len(rows))
    if trusted:  # a column of text is no fault then, and must not favour a split at decimal commas
        shares = [share for share in shares if share] or shares
    return count / len(rows) * (0.1 + sum(shares) / len(shares)) * (1 if trusted else 0.8)


def _score_cut(sample: list[str], separator: str) -> float:
    """For lines that were cut short: the share of times among the inner cells."""
    return _share_of_times([cell for row in _split(sample, separator) for cell in row[1:-1]])


def _share_of_times(cells: list[str]) -> float:
    return sum(not is_word(trim(cell)) for cell in cells) / max(1, len(cells))


def _split(sample: list[str], separator: str) -> list[list[str]]:
    try:
        return [cells for _, cells in _rows(sample, separator)]
    except InputError:
        return []


def _rows(source: Iterable[str], separator: str) -> Iterator[Row]:
    source = ("\n" if line[0] == "#" and _is_remark(line, separator) else line for line in source)
    if separator in ("|", *_SPACED):
        source = ("\n" if _RULE.fullmatch(line[:500]) else line for line in source)
    if split := _SPLITTERS.get(separator):
        yield from (row for row in enumerate(map(split, source), 1) if any(map(trim, row[1])))
        return
    reader, number = csv.reader(source, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if cells and (cells[0][:1].isalnum() or any(map(trim, cells))):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {number}: a cell is too long, or a quote is not closed") from None


def _is_remark(line: str, separator: str) -> bool:
    """ "# checked in May" is a remark, but "# 7,5,3" is a job and "#,A,B" a header."""
    if not line.startswith(("# ", "#\n", "##")):
        return False
    return separator in _SPACED or separator not in line.rstrip(f"{separator} \n")


def _split_at_gaps(line: str) -> list[str]:
    return re.split(r"\s{2,}|\t", line.strip())


def _split_at_colon(line: str) -> list[str]:
    return line.strip().rsplit(":", 1)


def _split_at_spaces(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [bare or inner.replace('""', '"') for inner, bare in _WORD.findall(line)]


_SPLITTERS: dict[str, Callable[[str], list[str]]] = {
    _GAPS: _split_at_gaps,
    _SPACES: _split_at_spaces,
    _FIRST_SPACE: lambda line: [cell.strip('"') for cell in line.strip().split(None, 1)],
    _LAST_SPACE: lambda line: [cell.strip('"') for cell in line.strip().rsplit(None, 1)],
    _LAST_COLON: _split_at_colon,
}


def write_csv(file: BinaryIO, header: list[str], rows: Iterable[Iterable[object]]) -> None:
    # The csv module quotes only the line ends that it writes itself, so it is told of both.
    written: list[str] = []
    sink = SimpleNamespace(write=written.append)
    csv.writer(sink, lineterminator="\r\n").writerows(chain([header], rows))
    content = "".join(f"{line[:-2]}\n" for line in written).replace("\0", "\\x00")
    # Excel takes a file for UTF-8 only if it has the mark, and plain ASCII needs none.
    file.write(content.encode("ascii" if content.isascii() else "utf-8-sig", "backslashreplace"))
