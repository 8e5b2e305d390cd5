import math

import pytest

from tests.consumer.tables.views import cells, kinds, names, problems


def test_keys_may_be_absent_reordered_or_differently_cased(read):
    table = read('{"a": 1, "b": "x"}\n\n{"B": "y", "a": 2.5}\n// comment\n{"c": true}\n{"a": null}\n', name="data.txt")
    assert (names(table), kinds(table)) == (["a", "b", "c"], ["number", "text", "text"])
    assert repr(cells(table)) == repr([[1, "x", None], [2.5, "y", None], [None, None, "true"]])
    assert [row.line for row in table.rows()] == [1, 3, 5]


def test_events_are_flattened(read):
    table = read('{"id": "a1", "features": {"pH": 3.5, "geo": {"x": 1}}, "meta": {"tags": [1, 2]}, "label": 5}\n')
    assert names(table) == ["id", "pH", "geo.x", "meta.tags", "label"]
    assert cells(table) == [["a1", 3.5, 1, "[1,2]", 5]]


def test_a_key_that_first_appears_late_is_a_column(read):
    rows = cells(read('{"a": 1}\n' * 20_000 + '{"b": 2}\n'))
    assert (rows[0], rows[-1]) == ([1, None], [None, 2])


def test_nan_is_missing_and_infinity_is_a_float(read):
    assert cells(read('{"a": NaN, "b": 1}\n{"a": -Infinity, "b": "n/a"}\n')) == [[None, 1], [-math.inf, None]]


def test_strings_follow_the_rules_of_csv_cells(read):
    table = read('{"zip": "01234", "x": "1.5"}\n{"zip": 10001, "x": "2"}\n')
    assert cells(table) == [["01234", 1.5], ["10001", 2]]
    assert "'x' holds numbers as strings" in table.notes[0]


def test_broken_lines_spare_their_neighbours(read):
    table = read('{"a": 1}\n{"a": \n[1]\n{"a": 1, "features": {"a": 2}}\n{"a": "\\ud800"}\n{"a": 3}\n')
    assert cells(table) == [[1], [], [], [], [], [3]]
    assert [problem[:22] for problem in problems(table).values()] == [
        "is not valid JSON (Exp",
        "is not a JSON object",
        "has two values for 'a'",
        "is not valid JSON",
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{\n  "a": 1\n}\n', "one object per line"),
        ('{"a": 1, "A": 2}\n', "line 1 has two columns named 'a' and 'A'"),
        ('{"a": 1,}\n', "no readable rows: line 1"),
        ("{}\n", "no data rows"),
    ],
)
def test_refusals_name_the_cause(refusal, content, cause):
    assert cause in refusal(content)
