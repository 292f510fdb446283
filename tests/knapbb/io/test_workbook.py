import io
import math
import zipfile
from datetime import date, time, timedelta

import openpyxl
import pytest

from knapbb import InputError

HEADER = ["job", "Lathe", "Mill"]


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def edited(content, old, new):
    """The workbook with its first sheet's XML changed."""
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as target,
    ):
        for name in source.namelist():
            part = source.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            target.writestr(name, part.replace(old, new) if "sheet1" in name else part)
    return file.getvalue()


def test_a_table_away_from_the_corner(read):
    rows = [["Run times"], [], [None, *HEADER], [None, 101, 1.234, "2"], [None, 102, 7]]
    instance = read(workbook(Plan=rows))
    assert instance.times.tolist() == [[1.234, 2], [7, math.inf]]
    assert (instance.jobs, instance.machines) == (("101", "102"), ("Lathe", "Mill"))


def test_durations_are_seconds(read):
    rows = [HEADER, ["a", time(1, 2, 3), timedelta(hours=26, seconds=0.5)]]
    assert read(workbook(Plan=rows)).times.tolist() == [[3723, 93600.5]]


def test_a_number_is_never_reread_with_the_decimal_comma_of_a_text_cell(read):
    with pytest.raises(InputError, match="decimal mark"):
        read(workbook(Plan=[HEADER, ["a", 1.234, "2,5"]]))


def test_a_date_is_no_time(read):
    with pytest.raises(InputError, match=r"row 3, column 3 \('Mill'\): '2024-05-01"):
        read(workbook(Plan=[HEADER, ["a", 1, 2], ["b", 1, date(2024, 5, 1)]]))


def test_formulas_need_their_saved_result(read):
    content = workbook(Plan=[HEADER, ["a", 1, "=0.1+0.2"]])
    with pytest.raises(InputError, match="row 2, column 3: the formula has no saved result"):
        read(content)
    assert read(edited(content, b"<v></v>", b"<v>0.30000000000000004</v>")).times[0, 1] == 0.3


def test_a_time_in_merged_cells_is_not_taken_for_cannot_run(read):
    content = workbook(Plan=[["Run times"], HEADER, ["a", 5], ["b", 1, 2]])

    def merged(cells):
        tag = f'</sheetData><mergeCells><mergeCell ref="{cells}"/></mergeCells>'
        return edited(content, b"</sheetData>", tag.encode())

    assert read(merged("A1:C1")).times.tolist() == [[5, math.inf], [1, 2]]
    assert read(merged("B3:C3")).times.tolist() == [[5, 5], [1, 2]]


def test_sheets(read):
    first, second = [HEADER, ["a", 1, 2]], [HEADER, ["a", 3, 4]]
    assert read(workbook(About=[["Read me"]], May=first)).times.tolist() == [[1, 2]]
    with pytest.raises(InputError, match=r"--sheet .* 'May', 'June'"):
        read(workbook(May=first, June=second))
    assert read(workbook(May=first, June=second), sheet="june").times.tolist() == [[3, 4]]


def test_refusals(read):
    content = workbook(Plan=[HEADER, ["a", 1, 2]])
    with pytest.raises(InputError, match="unpacks to"):
        read(edited(content, b"<sheetData>", b"<sheetData>" + b" " * 2**26))
    with pytest.raises(InputError, match="more rows than the limit"):
        read(edited(content, b'<row r="2"', b'<row r="2000000000"'))
    with pytest.raises(InputError, match="not a readable xlsx"):
        read(content[:200])
