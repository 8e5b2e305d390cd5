"""A pandas, Polars or Arrow table in memory, as blocks."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from consumer.common.errors import UserError
from consumer.tables.rows import ColumnBlock, Numbers


class Frame:
    """A data frame that `open_table` takes in place of a path. It is never changed."""

    path = Path("the data frame")  # for messages
    numbers = Numbers.STORED

    def __init__(self, data: Any) -> None:
        self.notes: list[str] = []
        self._table = _as_arrow(data)

    @property
    def categories(self) -> list[str]:
        """The columns of a category type, whose values are names even if they are whole numbers."""
        import pyarrow as pa

        coded = (field for field in self._table.schema if pa.types.is_dictionary(field.type))
        return [field.name for field in coded if not pa.types.is_floating(field.type.value_type)]

    def blocks(self) -> Iterator[ColumnBlock]:
        import pyarrow as pa

        from consumer.tables.arrow import BLOCK_ROWS, arrow_blocks

        try:
            yield from arrow_blocks(self.path, self._table.to_batches(BLOCK_ROWS))
        except (pa.ArrowException, UnicodeError, OverflowError) as error:
            raise _unreadable(error) from error


Data = Path | Frame


def path_of(data: Data) -> Path:
    """What messages call the data."""
    return data.path if isinstance(data, Frame) else data


def _as_arrow(data: Any) -> Any:
    import pyarrow as pa

    packages = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    try:
        if "pandas" in packages and hasattr(data, "columns"):
            return _from_pandas(data)
        if "polars" in packages and hasattr(data, "collect"):
            data = data.collect()
        if "polars" in packages and hasattr(data, "columns"):
            return data.to_arrow()
        if hasattr(data, "__arrow_c_stream__") and packages.isdisjoint({"pandas", "polars"}):
            return pa.table(data)
    except Exception as error:  # a lazy frame runs the user's own query
        raise _unreadable(error) from error
    raise UserError(f"expected a pandas, Polars or Arrow table, or a path, not {type(data).__name__}")


def _unreadable(error: Exception) -> UserError:
    cause = str(error).strip().partition("\n")[0]
    return UserError(f"the data frame cannot be read: {type(error).__name__}: {cause}")


def _from_pandas(frame: Any) -> Any:
    """An index that has a name, or that holds times, is a column too."""
    import pandas as pd
    import pyarrow as pa

    index, columns = frame.index, list(frame.items())
    names = ["time"] if index.name is None and isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) else index.names
    levels = [(name, pd.Series(index.get_level_values(at))) for at, name in enumerate(names) if name is not None]
    columns = [*((name, level) for name, level in levels if name not in frame.columns), *columns]
    titles = [".".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name) for name, _ in columns]
    return pa.table([_from_series(series) for _, series in columns], names=titles)


def _from_series(series: Any) -> Any:
    import pandas as pd
    import pyarrow as pa

    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    elif isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    try:
        array = pa.array(series, from_pandas=True)
        if not isinstance(getattr(array.type, "value_type", array.type), pa.ExtensionType):
            return array
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        pass
    # Mixed values, and intervals such as those of `pd.cut`, are read as the text that `to_csv` would write.
    return pa.array(
        [None if gap else str(value) for value, gap in zip(series, series.isna(), strict=True)], pa.string()
    )
