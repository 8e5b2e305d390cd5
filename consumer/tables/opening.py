"""Opening a file: profile it once, and decide how each column is read."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from consumer.common.errors import UserError
from consumer.tables.cells import number_column, text_column
from consumer.tables.formats import choose_reader
from consumer.tables.frames import Data, Frame, path_of
from consumer.tables.kinds import Kind, choose_decimals, kind_of, stored_text_notes, text_notes
from consumer.tables.names import name_key, trim_name
from consumer.tables.options import ReadOptions
from consumer.tables.profile import ColumnProfile
from consumer.tables.rows import BlockReader, Numbers, Row, quoted
from consumer.tables.suspicion import suspect
from consumer.tables.table import Converter, Table, TableColumn, missing_column

_DEFAULT_OPTIONS = ReadOptions()


def open_table(data: Data, options: ReadOptions = _DEFAULT_OPTIONS, expect: Sequence[str] = ()) -> Table:
    """Read the file once to learn its columns. Raises UserError where it cannot be read beyond doubt.

    `expect` names columns that the caller will look for. They help to find the header and need not be there.
    """
    options = options.checked()
    path, reader = path_of(data), data if isinstance(data, Frame) else choose_reader(data, options, expect)
    profiles, row_count = _profile(path, reader)
    forced = _forced_text(path, [profile.name for profile in profiles], options.text_columns, expect)
    if isinstance(data, Frame):  # the caller knows best what the columns that it names must hold
        forced |= {trim_name(name) for name in data.categories if name_key(name) not in map(name_key, expect)}
    kinds: dict[str, Kind] = {each.name: "text" if each.name in forced else kind_of(each) for each in profiles}
    notes = list(reader.notes)
    numeric = [profile for profile in profiles if kinds[profile.name] == "number"]
    given = options.decimal or ("." if reader.numbers == Numbers.EXPORTED else None)
    decimals = choose_decimals(path, numeric, given, None if reader.numbers == Numbers.EITHER_MARK else ".", notes)

    columns = []
    converters: dict[str, Converter] = {}
    for profile in profiles:
        name = profile.name
        converters[name] = partial(number_column, decimal=decimals[name]) if name in decimals else text_column
        columns.append(TableColumn(name, kinds[name], suspect(name, converters[name](profile.sample), row_count)))
        if kinds[name] == "text" and name not in forced:
            notes += text_notes(path, profile)
        elif kinds[name] == "number" and reader.numbers == Numbers.STORED:
            notes += stored_text_notes(path, profile)
    return Table(path, columns, row_count, notes, reader, converters, options.date_order)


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
