import gzip

import pyarrow as pa
import pyarrow.dataset
import pytest

from consumer.common.errors import UserError
from consumer.tables import open_table
from tests.consumer.tables.views import cells, names
from tests.support.commands import json_of


@pytest.fixture
def folder(tmp_path):
    def folder(files):
        for name, content in files.items():
            (path := tmp_path / "table" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "table"

    return folder


def test_parts_as_spark_writes_them(folder):
    files = {
        "_SUCCESS": "",
        ".part-00000-c000.csv.crc": b"crc\0",
        "part-00000-c000.csv": "",
        "part-00001-c000.csv": 'x,note\n1,"say \\"hi\\", twice"\n',
        "part-00002-c000.csv": "x,note\n",
        "part-00003-c000.csv.gz": gzip.compress(b'Note,X\n"C:\\",2\n'),
        "part-00004-c000.csv.zst": pa.compress(b"x,note\n3,\n", "zstd", asbytes=True),
    }
    table = open_table(folder(files))
    assert (names(table), table.notes) == (["x", "note"], [])
    assert cells(table) == [[1, 'say "hi", twice'], [2, "C:\\"], [3, None]]


def test_partition_folders_are_columns(tmp_path):
    rows = pa.table({"x": [1.5, 2.5, 3.5], "month": [10, 2, 2], "town": ["a/b", None, "Oslo"]})
    options = {"format": "parquet", "partitioning": ["month", "town"], "partitioning_flavor": "hive"}
    pyarrow.dataset.write_dataset(rows, tmp_path, **options)
    table = open_table(tmp_path)
    assert (names(table), table.notes) == (["month", "town", "x"], [])
    assert cells(table) == [[2, "Oslo", 3.5], [2, None, 2.5], [10, "a/b", 1.5]]
    assert cells(open_table(tmp_path / "month=1*")) == [[10, "a/b", 1.5]]


def test_a_pattern_and_the_order_of_numbered_names(folder):
    root = folder({"d10.txt": "x\n10\n", "d2.txt": "x\n2\n", "e.csv": "x\n0\n", "a[1].csv": "x\n1\n"})
    assert cells(open_table(root / "d*.txt")) == [[2], [10]]
    assert cells(open_table(root / "a[1].csv")) == [[1]]
    assert "left out 2 files of other kinds, such as d10.txt" in open_table(root).notes[0]


def test_a_line_names_its_part_and_no_two_are_equal(folder):
    table = open_table(folder({"a.csv": "x,y\n1,2\n3,4\n", "b.csv": "x,y\n5,6\n7\n8,9\n"}))
    lines = [row.line for row in table.rows()]
    assert lines == sorted(set(lines))
    assert [f"line {row.line:,}" for row in table.rows() if row.problem] == ["line 3 of b.csv"]


def test_a_replay_sorts_parts_by_time_and_names_the_part_of_a_bad_row(folder):
    def part(month):
        return "day,prediction,label\n" + "".join(f"{month}/{day % 28 + 1}/2026,0,{day % 7}\n" for day in range(200))

    root = folder({"part-0.csv": part(4), "part-1.csv": part(3) + "3/4/2026,0,x\n"})
    warnings = " ".join(json_of("replay", root, "--time", "day")["warnings"])
    assert ("they were sorted" in warnings, "first at line 202 of part-1.csv" in warnings) == (True, True)


def test_the_whole_table_settles_kinds_and_dates(folder):
    table = open_table(folder({"a.csv": "day,zip,n\n03/04/2026,10001,1\n", "b.csv": "day,zip,n\n03/25/2026,01234,1\n"}))
    table.require_times("day")
    assert cells(table)[0] == ["2026-03-04T00:00:00", "10001", 1]


def test_a_column_that_one_part_lacks_is_noted(folder):
    table = open_table(folder({"a.csv": "x,y\n1,2\n", "b.csv": "x,y,z\n3,4,5\n"}))
    assert cells(table) == [[1, 2, None], [3, 4, 5]]
    assert "has the column 'z'" in table.notes[0]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"_SUCCESS": ""}, "holds no CSV"),
        ({"part-0.csv": ""}, "no data rows"),
        ({"part-0.csv": "1,2\n2,1\n"}, r"part-0.csv has no header.*header=True"),
        ({"a.csv": "x,y\n1,2\n", "b.csv": "p,q\n1,2\n"}, "most others differ too"),
        ({"part-0.csv": "x\n1\n", "_delta_log/0.json": "{}"}, "may hold deleted rows"),
    ],
)
def test_refusals_name_the_cause(folder, files, cause):
    with pytest.raises(UserError, match=cause):
        open_table(folder(files))


def test_a_pattern_that_matches_nothing(tmp_path):
    with pytest.raises(UserError, match=r"\*\.csv matches no CSV"):
        open_table(tmp_path / "*.csv")
