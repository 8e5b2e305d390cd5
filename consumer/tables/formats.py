"""Choosing the reader for a path, by its content."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from consumer.common.errors import UserError
from consumer.tables.delimited import DelimitedReader
from consumer.tables.encoding import TextFile
from consumer.tables.json_array import JsonArrayReader, is_json_array
from consumer.tables.json_lines import JsonLinesReader, is_json_lines
from consumer.tables.layout import find_layout
from consumer.tables.options import ReadOptions
from consumer.tables.parts import PartsReader, find_parts
from consumer.tables.rows import BlockReader, Numbers
from consumer.tables.source import Source, explaining_errors
from consumer.tables.workbook import export_sheet, is_workbook

_PARQUET = re.compile(rb"PAR1[^\t\n\r -~]")  # The byte after the signature tells it from a column named PAR1.


def choose_reader(path: Path, options: ReadOptions, expect: Sequence[str]) -> BlockReader:
    read = partial(_file_reader, options=options, expect=expect)
    with explaining_errors(path):
        parts = find_parts(path)
    return PartsReader(parts, read) if parts else read(path)


def _file_reader(path: Path, options: ReadOptions, expect: Sequence[str]) -> BlockReader:
    source = Source(path)
    if is_workbook(source.head):
        sheet, notes = export_sheet(source, options, expect)
        file = TextFile(sheet, "utf-8")
        reader = DelimitedReader(file, find_layout(file, replace(options, delimiter=","), expect))
        reader.notes += notes
        reader.numbers = Numbers.EXPORTED
        return reader
    if options.sheet is not None:
        raise UserError(f"{path} is no workbook, so --sheet does not apply")
    if _PARQUET.match(source.head):
        from consumer.tables.parquet import ParquetReader

        return ParquetReader(source)
    if is_json_array(source.head):
        return JsonArrayReader(TextFile(source, options.encoding, default="utf-8"))
    file = TextFile(source, options.encoding)
    return JsonLinesReader(file) if is_json_lines(file) else DelimitedReader(file, find_layout(file, options, expect))
