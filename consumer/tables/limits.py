"""The limits on what one piece of a file may take. The number of rows has none, since rows are streamed."""

from pathlib import Path

from consumer.common.errors import UserError

LONGEST_LINE = 4_000_000
"""In characters. It also holds for a row of Parquet, and for an object in a JSON array."""
MOST_COLUMNS = 10_000
LONGEST_NAME = 1_000
"""In characters, of the path to a member of a nested object."""

WORKBOOK_BYTES = 512_000_000
"""Unpacked. A full sheet of a million rows and ten columns takes about 400 MB."""
SHEET_CELLS = 20_000_000
WORKBOOK_MEMORY = 2_000_000_000


def too_long(path: Path, place: str) -> UserError:
    return UserError(f"{path} {place} is longer than the limit of {LONGEST_LINE:,} characters")


def too_wide(path: Path) -> UserError:
    return UserError(f"{path} has more than the limit of {MOST_COLUMNS:,} columns")
