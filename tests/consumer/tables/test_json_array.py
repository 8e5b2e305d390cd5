import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from consumer.tables import json_array
from consumer.tables.limits import LONGEST_LINE
from tests.consumer.tables.views import cells, names, problems


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("indent", [None, 2])
def test_an_array_reads_as_json_lines_do(read, indent, encoding):
    rows = [{"features": {"town": "Bodø ]"}, "y": 1.5}, {"y": float("nan"), "meta": {"n": 2}}]
    table = read(json.dumps(rows, indent=indent, ensure_ascii=False).encode(encoding))
    assert (names(table), cells(table)) == (["town", "y", "meta.n"], [["Bodø ]", 1.5, None], [None, None, 2]])


def test_one_line_may_be_longer_than_the_limit_on_lines(read):
    assert read(json.dumps([{"a": "x" * 1000}] * (LONGEST_LINE // 1000))).row_count == LONGEST_LINE // 1000


def test_an_element_that_is_no_object_spares_its_neighbours(read):
    table = read('[{"a": 1}, 7, {"a": 2}]')
    assert (cells(table), problems(table)) == ([[1], [], [2]], {2: "is not a JSON object"})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("[]", "no data rows"),
        ('[{"a": 1}, {"a": ', "cut short or not valid JSON, at element 2"),
        ('[{"a": 1}, {"a": 2}', "after element 2"),
        ('[{"a": 1}]\n[{"a": 2}]', "not one JSON array"),
        ("[[1, 2], [3, 4]]", "is not a JSON object"),
        ("[" * 100_000, "not valid JSON"),
        ('{"a":{"0":1,"1":2}}', "orient='records'"),
        ('{"data": [{"a": 1}]}', "is one JSON document"),
    ],
    ids=range(8),
)
def test_refusals_name_the_cause(refusal, content, cause):
    assert cause in refusal(content)


values = st.text('\\"[]{},: é\U0001f600', max_size=6) | st.floats() | st.integers() | st.booleans()


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.dictionaries(st.sampled_from("ab"), values) | values, max_size=5), st.integers(1, 9))
def test_it_does_not_matter_where_a_read_ends(read, monkeypatch, rows, size):
    monkeypatch.setattr(json_array, "_READ_CHARACTERS", size)
    rows = [{"a": 1}, *rows]
    as_lines = read("\n".join(map(json.dumps, rows)), name="a.jsonl")
    assert repr(list(read(json.dumps(rows)).rows())) == repr(list(as_lines.rows()))
