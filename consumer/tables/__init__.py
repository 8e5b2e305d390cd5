"""One reader for CSV, Excel, JSON and Parquet, as people save them.

bytes (source) -> text (encoding) -> blocks (formats) -> column kinds (profile) -> rows (table)
"""

from consumer.tables.cells import Cell, text_cell
from consumer.tables.names import name_key
from consumer.tables.opening import open_table
from consumer.tables.options import ReadOptions
from consumer.tables.rows import Row
from consumer.tables.table import Table, TableColumn

__all__ = ["Cell", "ReadOptions", "Row", "Table", "TableColumn", "name_key", "open_table", "text_cell"]
