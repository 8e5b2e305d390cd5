"""Which of a file's first records is the header, given that titles may stand above it and units below."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from consumer.tables.cells import is_missing_number, trim
from consumer.tables.names import name_key
from consumer.tables.numbers import is_number, parse_number
from consumer.tables.records import TOO_WIDE, Record

_DEEPEST_HEADER = 60  # records


class RecordSample:
    """The first records of a file, split at one delimiter, without the blank and the broken ones."""

    def __init__(self, records: Sequence[Record], delimiter: str, expect: Sequence[str]) -> None:
        self.delimiter = delimiter
        self.records = [
            record._replace(cells=[trim(cell) for cell in record.cells])
            for record in records
            if not record.is_blank and not record.problem
        ]
        self.first_broken = next((record for record in records if record.problem), None)
        self.is_too_wide = sum(record.problem == TOO_WIDE for record in records) >= max(len(self.records), 1)
        self._blank_lines = {record.line for record in records if record.is_blank}
        self._expected = set(map(name_key, expect))
        # The later half is taken to be data. Of two lengths that are as common, the longer one is not a footnote.
        later = [record.cells for record in self.records[min(len(self.records) // 2, _DEEPEST_HEADER) :]]
        lengths = Counter(map(len, later))
        overall = Counter(len(record.cells) for record in self.records)
        self.width = max(lengths, key=lambda length: (overall[length], length), default=0)
        columns = list(zip(*(cells for cells in later if len(cells) == self.width), strict=True))
        self._used = [index for index, column in enumerate(columns) if any(column)]
        self._numeric = [index for index, column in enumerate(columns) if _mostly_numbers(column)]

    def hits(self, record: Record) -> int:
        """How many of the expected names the record holds."""
        return len(self._expected.intersection(map(name_key, record.cells))) if self._expected else 0

    def fits(self, record: Record) -> bool:
        """Whether the record has a cell for every column in use, and no text past the last column."""
        return len(record.cells) > max(self._used, default=0) and not any(record.cells[self.width :])

    def find_header(self) -> int | None:
        """The header's index in `records`, or None if the data begins without one."""
        candidates = self.records[:_DEEPEST_HEADER]
        named = [
            index
            for index, record in enumerate(candidates)
            if self.hits(record) and self._could_be_header(record)
            if not self._is_data(record) or (index == 0 and self._numbers_are_names())
        ]
        if named:
            return max(named, key=lambda index: self.hits(candidates[index]))
        after_data = False
        for index, record in enumerate(candidates):
            after_data = after_data and record.line - 1 not in self._blank_lines
            if not self._could_be_header(record) or self._is_remark(index):
                continue
            if self._is_data(record):
                after_data = True
            elif not after_data and not self._is_above_header(index):
                return None if self._recurs(index) else index
        return None

    def is_units_row(self, index: int) -> bool:
        """Whether the record under the header describes the columns, as in `kg` or `(mm)`, or is a rule of dashes."""
        if index + 1 >= len(self.records) or not self.fits(record := self.records[index]):
            return False
        if any(map(is_number, record.cells)):
            return False
        if self._numeric and not "".join(record.cells).strip("-=\u2013\u2014"):
            return True
        words = self._words_over_numbers(record)
        return len(words) > 1 or any(word[0] in "([" for word in words)

    def has_row_names(self, index: int) -> bool:
        """Whether each row under this header starts with a row number that the header has no cell for, as R writes."""
        firsts = [record.cells[0] for record in self.records[index + 1 :]]
        return (
            len(self.records[index].cells) == self.width - 1 > 1
            and len(set(firsts)) == len(firsts) > 1
            and all(record.text.startswith(f'"{record.cells[0]}"') for record in self.records[index + 1 :])
            and all(map(str.isdigit, firsts))
        )

    def _could_be_header(self, record: Record) -> bool:
        """Whether the record fills most columns, unlike a title. An index column may lack a name."""
        filled = sum(map(bool, record.cells))
        is_index_and_name = len(self._used) == 2 and len(record.cells) > 1 and not record.cells[0]
        return self.fits(record) and (2 * filled > len(self._used) or is_index_and_name)

    def _is_data(self, record: Record) -> bool:
        return bool(self._numeric) and not self._words_over_numbers(record)

    def _numbers_are_names(self) -> bool:
        """Whether the numbers in the first record name their columns, as years or positions do.

        They are whole, and either count upward in even steps or lie outside the values of their columns.
        """
        first, rows = self.records[0].cells, [record.cells for record in self.records[1:] if self.fits(record)]
        if not all(first[index].isdecimal() and len(first[index]) < 20 for index in self._numeric):
            return False
        names = [int(first[index]) for index in self._numeric]
        steps = {after - before for before, after in pairwise(names)}
        if len(names) > 2 and len(steps) == 1 and steps.pop() > 0:
            return True
        columns = ([parse_number(row[index].replace(",", "."), ".") for row in rows] for index in self._numeric)
        values = [[value for value in column if value is not None] or [-1] for column in columns]
        return not any(min(column) <= name <= max(column) for name, column in zip(names, values, strict=True))

    def _words_over_numbers(self, record: Record) -> list[str]:
        return [cell for index in self._numeric if _is_word(cell := record.cells[index])]

    def _names_all_numbers(self, record: Record) -> bool:
        return self._could_be_header(record) and len(self._words_over_numbers(record)) == len(self._numeric) > 0

    def _is_remark(self, index: int) -> bool:
        """Whether a record is a comment or an export detail such as `Rows:,30`, with a header somewhere below."""
        first = self.records[index].cells[0]
        return (first.endswith(":") or first.startswith("# ")) and any(
            map(self._names_all_numbers, self.records[index + 1 : _DEEPEST_HEADER])
        )

    def _is_above_header(self, index: int) -> bool:
        """Whether a better header follows this record, which is then a title or a row of group names."""
        if index + 2 >= len(self.records):
            return False
        record, below = self.records[index : index + 2]
        if not self._names_all_numbers(below):
            return False
        is_set_apart = below.line - 1 in self._blank_lines and self.records[index + 2].line == below.line + 1
        names, names_below = (len(set(each.cells) - {""}) for each in (record, below))
        return names_below > names + (not record.cells[0] and all(record.cells[1:])) or (
            is_set_apart and names_below >= names
        )

    def _recurs(self, index: int) -> bool:
        """Whether most cells of a record come again in their columns, which shows a table of text with no header."""
        cells = self.records[index].cells
        rows = [record.cells for record in self.records[index + 1 :] if self.fits(record) and record.cells != cells]
        recurring = sum(any(row[column] == cells[column] for row in rows) for column in self._used if cells[column])
        return not self._numeric and 2 * recurring > len(self._used)


def _is_word(cell: str) -> bool:
    """Whether a cell could be a name. `NA` could, but more likely marks a missing value."""
    return not is_missing_number(cell) and not is_number(cell)


def _mostly_numbers(column: Sequence[str]) -> bool:
    filled = [cell for cell in column[-40:] if not is_missing_number(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)
