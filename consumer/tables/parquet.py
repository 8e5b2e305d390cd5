"""Parquet, as blocks."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from consumer.common.errors import UserError
from consumer.tables.arrow import BLOCK_ROWS, arrow_blocks
from consumer.tables.limits import LONGEST_LINE, MOST_COLUMNS, too_long, too_wide
from consumer.tables.rows import ColumnBlock, Numbers
from consumer.tables.source import Source

_BUFFER_BYTES = 1 << 16


class ParquetReader:
    numbers = Numbers.STORED

    def __init__(self, source: Source) -> None:
        self.notes: list[str] = []
        self._source = source

    def blocks(self) -> Iterator[ColumnBlock]:
        with self._source.open() as stream:
            try:
                file = pq.ParquetFile(stream, buffer_size=_BUFFER_BYTES, pre_buffer=False)
                batches = file.iter_batches(self._block_rows(file.metadata), use_threads=False)
                yield from arrow_blocks(self._source.path, map(self._checked, batches))
            except MemoryError:
                raise UserError(f"{self._source.path} has rows too large for the memory of this process") from None
            except (pa.ArrowException, UnicodeDecodeError) as error:
                cause = " ".join(str(error).split())
                raise UserError(f"{self._source.path} is a damaged or unfinished Parquet file: {cause}") from None

    def _checked(self, batch: Any) -> Any:
        """One vast cell among many small ones does not show in the footer."""
        if batch.nbytes > LONGEST_LINE:
            import pyarrow.compute as pc

            texts = (each for each in batch.columns if str(each.type).endswith(("string", "binary")))
            if any((pc.max(pc.binary_length(each)).as_py() or 0) > LONGEST_LINE for each in texts):
                raise too_long(self._source.path, "has a row that")
        return batch

    def _block_rows(self, metadata: Any) -> int:
        """How many rows to unpack at once, by their size in the file's footer, which also shows a row too large."""
        if metadata.num_columns > MOST_COLUMNS:
            raise too_wide(self._source.path)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        row_bytes = max((group.total_byte_size / group.num_rows for group in groups if group.num_rows), default=1)
        if row_bytes > LONGEST_LINE:
            raise too_long(self._source.path, "has a row that")
        return max(1, min(BLOCK_ROWS, int(LONGEST_LINE / max(row_bytes, metadata.num_columns, 1))))
