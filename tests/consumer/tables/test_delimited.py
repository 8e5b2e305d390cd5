import csv
import io
import tracemalloc

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from consumer.tables import Row
from tests.consumer.tables.views import cells, kinds, names, problems

HEADER = "town,rain,days\n"
BODY = "Oslo,1.5,3\nBergen,22.25,14\nBodø,,7\n"
CLEAN = HEADER + BODY
ROWS = [["Oslo", 1.5, 3], ["Bergen", 22.25, 14], ["Bodø", None, 7]]

SAME = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned with spaces": "town   rain  days\nOslo   1.5   3\nBergen 22.25 14\nBodø   NA    7\n",
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEADER + 'Oslo,"1,5",3\nBergen,"22,25",14\nBodø,,7\n',
    "sep line": "sep=^\n" + CLEAN.replace(",", "^"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "padding": CLEAN.replace(",", " ,  "),
    "padded quotes": '"town" , "rain" , "days"\n' + BODY,
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators in rows": HEADER + BODY.replace("\n", ",\n"),
    "trailing separator in header": HEADER.replace("\n", ",\n") + BODY,
    "empty first column": "".join("," + line for line in CLEAN.splitlines(keepends=True)),
    "empty rows": "\n" + CLEAN.replace("\n", "\n  \n,,\n"),
    "code fence": f"```csv\n{CLEAN}```\n",
}
SAME_WITH_NOTE = {
    "title": ("Rain, by town\n\n" + CLEAN, "above the header on line 3"),
    "title with separators": ("Rain,,\n,,\n" + CLEAN, "above the header on line 3"),
    "export details": ("Exported:,today,\nRows:,3,\n\n" + CLEAN, "above the header on line 4"),
    "group names": ("place,weather,weather\n" + CLEAN, "above the header on line 2"),
    "units": (HEADER + ",mm,count\n" + BODY, "skipped line 2 as units"),
    "dashes": (HEADER + ",-,-\n" + BODY, "skipped line 2 as units"),
    "totals": (CLEAN + "Total,23.75,24\n", "skipped line 5 as a row of totals"),
    "pandas index": (",town,rain,days\n0,Oslo,1.5,3\n1,Bergen,22.25,14\n2,Bodø,,7\n", "row index"),
    "index saved twice": ("Unnamed: 0,town,rain,days\n0,Oslo,1.5,3\n1,Bergen,22.25,14\n2,Bodø,,7\n", "row index"),
    "R row names": (HEADER + '"1",Oslo,1.5,3\n"2",Bergen,22.25,14\n"3",Bodø,NA,7\n', "row index"),
}


@pytest.mark.parametrize("expect", [(), ("Days",)])
@pytest.mark.parametrize("form", SAME)
def test_saved_forms_give_the_clean_result(read, form, expect):
    table = read(SAME[form], expect=expect)
    assert (names(table), kinds(table)) == (["town", "rain", "days"], ["text", "number", "number"])
    assert (cells(table), table.row_count, table.notes) == (ROWS, 3, [])


@pytest.mark.parametrize("expect", [(), ("Days",)])
@pytest.mark.parametrize("form", SAME_WITH_NOTE)
def test_what_is_skipped_is_noted(read, form, expect):
    content, note = SAME_WITH_NOTE[form]
    table = read(content, expect=expect)
    assert (names(table), cells(table)) == (["town", "rain", "days"], ROWS)
    assert [note in each for each in table.notes] == [True]


def test_commas_in_names_and_numbers_do_not_outvote_semicolons(read):
    table = read("rain, mm;wind, m/s\n1,5;2,5\n3,5;4,5\n")
    assert (names(table), cells(table)) == (["rain, mm", "wind, m/s"], [[1.5, 2.5], [3.5, 4.5]])


def test_one_column_with_decimal_commas_needs_the_flag(read, refusal):
    assert "--decimal" in refusal("rain\n1,5\n2,5\n")
    assert cells(read("rain\n1,5\n2,5\n", decimal=",")) == [[1.5], [2.5]]


