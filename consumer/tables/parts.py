"""A folder or a pattern of files as one table, as Spark, Hive and Dask write them."""

import glob
import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from consumer.common.errors import UserError
from consumer.common.words import counted
from consumer.tables.cells import Cell
from consumer.tables.limits import MOST_COLUMNS, too_wide
from consumer.tables.names import name_key
from consumer.tables.rows import BlockReader, ColumnBlock, Numbers
from consumer.tables.source import EmptyFileError

_DATA_FILE = re.compile(
    r"(?:.*\.(?:csv|tsv|parquet|parq|pq|json|jsonl|ndjson|xlsx?|ods)|part[-.].*|\d+_\d+)(?:\.(?:gz|bz2|xz|zst))?",
    re.IGNORECASE,
)
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_MOST_NOTES = 5


class Parts(NamedTuple):
    root: Path
    files: list[Path]
    notes: list[str]


def find_parts(path: Path) -> Parts | None:
    """The files that a folder or a pattern stands for, in the order of their names. None for any other path."""
    if path.is_dir():
        root, found = path, list(path.rglob("*"))
    elif not path.exists() and re.search(r"[*?\[]", str(path)):
        root = next(parent for parent in path.parents if not re.search(r"[*?\[]", str(parent)))
        matches = list(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207 (the pattern may be absolute)
        found = [*matches, *(inner for match in matches if match.is_dir() for inner in match.rglob("*"))]
    else:
        return None
    if (root / "_delta_log").is_dir() or (root / ".hoodie").is_dir() or any(root.glob("metadata/*.metadata.json")):
        raise UserError(f"{root} is a Delta, Hudi or Iceberg table, whose files may hold deleted rows; export it first")
    visible = {each for each in found if each.is_file() and not any(map(_is_hidden, each.relative_to(root).parts))}
    is_chosen = not path.is_dir() and not path.name.endswith("*")
    files = [each for each in visible if _DATA_FILE.fullmatch(each.name) or (is_chosen and each in matches)]
    if not files:
        raise UserError(f"{path} {'holds' if path.is_dir() else 'matches'} no CSV, JSON, Parquet or Excel file")
    notes = [f"{root} has a _temporary folder, so its writer may not have finished"] * (root / "_temporary").is_dir()
    if others := visible.difference(files):
        notes.append(f"{path}: left out {counted(len(others), 'file')} of other kinds, such as {min(others).name}")
    return Parts(root, sorted(files, key=_natural_order), notes)


class PartsReader:
    """The parts one after another. A folder named `key=value` adds that column to the parts in it."""

    def __init__(self, parts: Parts, open_part: Callable[[Path], BlockReader]) -> None:
        self._parts, self._readers = parts, dict[Path, BlockReader]()
        for file in parts.files:
            try:
                self._readers[file] = open_part(file)
            except EmptyFileError:  # Spark writes one for a partition with no rows
                continue
        self.numbers = min((reader.numbers for reader in self._readers.values()), default=Numbers.STORED)
        self._names: dict[str, str] = {}  # by name_key; the first spelling names the column
        self._differences: dict[Path, str] = {}

    @property
    def notes(self) -> list[str]:
        notes = [*self._differences.values(), *(note for reader in self._readers.values() for note in reader.notes)]
        more = [f"{self._parts.root}: and {counted(len(notes) - _MOST_NOTES, 'more warning')} about its parts"]
        return [*self._parts.notes, *notes[:_MOST_NOTES], *more * (len(notes) > _MOST_NOTES)]

    def blocks(self) -> Iterator[ColumnBlock]:
        last, first = 0, None
        for file, reader in self._readers.items():
            place = file.relative_to(self._parts.root)
            line, keys, names = _lines_of(place.as_posix(), last), _partition_keys(place), set[str]()
            for block in reader.blocks():
                columns = self._renamed({**{key: [value] * len(block.lines) for key, value in keys}, **block.columns})
                lines = list(map(line, block.lines))
                broken = [row._replace(line=line(row.line)) for row in block.broken]
                last = max([last, *lines[-1:], *(row.line for row in broken)])
                names.update(columns if lines else ())
                yield ColumnBlock(lines, columns, broken)
            if names:
                first = first or (file, names)
                self._compare(*first, file, names)

    def _renamed(self, columns: dict[str, Sequence[Cell]]) -> dict[str, Sequence[Cell]]:
        renamed = {self._names.setdefault(name_key(name), name): cells for name, cells in columns.items()}
        if len(self._names) > MOST_COLUMNS:
            raise too_wide(self._parts.root)
        return renamed

    def _compare(self, first: Path, first_names: set[str], file: Path, names: set[str]) -> None:
        if differing := sorted(names ^ first_names):
            difference = f"only one of {first} and {file} has the column {differing[0]!r}"
            if len(differing) > len(names & first_names):
                raise UserError(f"{difference}, and most others differ too; name the parts of one table by a pattern")
            self._differences[file] = f"{difference}; it is empty in the other"


@lru_cache(maxsize=4096)
def _lines_of(part: str, before: int) -> Callable[[int], int]:
    """Numbers for a part's lines that rise through the whole table, and are shown as `12 of part-1.csv`."""

    class Line(int):
        __slots__ = ()

        def __format__(self, spec: str) -> str:
            return f"{self - before:{spec}} of {part}"

        def __str__(self) -> str:
            return format(self)

        def __reduce__(self) -> tuple[Any, ...]:  # rows wait in a file while they are sorted by time
            return _line_of, (part, before, self - before)

    return lambda line: Line(before + line)


def _line_of(part: str, before: int, line: int) -> int:
    return _lines_of(part, before)(line)


def _partition_keys(place: Path) -> list[tuple[str, Cell]]:
    pairs = [folder.split("=", 1) for folder in place.parent.parts if "=" in folder[1:]]
    return [(unquote(key), _partition_value(unquote(value))) for key, value in pairs]


def _partition_value(text: str) -> Cell:
    return int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) else None if text == _NULL_PARTITION else text


def _is_hidden(name: str) -> bool:
    """Markers such as _SUCCESS, checksums, and the lock files of Excel."""
    return name.startswith((".", "_", "~$")) and "=" not in name and name != ".."


def _natural_order(file: Path) -> list[str | int]:
    """part-2 comes before part-10."""
    pieces = re.split(r"([0-9]+)", file.as_posix())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]
