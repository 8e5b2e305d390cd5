import io
from datetime import date
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.consumer.tables.views import cells, kinds, names


def parquet(columns, **options):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer, **options)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("array", "kind", "value"),
    [
        (pa.array([7, None]), "number", 7),
        (pa.array([0.1, float("nan")], pa.float32()), "number", 0.1),
        (pa.array([Decimal("1.234"), None]), "number", 1.234),
        (pa.array([Decimal("12"), None]), "number", 12),
        (pa.array([1500, None], pa.duration("ms")), "number", 1.5),
        (pa.array(["red", None]).dictionary_encode(), "text", "red"),
        (pa.array(["01234", "NA"]), "text", "01234"),
        (pa.array([b"red", None]), "text", "red"),
        (pa.array([True, None]), "text", "true"),
        (pa.array([[1, 2], None]), "text", "[1,2]"),
        (pa.array([date(2024, 1, 31), None]), "text", "2024-01-31"),
        (pa.array([10**9, None], pa.timestamp("ns")), "text", "1970-01-01T00:00:01"),
        (pa.array([1050, None], pa.timestamp("ms", "Europe/Oslo")), "text", "1970-01-01T00:00:01.050Z"),
        (pa.nulls(2), "empty", None),
    ],
)
def test_types(read, array, kind, value):
    table = read(parquet({"x": array, "n": [1, 2]}))
    assert kinds(table)[0] == kind
    assert repr(cells(table)) == repr([[value, 1], [None, 2]])


def test_structs_are_flattened_and_the_pandas_index_is_left_out(read):
    table = read(parquet({"features": [{"pH": 3.5}], "meta": [{"by": "x"}], "__index_level_0__": [9]}))
    assert (names(table), cells(table)) == (["pH", "meta.by"], [[3.5, "x"]])


def test_rows_are_numbered_across_row_groups(read):
    table = read(parquet({"n": range(1, 10_001)}, row_group_size=3000))
    assert [(row.line, row.cells) for row in table.rows()] == [(n, [n]) for n in range(1, 10_001)]


def test_refusals_name_the_cause(refusal):
    assert "damaged or unfinished Parquet" in refusal(parquet({"n": [1]})[:-10])
    assert "no data rows" in refusal(parquet({"n": pa.array([], pa.int8())}))
    assert "two columns named" in refusal(parquet({"n": [1], "N ": [2]}))