def test_expected_names_settle_a_header_of_numbers(read, refusal):
    content = "country,2019,2020\nNO,1,2\nSE,3,4\n"
    assert "no header" in refusal(content)
    assert names(read(content, expect=["2020"])) == ["country", "2019", "2020"]


@pytest.mark.parametrize("label", ["1", "4", "A11", "1169"])
def test_a_label_that_is_a_cell_of_the_first_row_does_not_make_it_a_header(refusal, label):
    assert "has no header" in refusal("A11,4,4,1169,1\nA12,2,3,5951,2\nA14,4,5,2096,1\n", expect=[label])


def test_the_positions_that_pandas_writes_are_names(read):
    assert names(read("0,1,2\n5,0,1\n0,2,2\n", expect=["2"])) == ["0", "1", "2"]


def test_a_category_named_total_is_data(read):
    assert cells(read("brand,price\nTotal,1\nShell,2\nTotal,3\n"))[-1] == ["Total", 3]


def test_a_nameless_column_with_values_is_kept(read):
    assert names(read("a,,c\n1,2,3\n")) == ["a", "column 2", "c"]


def test_lines_are_counted_through_titles_gaps_and_cells_with_line_breaks(read):
    table = read('Title\n\nnote,x\n"a\nb",1\n\nc,2\n')
    assert list(table.rows()) == [Row(4, ["a\nb", 1]), Row(7, ["c", 2])]


@pytest.mark.parametrize("padding", [2, 20_000])
@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("Oslo,1,5,3", "has 4 cells, the header has 3"),
        ("Oslo,1,5,", "has 4 cells, the header has 3"),
        ("Oslo", "has 1 cell, the header has 3"),
        ('"Oslo,1.5,3', "has a quote that is never closed"),
        ("town,rain,days", "repeats the header"),
    ],
)
def test_a_broken_row_spares_its_neighbours(read, text, problem, padding):
    good = "Oslo,1.5,3\n" * padding
    table = read(f"{HEADER}{good}{text}\n{good}")
    rows = list(table.rows())
    assert rows.pop(padding) == Row(padding + 2, [], problem, text)
    assert [row.cells for row in rows] == [ROWS[0]] * 2 * padding
    assert table.row_count == 2 * padding + 1


def test_two_stray_quotes_do_not_swallow_the_rows_between_them(read):
    table = read(HEADER + 'Oslo,1,1\n"Oslo,2,2\nOslo,3,3\n"Oslo,4,4\nOslo,5,5\n')
    assert list(problems(table)) == [3, 5]


def test_cells_with_line_breaks_survive_chunk_boundaries(read):
    table = read("note,x\n" + "".join(f'"first\nsecond\nthird",{x}\n' for x in range(12_000)))
    assert list(table.rows()) == [Row(2 + 3 * x, ["first\nsecond\nthird", x]) for x in range(12_000)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b,a\n1,2,3\n", "line 1 has two columns named 'a'"),
        ("pH,PH\n1,2\n", "'pH' and 'PH'"),
        (BODY, "no header: line 1 looks like data ('Oslo,1.5,3')"),
        ("red,small\nblue,small\nred,large\n", "no header"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 1 has 2 cells and line 2 has 4"),
        (HEADER, "no data rows"),
        ("\n \n", "no header and no rows"),
    ],
)
def test_refusals_name_the_cause(refusal, content, cause):
    assert cause in refusal(content)


def test_memory_does_not_grow_with_the_file(read):
    def peak(count):
        table = read(HEADER + "".join(f"{'t' * 200}{x},{x}.5,{x}\n" for x in range(count)))
        tracemalloc.start()
        try:
            assert sum(1 for _ in table.rows()) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(20_000) < 2 * peak(2_000)


words = st.text(',;|\t\n" aé', max_size=8).map(lambda text: f"w{text}w")
numbers = st.none() | st.integers(-(10**20), 10**20) | st.floats(allow_nan=False)
seeded = settings(derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])


@seeded
@given(st.lists(st.tuples(words, numbers, st.integers()), min_size=1), st.sampled_from(",;\t|"))
def test_what_the_csv_module_writes_comes_back(read, rows, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("word", "x", "n"), *rows])
    assert repr(cells(read(text.getvalue(), decimal="."))) == repr([list(row) for row in rows])
