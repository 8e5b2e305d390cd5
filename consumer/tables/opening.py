"""Opening a file: tell its format, profile it once, and decide how each column is read."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from consumer.common.errors import UserError
from consumer.tables.cells import number_column, text_column
from consumer.tables.delimited import DelimitedReader
from consumer.tables.encoding import TextFile
from consumer.tables.json_lines import JsonLinesReader, is_json_lines
from consumer.tables.kinds import Kind, choose_decimals, kind_of, stored_text_notes, text_notes
from consumer.tables.layout import find_layout
from consumer.tables.names import name_key
from consumer.tables.options import ReadOptions
from consumer.tables.profile import ColumnProfile
from consumer.tables.rows import BlockReader, Row, quoted
from consumer.tables.source import Source
from consumer.tables.suspicion import suspect
from consumer.tables.table import Converter, Table, TableColumn, missing_column

_DEFAULT_OPTIONS = ReadOptions()
_PARQUET = re.compile(rb"PAR1[^\t\n\r -~]")  # The byte after the signature tells it from a column named PAR1.


def open_table(path: Path, options: ReadOptions = _DEFAULT_OPTIONS, expect: Sequence[str] = ()) -> Table:
    """Read the file once to learn its columns. Raises UserError where it cannot be read beyond doubt.

    `expect` names columns that the caller will look for. They help to find the header and need not be there.
    """
    options = options.checked()
    reader, default_decimal = _choose_reader(Source(path), options, expect)
    profiles, row_count = _profile(path, reader)
    forced = _forced_text(path, [profile.name for profile in profiles], options.text_columns, expect)
    kinds: dict[str, Kind] = {each.name: "text" if each.name in forced else kind_of(each) for each in profiles}
    notes = list(reader.notes)
    numeric = [profile for profile in profiles if kinds[profile.name] == "number"]
    decimals = choose_decimals(path, numeric, options.decimal, default_decimal, notes)

    columns = []
    converters: dict[str, Converter] = {}
    for profile in profiles:
        name = profile.name
        converters[name] = partial(number_column, decimal=decimals[name]) if name in decimals else text_column
        columns.append(TableColumn(name, kinds[name], suspect(name, converters[name](profile.sample), row_count)))
        if kinds[name] == "text" and name not in forced:
            notes += text_notes(path, profile)
        elif kinds[name] == "number" and not isinstance(reader, DelimitedReader):
            notes += stored_text_notes(path, profile)
    return Table(path, columns, row_count, notes, reader, converters)


def _choose_reader(source: Source, options: ReadOptions, expect: Sequence[str]) -> tuple[BlockReader, str | None]:
    """The reader for the format, and the decimal mark that the format makes likely."""
    if _PARQUET.match(source.head):
        from consumer.tables.parquet import ParquetReader

        return ParquetReader(source), "."
    file = TextFile(source, options.encoding)
    if is_json_lines(file):
        return JsonLinesReader(file), "."
    layout = find_layout(file, options, expect)
    # Spreadsheets separate with semicolons in the very countries where 1.234 is over a thousand.
    return DelimitedReader(file, layout), None if layout.delimiter == ";" else "."


def _profile(path: Path, reader: BlockReader) -> tuple[list[ColumnProfile], int]:
    profiles: dict[str, ColumnProfile] = {}
    sound = broken = 0
    first_broken: Row | None = None
    for block in reader.blocks():
        sound += len(block.lines)
        broken += len(block.broken)
        first_broken = first_broken or next(iter(block.broken), None)
        for name, cells in block.columns.items():
            if name not in profiles:
                profiles[name] = ColumnProfile(name)
            profiles[name].add(cells, block.lines)
    if not sound and first_broken:
        line, _, problem, text = first_broken
        raise UserError(f"{path} has no readable rows: line {line} ({quoted(text)}) {problem}")
    if not sound or not profiles:
        raise UserError(f"{path} has no data rows")
    return list(profiles.values()), sound + broken


def _forced_text(path: Path, names: list[str], text_columns: Sequence[str], expect: Sequence[str]) -> set[str]:
    """The columns named with --text. One that is missing is a mistake, unless the caller will look for it anyway."""
    known = {name_key(name) for name in (*names, *expect)}
    for name in text_columns:
        if name_key(name) not in known:
            raise missing_column(path, names, name, "--text")
    keys = set(map(name_key, text_columns))
    return {name for name in names if name_key(name) in keys}
