import math

import pytest

from consumer.common.errors import UserError
from consumer.tables import name_key
from tests.consumer.tables.views import cells, kinds


@pytest.fixture
def column(read):
    """Read cells as the column x of a tab-separated file: its kind, its values and the notes."""

    def column(*texts, **options):
        table = read("x\tn\n" + "".join(f"{text}\t1\n" for text in texts), **options)
        return kinds(table)[0], [row[0] for row in cells(table)], table.notes

    return column


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1", "2.0", "-3e2", "+4", ".5"], [1, 2.0, -300.0, 4, 0.5]),
        (["9007199254740993"], [9007199254740993]),
        (["1,234.5", "1,234", "12,34,567"], [1234.5, 1234, 1234567]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1\u202f234,5", "1'234"], [1234.5, 1234]),
        (["1.234", "5.678"], [1.234, 5.678]),
        (["\u22121.5", "\uff11\uff12"], [-1.5, 12]),
        (["inf", "-Infinity", "1e999"], [math.inf, -math.inf, math.inf]),
        (["1", "", "NA", "n/a", "NaN", "null", "None", "-", "?"], [1] + [None] * 8),
        (["1", "2", "3", "#DIV/0!"], [1, 2, 3, "#DIV/0!"]),
        (["1", "2", "3", "1_000"], [1, 2, 3, "1_000"]),
        (["1.5", "2.5", "3.5", "4,5"], [1.5, 2.5, 3.5, "4,5"]),
    ],
)
def test_number_columns(column, texts, values):
    assert repr(column(*texts)) == repr(("number", values, []))


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["10001", "01234", "1.50"], ["10001", "01234", "1.50"]),
        (["TRUE", "False", "true"], ["true", "false", "true"]),
        (["red", "", "NA", "null", "None", "Na", "-"], ["red", None, None, None, "None", "Na", "-"]),
        (["cafe\u0301", " caf\u00e9 ", "a\u00a0b"], ["caf\u00e9", "caf\u00e9", "a b"]),
    ],
)
def test_text_columns(column, texts, values):
    assert column(*texts) == ("text", values, [])


def test_a_column_of_missing_values_is_empty(column):
    assert column("", "NA") == ("empty", [None, None], [])


@pytest.mark.parametrize("texts", [["$1.50", "$2"], ["12%", "7%"], ["many", "few", "1", "2"], ["007", "1.5", "2.5"]])
def test_text_that_may_be_meant_as_numbers_is_noted(column, texts):
    kind, values, [note] = column(*texts)
    assert (kind, values) == ("text", texts)
    assert f"line 2 has {texts[0]!r} in column 'x'" in note


def test_a_code_at_the_end_of_a_long_file_makes_the_column_text(column):
    kind, values, _ = column(*["10001"] * 30_000, "01234")
    assert (kind, values[0], values[-1]) == ("text", "10001", "01234")


def test_text_can_be_forced(column, refusal):
    assert column("1.50", "2", text_columns=("X",)) == ("text", ["1.50", "2"], [])
    assert "no column 'zap' for --text" in refusal("zip,n\n1,2\n", text_columns=("zap",))


def test_ambiguous_numbers_need_the_flag(read, refusal):
    content = "x;n\n7;1\n1,234;2\n"
    assert "line 3 has '1,234' in column 'x'" in refusal(content)
    assert "--decimal" in refusal(content.replace(",", "."))
    assert cells(read(content, decimal=","))[1] == [1.234, 2]
    assert cells(read(content, decimal="."))[1] == [1234, 2]


def test_other_columns_settle_the_decimal_mark(read):
    assert cells(read("x;y\n1,234;0,5\n")) == [[1.234, 0.5]]
    table = read("x;y\n1.234;0,5\n")
    assert cells(table) == [[1234, 0.5]]
    assert "thousands separator" in table.notes[0]


def test_contradictory_decimal_marks_are_refused(refusal):
    assert "line 3 has '2,5'" in refusal("x;n\n1.5;1\n2,5;2\n")
    assert "no number with --decimal ','" in refusal("x;n\n1.5;1\n2.5;2\n", decimal=",")


@pytest.mark.parametrize(
    ("name", "values", "suspicion"),
    [
        ("n", range(100, 130), "id"),
        ("n", [7 * n % 30 for n in range(30)], "id"),
        ("ref", [f"a{n}" for n in range(30)], "id"),
        ("customerId", [5, 9, 5], "id"),
        ("when", ["2024-01-31 10:00:00", "2024-02-01T11:00:00Z"], "timestamp"),
        ("when", ["31/01/2024", "1.2.2024", "31 Jan 2024"], "timestamp"),
        ("time", [1_700_000_000_123, 1_700_000_000_001], "timestamp"),
        ("order_date", [45321, 45322], "timestamp"),
        ("citric acid", [n / 7 for n in range(30)], None),
        ("mass", [3000 + 25 * n for n in range(30)], None),
        ("reaction_time", [312, 287, 455], None),
        ("revenue", [1_700_000_000, 1_200_000_000], None),
        ("humid", ["yes", "no"] * 15, None),
    ],
)
def test_ids_and_times_are_suspected(read, name, values, suspicion):
    table = read(f"{name},y\n" + "".join(f"{value},1\n" for value in values))
    assert table.columns[0].suspicion == suspicion


def test_columns_are_found_whatever_their_case_and_padding(read):
    table = read("Fixed Acidity ,quality\n1,2\n")
    assert [table.find(name) for name in (" fixed  acidity", "QUALITY", "pH")] == [0, 1, None]
    assert name_key("Cafe\u0301\u00a0\uff21") == name_key("caf\u00e9 a")
    assert table.require("quality", "the label") == 1
    with pytest.raises(UserError, match=r"data.csv has no column 'qualty' for the label; did you mean 'quality'\?"):
        table.require("qualty", "the label")
    with pytest.raises(UserError, match="its columns are 'Fixed Acidity', 'quality'"):
        table.require("y", "the label")
