"""From keywords to what the commands' own code takes, and from its errors to `InputError`.

That code is imported inside the functions, here and in the other modules, so that `import retrainwatch` stays quick.
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from consumer.tables import Data, ReadOptions

FilePath: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = Any
"""A pandas, Polars or Arrow table, or the path of a file, a folder or a pattern."""
Names: TypeAlias = str | Iterable[str]
Span: TypeAlias = str | timedelta

_FLAG = re.compile(r"(?<![\w'/-])--([a-z]+(?:-[a-z]+)*)")


class InputError(ValueError):
    """Bad data or a bad argument. The message is one line that names the cause and, where it can, the remedy."""

    __module__ = "retrainwatch"


@contextmanager
def input_errors() -> Iterator[None]:
    """Raise what the command would print, with each flag under its keyword's name."""
    from consumer.common.errors import UserError

    try:
        yield
    except UserError as error:
        message = _FLAG.sub(lambda flag: f"`{flag[1].replace('-', '_')}`", error.line().removeprefix("error: "))
        raise InputError(message) from None


def data_of(table: Table) -> "Data":
    from consumer.tables import Frame

    return Path(table).expanduser() if isinstance(table, str | os.PathLike) and path_of("data", table) else Frame(table)


def path_of(keyword: str, value: FilePath | None) -> Path | None:
    if value is None:
        return None
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise InputError(f"`{keyword}`: expected a path, not {_described(value)}")
    return Path(value).expanduser()


def name_of(keyword: str, value: object) -> str | None:
    """pandas also names columns by whole numbers."""
    if value is not None and not isinstance(value, str | Integral):
        raise InputError(f"`{keyword}`: expected a name, not {_described(value)}")
    return None if value is None else str(value)


def listed(value: Any) -> list[Any]:
    """One value stands for a list of one."""
    is_one = isinstance(value, str | Mapping) or not isinstance(value, Iterable)
    return [] if value is None else [value] if is_one else list(value)


def names_of(keyword: str, value: Names | None) -> list[str]:
    return [name_of(keyword, each) or "" for each in listed(value)]


def classes_of(value: Any) -> str | list[str] | None:
    return value if value is None or isinstance(value, str) else list(map(str, listed(value)))


def mapping_of(keyword: str, value: Mapping[str, Any] | None) -> dict[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"`{keyword}`: expected a dictionary, not {_described(value)}")
    return dict(value or {})


def span_of(value: Any) -> Any:
    return f"{value.total_seconds():f}s" if isinstance(value, timedelta) else value


def whole(keyword: str, value: object, low: int, high: int) -> int:
    from consumer.config import values

    return int(values.parse_at(f"--{keyword}", values.whole(low, high), value))


def read_options(text: Names | None, **others: object) -> "ReadOptions":
    from consumer.tables import ReadOptions

    named = {keyword: name_of(keyword, value) for keyword, value in others.items()}
    return ReadOptions(text_columns=tuple(names_of("text", text)), **named)


def _described(value: object) -> str:
    return repr(value) if isinstance(value, str | int | float) else f"a {type(value).__name__}"
