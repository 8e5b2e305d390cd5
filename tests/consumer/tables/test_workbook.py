import io
import zipfile
from datetime import date, datetime, timedelta

import openpyxl
import pytest

from tests.consumer.tables.views import cells, kinds, names


def workbook(hidden=(), **sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def test_cells_keep_their_values(read):
    rows = [
        ["x", "zip", "day", "at", "ok", "took", "note"],
        [1.234, "01234", date(2026, 3, 4), datetime(2026, 3, 4, 14, 5), True, timedelta(minutes=2), 'a "b", c'],
        [1234, 10001, None, None, False, None, "d\ne"],
    ]
    table = read(workbook(data=rows))
    assert (kinds(table), table.notes) == (["number", "text", "text", "text", "text", "number", "text"], [])
    assert cells(table) == [
        [1.234, "01234", "2026-03-04", "2026-03-04T14:05:00", "true", 120, 'a "b", c'],
        [1234, "10001", None, None, "false", None, "d e"],
    ]


def test_titles_and_totals_are_skipped_and_lines_are_the_sheets_rows(read):
    rows = [[], [None, "Rain by town"], [], [None, "town", "rain\n(mm)", "days"], [None, "Oslo", 1.5, 3]]
    table = read(workbook(data=[*rows, [None, "Bergen", 2, 4], [None, "Total", 3.5, 7]]))
    assert (names(table), len(table.notes)) == (["town", "rain (mm)", "days"], 2)
    assert [(row.line, row.cells) for row in table.rows()] == [(5, ["Oslo", 1.5, 3]), (6, ["Bergen", 2, 4])]


def test_numbers_typed_as_text_never_change_the_stored_ones(read, refusal):
    content = workbook(data=[["x", "y"], [1.234, "0,5"], [5.678, "1,5"]])
    assert "'0,5' in column 'y'" in refusal(content)
    assert cells(read(content, decimal=",")) == [[1.234, 0.5], [5.678, 1.5]]


def test_choosing_the_sheet(read, refusal):
    content = workbook(["old"], blank=[], about=[["a"], [1]], old=[["y"], [2]], data=[["y"], [3], [4]])
    table = read(content, expect=["Y"])
    assert cells(table) == [[3], [4]]
    assert table.notes[0].endswith("read the sheet 'data'; for 'about', give --sheet")
    assert (cells(read(content)), cells(read(content, expect=["a"]))) == ([[3], [4]], [[1]])
    assert (cells(table := read(content, sheet="OLD")), table.notes) == ([[2]], [])
    assert "no sheet 'new'; it has 'blank', 'about', 'old', 'data'" in refusal(content, sheet="new")
    assert "no workbook" in refusal("a\n1\n", sheet="data")


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_an_opendocument_sheet(read):
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    row = '<table:table-row><table:table-cell office:value-type="{}" office:{}="{}"/></table:table-row>'
    rows = row.format("string", "string-value", "x") + row.format("float", "value", 1.5)
    body = f'<office:body><office:spreadsheet><table:table table:name="s">{rows}</table:table></office:spreadsheet>'
    content = f"<office:document-content>{body}</office:body></office:document-content>"
    table = read(zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest:manifest/>", "content.xml": content}))
    assert (names(table), cells(table)) == (["x"], [[1.5]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (workbook(data=[]), "is empty"),
        (workbook(data=[[1, 2], [3, 1], [1, 3]]), "has no header"),
        (workbook(data=[["a"], [1]])[:-40], "damaged or unfinished"),
        (zipped({"xl/workbook.xml": "<"}), "damaged or unfinished"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged or unfinished"),
        (zipped({"a.csv": "a\n1\n"}), "a zip archive but no workbook"),
    ],
    ids=range(6),
)
def test_refusals_name_the_cause(refusal, content, cause):
    assert cause in refusal(content)
