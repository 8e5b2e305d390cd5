import bz2
import gzip
import lzma
import os
import subprocess
import sys
import threading

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from consumer.common.errors import UserError
from consumer.tables import open_table
from tests.consumer.tables.views import cells, names, problems

TEXT = "café,n\nZürich,1\nMálaga,2\n"
ROWS = [["Zürich", 1], ["Málaga", 2]]
PLACES = {
    "cp1251": "Москва Новосибирск Екатеринбург Казань Самара Ростов Красноярск Воронеж Пермь Волгоград Тольятти",
    "cp932": "これは東京の店です 大阪にある会社の本社 名古屋からの出荷について 日本の新しい商品を見ました",
}


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_encodings(read, encoding, mark):
    table = read((mark + TEXT).encode(encoding))
    assert (names(table), cells(table), table.notes) == (["café", "n"], ROWS, [])


def test_a_guessed_code_page_is_noted_and_a_given_one_is_not(read):
    table = read(TEXT.encode("cp1252"))
    assert cells(table) == ROWS
    assert "guessed cp1252, in which line 1 has 'café'" in table.notes[0]
    table = read(TEXT.encode("cp850"), encoding="cp850")
    assert (cells(table), table.notes) == (ROWS, [])


@pytest.mark.parametrize("encoding", PLACES)
def test_other_scripts_are_guessed_from_enough_text(read, encoding):
    places = PLACES[encoding].split()
    table = read(("place,n\n" + "".join(f"{place},1\n" for place in places)).encode(encoding))
    assert cells(table) == [[place, 1] for place in places]


@pytest.mark.parametrize("word", ["Größe", "Conceição", "µg/m³", "°C", "€", "¿qué?"])
def test_western_words_are_taken_for_cp1252(read, word):
    assert cells(read(f"word,n\n{word},1\n".encode("cp1252"))) == [[word, 1]]


def test_too_little_text_is_no_ground_for_a_guess(refusal):
    assert "line 3 is not UTF-8" in refusal("place,n\nx,1\n北京,2\n".encode("gbk"))


def test_a_code_page_is_noticed_late_in_a_file(read):
    assert cells(read(("town,n\n" + "Oslo,1\n" * 20_000 + "Zürich,1\n").encode("cp1252")))[-1] == ROWS[0]


def test_a_stray_byte_breaks_only_its_row(read):
    table = read(TEXT.encode() + b"K\xf6ln,3\n")
    assert cells(table) == [*ROWS, []]
    assert "not utf-8" in problems(table)[4]


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_files(read, refusal, module):
    packed = module.compress(TEXT.encode())
    assert cells(read(packed)) == ROWS
    assert "damaged or unfinished" in refusal(packed[:-12])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_can_be_read_twice(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[TEXT.encode()], daemon=True).start()
    table = open_table(pipe)
    assert cells(table) == cells(table) == ROWS


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"", {}, "is empty"),
        (b"PK\x03\x04rest", {}, "damaged or unfinished workbook"),
        (b"<!DOCTYPE html>\n<p>Sign in</p>", {}, "HTML"),
        (bytes(range(256)), {}, "binary file"),
        (TEXT.encode("cp1252"), {"encoding": "utf-8"}, "line 1, the header, is not utf-8"),
        (TEXT, {"encoding": "klingon"}, "--encoding 'klingon' is not known"),
        (TEXT, {"delimiter": "::"}, "--delimiter must be one character"),
        (TEXT, {"decimal": ";"}, "--decimal must be"),
    ],
)
def test_refusals_name_the_cause(refusal, content, options, cause):
    assert cause in refusal(content, **options)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(UserError, match="holds no CSV"):
        open_table(tmp_path)
    with pytest.raises(UserError, match=r"absent\.csv does not exist"):
        open_table(tmp_path / "absent.csv")


def test_text_files_load_no_heavy_library(read):
    script = (
        "import sys, pathlib, consumer.tables as t; list(t.open_table(pathlib.Path(sys.argv[1])).rows());"
        "print({'pandas', 'pyarrow', 'numpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, read(TEXT).path], text=True).strip() == "set()"


pieces = [*b'a b 1 0 . , ; " - { } : [ ] NA Total sep= {"a": 1,234 \xe9 \xff\xfe \0'.split(), b"\n", b"\r", b"\t", b" "]


@settings(derandomize=True, deadline=None, max_examples=300, suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from(pieces) | st.just(b"\n"), max_size=40).map(b"".join))
def test_any_bytes_give_a_table_or_a_user_error(read, content):
    try:
        table = read(content, expect=["a"])
    except UserError:
        return
    rows = list(table.rows())
    assert len(rows) == table.row_count
    assert all(len(row.cells) == (0 if row.problem else len(table.columns)) for row in rows)
