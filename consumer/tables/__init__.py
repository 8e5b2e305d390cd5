"""One reader for CSV, Excel, JSON and Parquet, as people save them.

bytes (source) -> text (encoding) -> blocks (formats) -> column kinds (profile) -> rows (table)
"""

from consumer.tables.cells import Cell, text_cell
from consumer.tables.frames import Data, Frame, path_of
from consumer.tables.names import name_key
from consumer.tables.opening import open_table
from consumer.tables.options import ReadOptions
from consumer.tables.rows import Row
from consumer.tables.table import Table, TableColumn

__all__ = [
    "Cell",
    "Data",
    "Frame",
    "ReadOptions",
    "Row",
    "Table",
    "TableColumn",
    "name_key",
    "open_table",
    "path_of",
    "text_cell",
]
