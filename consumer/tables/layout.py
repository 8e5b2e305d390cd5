"""The layout of a delimited file: its separator, its column names and where its data begins."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from consumer.common.errors import UserError
from consumer.tables.encoding import UNDECODABLE, TextFile
from consumer.tables.header import RecordSample
from consumer.tables.limits import too_wide
from consumer.tables.names import describe_clash, trim_name
from consumer.tables.numbers import is_number
from consumer.tables.options import ReadOptions
from consumer.tables.records import Record, split_records
from consumer.tables.rows import quoted
from consumer.tables.source import EmptyFileError

_SAMPLE_LINES = 200
_DELIMITERS = "\t;|,"  # In order of preference: of these, a comma is the most likely to be part of a cell.
_NO_DELIMITER = "\x1f"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n?', re.IGNORECASE)
_PANDAS_INDEX = re.compile(r"Unnamed: 0(?:\.\d+)?")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header: list[str]  # as written, trimmed
    columns: dict[str, int]  # the position of each column that is read
    lengths: frozenset[int]  # the numbers of cells that a sound row may have, given trailing separators
    first_line: int
    notes: list[str]

    @property
    def width(self) -> int:
        return max(self.columns.values()) + 1


def find_layout(file: TextFile, options: ReadOptions, expect: Sequence[str]) -> Layout:
    sample = _best_sample(file, options, expect)
    if sample.is_too_wide:
        raise too_wide(file.path)
    if not sample.records and sample.first_broken:
        line, _, text, problem = sample.first_broken
        raise UserError(f"{file.path} has no readable rows: line {line} ({quoted(text)}) {problem}")
    if not sample.records:
        raise EmptyFileError(f"{file.path} has no header and no rows")
    index, header = _find_header(file, sample)
    notes = []
    if index:
        title = sample.records[0]
        notes.append(f"{file.path}: skipped the text above the header on line {header.line}: {quoted(title.text)}")
    last = header
    if sample.is_units_row(index + 1):
        last = sample.records[index + 1]
        notes.append(f"{file.path}: skipped line {last.line} as units or a second header: {quoted(last.text)}")
    rows = [record.cells for record in sample.records if record.line > last.line and sample.fits(record)]
    names = [trim_name(cell) for cell in header.cells]
    columns = _name_columns(file, header.line, names, rows, notes)
    lengths = frozenset({max(columns.values()) + 1, len(names), sample.width})
    return Layout(sample.delimiter, header.cells, columns, lengths, last.line + last.text.count("\n", 0, -1) + 1, notes)


def _best_sample(file: TextFile, options: ReadOptions, expect: Sequence[str]) -> RecordSample:
    lines = file.head(_SAMPLE_LINES)
    delimiter = options.delimiter
    if lines and (declared := _SEP_LINE.fullmatch(lines[0])):
        delimiter = delimiter or declared[1]
        lines[0] = "\n"

    def split_at(delimiter: str) -> RecordSample:
        records, _ = split_records(lines, 1, delimiter, more=False)
        return RecordSample(records, delimiter, expect)

    if delimiter:
        return split_at(delimiter)
    text = "".join(lines)
    samples = [split_at(delimiter) for delimiter in _DELIMITERS if delimiter in text]
    if wide := [sample for sample in samples if sample.width > 1]:
        best = max(wide, key=_merit)
        is_one_column = best.delimiter == options.decimal and len(best.records[0].cells) == 1 and _merit(best)[0] == 0
        if not is_one_column:
            return best
    elif too_many := [sample for sample in samples if sample.is_too_wide]:
        return too_many[0]
    elif (aligned := split_at(" ")).width > 1 and _is_numbers_between_spaces(aligned):
        return aligned
    return split_at(_NO_DELIMITER)


def _merit(sample: RecordSample) -> tuple[bool, int, int]:
    index = sample.find_header()
    hits = 0 if index is None else sample.hits(sample.records[index])
    return index is not None, hits, sum(map(sample.fits, sample.records))


def _is_numbers_between_spaces(sample: RecordSample) -> bool:
    return (
        sample.find_header() == 0
        and all(map(sample.fits, sample.records))
        and any(sum(map(is_number, record.cells)) > 1 for record in sample.records)
    )


def _find_header(file: TextFile, sample: RecordSample) -> tuple[int, Record]:
    first = sample.records[0]
    if sample.has_row_names(0):
        return 0, first._replace(cells=["", *first.cells])
    index = sample.find_header()
    if index is None and not sample.fits(first) and len(sample.records) > 1:
        row = next(filter(sample.fits, sample.records), sample.records[-1])
        raise UserError(
            f"{file.path} has no header that fits its rows: line {first.line} has {len(first.cells)} cells and "
            f"line {row.line} has {len(row.cells)}; correct the header, or give --delimiter or --decimal"
        )
    if index is None:
        hint = " (in Spark, set header=True)" if file.path.name.startswith("part-") else ""
        raise UserError(
            f"{file.path} has no header: line {first.line} looks like data ({quoted(first.text)}); "
            f"add a first line that names the columns{hint}"
        )
    header = sample.records[index]
    if UNDECODABLE in header.text:
        raise UserError(
            f"{file.path} line {header.line}, the header, is not {file.encoding}; give the right --encoding"
        )
    return index, header


def _name_columns(
    file: TextFile, line: int, names: list[str], rows: list[list[str]], notes: list[str]
) -> dict[str, int]:
    """Leave out an index column and the nameless empty columns that spreadsheets add. Name other nameless ones."""
    columns = []
    for position, name in enumerate(names):
        if name and not _PANDAS_INDEX.fullmatch(name):
            columns.append((name, position))
        elif not any(row[position] for row in rows if position < len(row)):
            continue
        elif name or position == 0:
            notes.append(f"{file.path}: left out column {position + 1}, which has no name, as a row index")
        else:
            columns.append((f"column {position + 1}", position))
            notes.append(f"{file.path}: a column has no name on line {line}; it is called 'column {position + 1}'")
    if clash := describe_clash(name for name, _ in columns):
        raise UserError(f"{file.path} line {line} has {clash}; rename one")
    if not columns:
        raise UserError(f"{file.path} line {line} names no columns; add a first line that names them")
    return dict(columns)
